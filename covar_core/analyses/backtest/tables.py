"""The tests of the forecasts, and the comparison of models."""

from dataclasses import replace

from ...schema import ANY, FROM_ONE, NOT_NEGATIVE, Column, Table
from ..columns import LOG_RETURN, MODEL

_INSTITUTION_OR_POOL = Column("institution", "text", "The institution, or `*` for all of them pooled.")
#: The model of the whole system.
JOINT = "joint"
JOINT_TARGETS = ("system_var", "system_es", "distress_2", "distress_quarter", "distress_half", "crash")
_MODEL_OR_JOINT = replace(MODEL, meaning=f"{MODEL.meaning} `joint` is the model of the whole system.")

TESTS = Table(
    "backtest_tests",
    "Backtests of each model's VaR, CoVaR and CoES, per institution and pooled, and of the joint model's forecasts.",
    ("institution", "model", "sample", "target", "test", "beta"),
    (
        _INSTITUTION_OR_POOL,
        _MODEL_OR_JOINT,
        Column(
            "sample",
            "text",
            "`out`: walk-forward forecasts. `in`: the model was fitted on the returns that it is tested on.",
            choices=("out", "in"),
        ),
        Column(
            "target",
            "text",
            "What is tested: `var`, `covar` or `coes`. For the joint model: `system_var`, `system_es`, `distress_2`, "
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
            "The system's quantile level. The tests of VaR and `conditional_law` do not depend on it, and are listed "
            "once, under the study's beta.",
            "probability",
        ),
        Column(
            "n",
            "int",
            "The number of observations tested. CoVaR's `kupiec`, `independence` and `conditional_coverage` tests "
            "use only the periods of distress.",
            required=True,
        ),
        Column(
            "missing", "int", "The number of rows excluded because a forecast or a return is missing.", required=True
        ),
        Column(
            "hits",
            "int",
            "The number of violations. For `var` and `conditional_law`: periods with the institution at or below its "
            "VaR. Otherwise: those periods in which the system is also at or below its CoVaR. For the joint model: "
            "periods in which the system fell by at least its VaR, or the event happened.",
            required=True,
        ),
        Column(
            "expected",
            "float",
            "The number of violations expected under a correct model.",
            required=True,
            bounds=NOT_NEGATIVE,
        ),
        Column(
            "statistic",
            "float",
            "A likelihood ratio, or a z-score for `shortfall` and `conditional_law`. For a pooled test: the number "
            "or total size of the violations minus its expected value, or the autocorrelation for `independence`. "
            "For `calibration`: observed minus expected events.",
            bounds=ANY,
        ),
        Column(
            "p_value",
            "float",
            "The p-value: exact, simulated or, for a pooled test, bootstrapped by period.",
            "probability",
        ),
        Column(
            "p_adjusted",
            "float",
            "The p-value with Holm's adjustment for testing every institution. It equals `p_value` for a pooled test.",
            "probability",
        ),
        Column(
            "verdict",
            "text",
            "`pass`, `reject` (`p_adjusted` at most 0.05) or `not testable`.",
            required=True,
            choices=("pass", "reject", "not testable"),
        ),
        Column("note", "text", "Why the test could not be made, or what a pass cannot show."),
    ),
    ordered=(("hits", "n"),),
    licensed=(),
)

_P_WORSE = (
    "The p-value of the hypothesis that both models have the same VaR score and this model's CoVaR score is no "
    "worse. A better VaR can also make it small, so read `verdict`."
)
_TEST = Column("test", "text", "`fissler_hoga`, or `diebold_mariano` where only one of the scores differs.")
_COMPARISONS = ("better", "worse", "level", "identical", "not testable")
_VERDICTS = "`better`, `worse`, `level` (no significant difference), `identical` or `not testable`"

