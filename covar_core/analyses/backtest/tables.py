"""The tests of the forecasts, and the comparison of models."""

from dataclasses import replace

from ...schema import ANY, FROM_ONE, NOT_NEGATIVE, Column, Table
from ..columns import LOG_RETURN, MODEL

_INSTITUTION_OR_POOL = Column("institution", "text", "The institution, or `*` for all of them pooled.")
#: The model of the whole system.
JOINT = "joint"
JOINT_TARGETS = ("system_var", "system_es", "distress_2", "distress_quarter", "distress_half", "crash")
_MODEL_OR_JOINT = replace(MODEL, meaning=f"{MODEL.meaning} Or `joint`, the model of the whole system.")

TESTS = Table(
    "backtest_tests",
    "Tests of each model's VaR, CoVaR and CoES, per institution and pooled; and of the joint model's forecasts.",
    ("institution", "model", "sample", "target", "test", "beta"),
    (
        _INSTITUTION_OR_POOL,
        _MODEL_OR_JOINT,
        Column(
            "sample",
            "text",
            "`out`: walk-forward forecasts. `in`: fitted on the returns that test them.",
            choices=("out", "in"),
        ),
        Column(
            "target",
            "text",
            "`var`, `covar` or `coes`. For the joint model `system_var`, `system_es`, `distress_2`, "
            "`distress_quarter`, `distress_half` or `crash`.",
            choices=("var", "covar", "coes", *JOINT_TARGETS),
        ),
        Column(
            "test",
            "text",
            "`kupiec`, `independence`, `conditional_coverage`, `joint_coverage`, `conditional_law`, `shortfall` or "
            "`calibration`.",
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
            "Periods at or below VaR (target `var`, and `conditional_law`), or else at or below both VaR and CoVaR. "
            "For the joint model, periods in which the system fell by its VaR, or the event happened.",
            required=True,
        ),
        Column("expected", "float", "The hits that a correct model expects.", required=True, bounds=NOT_NEGATIVE),
        Column(
            "statistic",
            "float",
            "A likelihood ratio, or a z-score for `shortfall` and `conditional_law`. In a pool of several: "
            "hits or their depth less the expected, or the autocorrelation for `independence`. For `calibration`, "
            "hits less the expected.",
            bounds=ANY,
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
            choices=("pass", "reject", "not testable"),
        ),
        Column("note", "text", "Why nothing can be tested, or what a pass cannot show."),
    ),
    ordered=(("hits", "n"),),
    licensed=(),
)

_P_WORSE = (
    "Of the hypothesis that both have the same VaR score and this model's CoVaR score is no worse. "
    "With different VaR forecasts, a better VaR can make it small too: read the verdict."
)
_TEST = Column("test", "text", "`fissler_hoga`, or `diebold_mariano` where only one of the scores differs.")
_COMPARISONS = ("better", "worse", "level", "identical", "not testable")
_VERDICTS = "`better`, `worse`, `level` (no significant difference), `identical` or `not testable`"

LEAGUE = Table(
    "backtest_league",
    "Models ranked by Fissler and Hoga's scores of their walk-forward forecasts. Lower scores are better.",
    ("institution", "model"),
    (
        _INSTITUTION_OR_POOL,
        MODEL,
        Column(
            "score_rank",
            "int",
            "By the VaR score and then the CoVaR score, each two models on the rows that both forecast. 1 is the best; "
            "equal scores share a rank. Empty for a model with under 90% of the median model's forecasts.",
            bounds=FROM_ONE,
        ),
        Column("n", "int", "This model's forecasts. Its two scores are means over them.", required=True),
        Column(
            "left_out", "int", "Those that the best model lacks, and the test against it leaves out.", required=True
        ),
        Column("var_score", "float", "Mean quantile score of the VaR.", LOG_RETURN, bounds=NOT_NEGATIVE),
        Column(
            "covar_score",
            "float",
            "Mean quantile score of the CoVaR, zero outside distress. Comparable only under one VaR.",
            LOG_RETURN,
            bounds=NOT_NEGATIVE,
        ),
        Column(
            "relative_var_score",
            "float",
            "Its VaR score over the best model's, on the rows that both forecast.",
            "ratio",
            bounds=NOT_NEGATIVE,
        ),
        Column("against", "text", "The best model, which this one is tested against."),
        _TEST,
        Column("p_value", "float", _P_WORSE, "probability"),
        Column(
            "verdict",
            "text",
            f"`best`, or against the best: {_VERDICTS}.",
            required=True,
            choices=("best", *_COMPARISONS),
        ),
        Column("mcs_p_var", "float", "Model confidence set p-value of the VaR. Pool only.", "probability"),
        Column(
            "mcs_p_covar",
            "float",
            "Model confidence set p-value of the CoVaR, among the models with the same VaR. Pool only.",
            "probability",
        ),
        Column(
            "in_confidence_set",
            "bool",
            "Neither of these p-values is 0.05 or less. Pool only, and only for the models with the most usual rows.",
        ),
        Column("note", "text", "Why a score or a test is missing, or how to read it."),
    ),
    licensed=(),
)

COMPARISONS = Table(
    "backtest_comparisons",
    "Every model against every other, on the pooled scores of `backtest_league`; and the joint model against its "
    "rivals.",
    ("model", "against"),
    (
        _MODEL_OR_JOINT,
        Column(
            "against",
            "text",
            "The other model. The joint model's are `static_correlation`, `dcc`, and `past_frequency_` with each "
            "event of `joint_distress`.",
        ),
        Column("n", "int", "Observations that both models forecast.", required=True),
        Column("var_difference", "float", "Mean VaR score less the other's. Positive is worse.", LOG_RETURN),
        Column("covar_difference", "float", "Mean CoVaR score less the other's. Positive is worse.", LOG_RETURN),
        _TEST,
        Column(
            "statistic", "float", "Fissler and Hoga's Wald statistic, or Diebold and Mariano's z-score.", bounds=ANY
        ),
        Column("p_value", "float", _P_WORSE, "probability"),
        Column("verdict", "text", f"{_VERDICTS}.", required=True, choices=_COMPARISONS),
        Column("decided_by", "text", "The score behind a `better` or `worse`: `var`, `covar`, or that in `score`."),
        Column(
            "score",
            "text",
            "For the joint model: `log_score`, where higher is better, or `brier`, where lower is.",
            choices=("log_score", "brier"),
        ),
        Column("mean_score", "float", "The joint model's mean of that score."),
        Column("against_mean_score", "float", "Its rival's, over the same periods."),
        Column("note", "text", "Why the pair is not testable, or how to read the test."),
    ),
    licensed=(),
)

TABLES = (TESTS, LEAGUE, COMPARISONS)
