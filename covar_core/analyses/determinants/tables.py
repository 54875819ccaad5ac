"""The determinant regressions, their data, and the rows that they could not use."""

from ...schema import ANY, CORRELATION, NOT_NEGATIVE, POSITIVE, UP_TO_ONE, Column, Table
from ..columns import INSTITUTION, LOG_RETURN

_MODEL = Column(
    "model", "text", "The regression: `market`, `institution` or `macro`.", choices=("market", "institution", "macro")
)
_DEPENDENT = Column(
    "dependent", "text", "The dependent variable: `delta_covar`, `delta_coes`, `kendall_tau` or `system_sigma`."
)
_HORIZON = Column("horizon", "int", "The lag of the regressors: in periods for `market`, otherwise in quarters.")
_SLOPE = "the dependent's unit per unit of the term"

REGRESSIONS = Table(
    "regressions",
    "Fixed-effects regressions of systemic risk on lagged variables. A term that was dropped, or whose "
    "regression could not be run, has no coefficient, and its note says why.",
    ("model", "dependent", "horizon", "term"),
    (
        _MODEL,
        _DEPENDENT,
        _HORIZON,
        Column(
            "term",
            "text",
            "A variable's name, `crisis` (the dummy), `<name>:crisis` (their interaction), or `<name>:crisis_total` "
            "(the variable's total effect in a crisis, which is a sum of two coefficients).",
        ),
        Column(
            "horizon_unit",
            "text",
            "The unit of `horizon`: `day`, `week`, `month` or `quarter`.",
            required=True,
            choices=("day", "week", "month", "quarter"),
        ),
        Column("coef", "float", "The coefficient. For ΔCoVaR, negative means more systemic risk.", _SLOPE),
        Column(
            "std_error",
            "float",
            "The standard error, clustered by institution and period.",
            _SLOPE,
            bounds=NOT_NEGATIVE,
        ),
        Column("p_value", "float", "The two-sided p-value from `std_error`. Empty if that is zero.", "probability"),
        Column("std_error_dk", "float", "The Driscoll-Kraay standard error.", _SLOPE, bounds=NOT_NEGATIVE),
        Column("p_value_dk", "float", "The two-sided p-value from `std_error_dk`.", "probability"),
        Column(
            "coef_lower",
            "float",
            "The lower bound of the 95% interval: the wider of the clustered and Driscoll-Kraay intervals.",
            _SLOPE,
        ),
        Column(
            "coef_upper",
            "float",
            "The upper bound of that interval. Both bounds are empty if either standard error is zero.",
            _SLOPE,
        ),
        Column(
            "term_std_dev",
            "float",
            "The term's standard deviation after removing the fixed effects. For `<name>:crisis_total`, that of the "
            "variable.",
            "the variable's own",
            bounds=POSITIVE,
        ),
        Column("nobs", "int", "The number of rows used.", "rows", required=True),
        Column("n_institutions", "int", "The number of institution clusters.", "institutions", required=True),
        Column("n_periods", "int", "The number of time clusters.", "periods", required=True),
        Column("bandwidth", "int", "Lags in the Driscoll-Kraay errors' Bartlett kernel.", "periods"),
        Column("time_effects", "bool", "Whether the regression also has time fixed effects.", required=True),
        Column(
            "adj_r2",
            "float",
            "Adjusted R², including the variation that the fixed effects explain.",
            "share",
            bounds=UP_TO_ONE,
        ),
        Column(
            "adj_r2_within", "float", "Adjusted within R², after removing the fixed effects.", "share", bounds=UP_TO_ONE
        ),
        Column("design_column", "text", "The term's column in `regression_design`."),
        Column("note", "text", "Warnings about the term and its regression, one per line."),
    ),
    licensed=(),
)

DESIGN = Table(
    "regression_design",
    "The data of every regression, already lagged. To reproduce one, filter on a model and a horizon, and regress a "
    "dependent variable on the columns that begin with the model's name and an underscore.",
    ("model", "horizon", "date", "institution"),
    (
        _MODEL,
        _HORIZON,
        Column("date", "date", "The end of the period or quarter that is explained."),
        INSTITUTION,
        Column("period", "int", "`date` as a count of periods or quarters, gaps included.", required=True, bounds=ANY),
        Column("delta_covar", "float", "ΔCoVaR, or its mean over the quarter.", LOG_RETURN),
        Column("delta_coes", "float", "ΔCoES; `market` only.", LOG_RETURN),
        Column(
            "kendall_tau", "float", "Kendall's tau with the system; `market` only.", "correlation", bounds=CORRELATION
        ),
        Column("system_sigma", "float", "The system's volatility; `market` only.", LOG_RETURN, bounds=POSITIVE),
    ),
    tuple(
        Column(f"{model}_", "float", f"A regressor of the `{model}` model.", "the variable's own")
        for model in ("market", "institution", "macro")
    ),
    large=True,
)

LOSSES = Table(
    "regression_losses",
    "The rows that each regression excluded. A row counts only under its first cause, so these counts and `nobs` add "
    "up to the number of institution-periods (or institution-quarters) in `risk`.",
    ("model", "dependent", "horizon", "cause"),
    (
        _MODEL,
        _DEPENDENT,
        _HORIZON,
        Column("cause", "text", "Why the rows were excluded, such as `book equity at or below zero` or `missing vix`."),
        Column("n", "int", "The number of rows excluded.", "rows", required=True),
    ),
    licensed=(),
)

TABLES = (REGRESSIONS, DESIGN, LOSSES)