LEAGUE = Table(
    "backtest_league",
    "The model ranking, by Fissler and Hoga's scores of the walk-forward forecasts. Lower scores are better.",
    ("institution", "model"),
    (
        _INSTITUTION_OR_POOL,
        MODEL,
        Column(
            "score_rank",
            "int",
            "The rank by VaR score and then by CoVaR score, comparing each pair of models on the rows that both "
            "forecast. 1 is the best, and equal scores share a rank. Empty for a model with fewer than 90% of the "
            "median model's forecasts.",
            bounds=FROM_ONE,
        ),
        Column("n", "int", "The number of this model's forecasts. Its two scores are means over them.", required=True),
        Column(
            "left_out",
            "int",
            "The number of those forecasts that the best model lacks. The test against the best excludes them.",
            required=True,
        ),
        Column("var_score", "float", "Mean quantile score of the VaR.", LOG_RETURN, bounds=NOT_NEGATIVE),
        Column(
            "covar_score",
            "float",
            "Mean quantile score of the CoVaR, counting 0 outside distress. Comparable only between models with the "
            "same VaR.",
            LOG_RETURN,
            bounds=NOT_NEGATIVE,
        ),
        Column(
            "relative_var_score",
            "float",
            "This model's VaR score divided by the best model's, on the rows that both forecast.",
            "ratio",
            bounds=NOT_NEGATIVE,
        ),
        Column("against", "text", "The best model, which this one is tested against."),
        _TEST,
        Column("p_value", "float", _P_WORSE, "probability"),
        Column(
            "verdict",
            "text",
            f"`best`, or the result against the best model: {_VERDICTS}.",
            required=True,
            choices=("best", *_COMPARISONS),
        ),
        Column("mcs_p_var", "float", "Model confidence set p-value of the VaR. Pooled rows only.", "probability"),
        Column(
            "mcs_p_covar",
            "float",
            "Model confidence set p-value of the CoVaR, among the models with the same VaR. Pooled rows only.",
            "probability",
        ),
        Column(
            "in_confidence_set",
            "bool",
            "Whether neither of these p-values is 0.05 or less. Pooled rows only, and only for the largest set of "
            "ranked models that forecast the same rows.",
        ),
        Column("note", "text", "Why a score or a test is missing, or how to read it."),
    ),
    licensed=(),
)

COMPARISONS = Table(
    "backtest_comparisons",
    "Every model tested against every other on the pooled scores of `backtest_league`, and the joint model against "
    "its benchmarks.",
    ("model", "against"),
    (
        _MODEL_OR_JOINT,
        Column(
            "against",
            "text",
            "The other model. The joint model's benchmarks are `static_correlation`, `dcc`, and "
            "`past_frequency_<at_least>` for each event in `joint_distress`.",
        ),
        Column("n", "int", "The number of observations that both models forecast.", required=True),
        Column(
            "var_difference", "float", "This model's mean VaR score minus the other's. Positive is worse.", LOG_RETURN
        ),
        Column(
            "covar_difference",
            "float",
            "This model's mean CoVaR score minus the other's. Positive is worse.",
            LOG_RETURN,
        ),
        _TEST,
        Column(
            "statistic", "float", "Fissler and Hoga's Wald statistic, or Diebold and Mariano's z-score.", bounds=ANY
        ),
        Column("p_value", "float", _P_WORSE, "probability"),
        Column("verdict", "text", f"{_VERDICTS}.", required=True, choices=_COMPARISONS),
        Column(
            "decided_by",
            "text",
            "The score that decided a `better` or `worse` verdict: `var`, `covar`, or the one named in `score`.",
        ),
        Column(
            "score",
            "text",
            "For the joint model, the score that is compared: `log_score` (higher is better) or `brier` (lower is "
            "better).",
            choices=("log_score", "brier"),
        ),
        Column("mean_score", "float", "The joint model's mean of that score."),
        Column("against_mean_score", "float", "The benchmark's mean of that score, over the same periods."),
        Column("note", "text", "Why the pair is not testable, or how to read the test."),
    ),
    licensed=(),
)

TABLES = (TESTS, LEAGUE, COMPARISONS)
