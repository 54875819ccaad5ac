"""The walk-forward forecasts, their tests, and the comparison of models."""

from ...schema import Column, Table

_RETURN = "log return"
_MODEL = Column(
    "model",
    "text",
    "`selected` (the copula that the criterion chose), `<family>/<dynamics>`, `dcc_normal`, `dcc_student` or "
    "`quantile_regression`.",
)
_INSTITUTION_OR_POOL = Column("institution", "text", "The institution, or `*` for all of them pooled.")

FORECASTS = Table(
    "backtest_forecasts",
    "Each period's forecasts as they could have been made before it, beside what then happened. "
    "A forecast that could not be made has empty measures.",
    ("date", "institution", "model"),
    (
        Column("date", "date", "The period that is forecast."),
        Column("institution", "text", "The institution."),
        _MODEL,
        Column("origin", "date", "The last period whose returns the forecast uses."),
        Column("family", "text", "The copula behind the row, such as `student/patton`."),
        Column("condition", "text", "`le`: the institution at or below its VaR. `eq`: exactly at it."),
        Column("ret", "float", "The institution's return.", _RETURN),
        Column("system_ret", "float", "The system's return.", _RETURN),
        Column("value_at_risk", "float", "The alpha quantile of the institution's return.", _RETURN),
        Column("covar", "float", "The beta quantile of the system's return, given distress.", _RETURN),
        Column("coes", "float", "The system's mean return at or below its CoVaR, given distress.", _RETURN),
        Column("delta_covar", "float", "CoVaR in distress less CoVaR in the base state.", _RETURN),
        Column(
            "delta_covar_comparable",
            "float",
            "The same on the forecast margin of the portfolio of all members. Empty for DCC and quantile regression, "
            "unless every institution has the same system.",
            _RETURN,
        ),
        Column("delta_coes", "float", "CoES in distress less CoES in the base state.", _RETURN),
        Column("pit", "float", "The forecast probability of a return at most `ret`.", "probability"),
        Column(
            "conditional_pit",
            "float",
            "The forecast probability of a system return at most `system_ret`, given distress.",
            "probability",
        ),
    ),
)

TESTS = Table(
    "backtest_tests",
    "Tests of each model's VaR, CoVaR and CoES, per institution and pooled.",
    ("institution", "model", "sample", "target", "test", "beta"),
    (
        _INSTITUTION_OR_POOL,
        _MODEL,
        Column("sample", "text", "`out`: walk-forward forecasts. `in`: fitted on the returns that test them."),
        Column("target", "text", "`var`, `covar` or `coes`."),
        Column(
            "test",
            "text",
            "`kupiec`, `independence`, `conditional_coverage`, `joint_coverage`, `conditional_law` or `shortfall`.",
        ),
        Column(
            "beta",
            "float",
            "The system's quantile level. The tests of VaR and `conditional_law` do not depend on it, and "
            "stand once, under the study's beta.",
            "probability",
        ),
        Column(
            "n",
            "int",
            "Observations tested: only those in distress for CoVaR's `kupiec`, `independence` and "
            "`conditional_coverage`.",
            required=True,
        ),
        Column("missing", "int", "Rows left out for lack of a forecast or a return.", required=True),
        Column(
            "hits",
            "int",
            "Periods at or below VaR (target `var`, and `conditional_law`), or else at or below both VaR and CoVaR.",
            required=True,
        ),
        Column("expected", "float", "The hits that a correct model expects.", required=True),
        Column(
            "statistic",
            "float",
            "A likelihood ratio, or a z-score for `shortfall` and `conditional_law`. In a pool of several: "
            "hits or their depth less the expected, or the autocorrelation for `independence`.",
        ),
        Column("p_value", "float", "Exact, simulated or, for a pool, bootstrapped by period.", "probability"),
        Column(
            "p_adjusted",
            "float",
            "Holm's adjustment for making this test on every institution. A pool's equals its `p_value`.",
            "probability",
        ),
        Column(
            "verdict",
            "text",
            "`pass`, `reject` (`p_adjusted` at most 0.05) or `not testable`.",
            required=True,
        ),
        Column("note", "text", "Why nothing can be tested, or what a pass cannot show."),
    ),
)

_COMPARED = Column("n", "int", "Observations that every compared model forecast.", required=True)
_P_WORSE = (
    "Of the hypothesis that both have the same VaR score and this model's CoVaR score is no worse. "
    "With different VaR forecasts, a better VaR can make it small too: read the verdict."
)
_TEST = Column("test", "text", "`fissler_hoga`, or `diebold_mariano` where only one of the scores differs.")
_VERDICTS = "`better`, `worse`, `level` (no significant difference), `identical` or `not testable`"

LEAGUE = Table(
    "backtest_league",
    "Models ranked by Fissler and Hoga's scores of their walk-forward forecasts. Lower scores are better.",
    ("institution", "model"),
    (
        _INSTITUTION_OR_POOL,
        _MODEL,
        Column(
            "score_rank",
            "int",
            "By `var_score`, then `covar_score`. 1 is the best; equal scores share a rank.",
        ),
        _COMPARED,
        Column("left_out", "int", "This model's forecasts that another model lacks.", required=True),
        Column("var_score", "float", "Mean quantile score of the VaR.", _RETURN),
        Column(
            "covar_score",
            "float",
            "Mean quantile score of the CoVaR, zero outside distress. Comparable only under one VaR.",
            _RETURN,
        ),
        Column("against", "text", "The best model, which this one is tested against."),
        _TEST,
        Column("p_value", "float", _P_WORSE, "probability"),
        Column("verdict", "text", f"`best`, or against the best: {_VERDICTS}.", required=True),
        Column("mcs_p_var", "float", "Model confidence set p-value of the VaR. Pool only.", "probability"),
        Column(
            "mcs_p_covar",
            "float",
            "Model confidence set p-value of the CoVaR, among the models with the same VaR. Pool only.",
            "probability",
        ),
        Column("in_confidence_set", "bool", "Neither of these p-values is 0.05 or less. Pool only."),
        Column("note", "text", "Why a score or a test is missing, or how to read it."),
    ),
)

COMPARISONS = Table(
    "backtest_comparisons",
    "Every model against every other, on the pooled scores of `backtest_league`.",
    ("model", "against"),
    (
        _MODEL,
        Column("against", "text", "The other model."),
        _COMPARED,
        Column("var_difference", "float", "Mean VaR score less the other's. Positive is worse.", _RETURN),
        Column("covar_difference", "float", "Mean CoVaR score less the other's. Positive is worse.", _RETURN),
        _TEST,
        Column("statistic", "float", "Fissler and Hoga's Wald statistic, or Diebold and Mariano's z-score."),
        Column("p_value", "float", _P_WORSE, "probability"),
        Column("verdict", "text", f"{_VERDICTS}.", required=True),
        Column("decided_by", "text", "The score behind a `better` or `worse`: `var` or `covar`."),
        Column("note", "text", "Why the pair is not testable, or how to read the test."),
    ),
)

TABLES = (FORECASTS, TESTS, LEAGUE, COMPARISONS)
