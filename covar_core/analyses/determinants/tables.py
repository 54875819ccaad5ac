"""The determinant regressions, their data, and the rows that they could not use."""

from ...schema import ANY, CORRELATION, NOT_NEGATIVE, POSITIVE, UP_TO_ONE, Column, Table

_MODEL = Column("model", "text", "`market`, `institution` or `macro`.", choices=("market", "institution", "macro"))
_DEPENDENT = Column("dependent", "text", "`delta_covar`, `delta_coes`, `kendall_tau` or `system_sigma`.")
_HORIZON = Column("horizon", "int", "The regressors' lag: in periods for `market`, else in quarters.")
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
            "A variable's name; `crisis`, the dummy; `<name>:crisis`, their product; or "
            "`<name>:crisis_total`, the variable's whole effect in a crisis, which is no regressor.",
        ),
        Column(
            "horizon_unit",
            "text",
            "`day`, `week`, `month` or `quarter`.",
            required=True,
            choices=("day", "week", "month", "quarter"),
        ),
        Column("coef", "float", "The coefficient. On ΔCoVaR, negative means more systemic risk.", _SLOPE),
        Column(
            "std_error",
            "float",
            "Its standard error, clustered by institution and period.",
            _SLOPE,
            bounds=NOT_NEGATIVE,
        ),
        Column("p_value", "float", "Two-sided, from `std_error`; empty if that is zero.", "probability"),
        Column("std_error_dk", "float", "Its Driscoll-Kraay standard error.", _SLOPE, bounds=NOT_NEGATIVE),
        Column("p_value_dk", "float", "Two-sided, from `std_error_dk`.", "probability"),
        Column("coef_lower", "float", "The lower end of the wider of the two errors' 95% intervals.", _SLOPE),
        Column("coef_upper", "float", "The upper end. Both are empty if either error is zero.", _SLOPE),
        Column(
            "term_std_dev",
            "float",
            "The term's standard deviation, net of the fixed effects; for a `:crisis_total`, its variable's.",
            "the variable's own",
            bounds=POSITIVE,
        ),
        Column("nobs", "int", "Rows used.", "rows", required=True),
        Column("n_institutions", "int", "Institution clusters.", "institutions", required=True),
        Column("n_periods", "int", "Time clusters.", "periods", required=True),
        Column("bandwidth", "int", "Lags in the Driscoll-Kraay errors' Bartlett kernel.", "periods"),
        Column("time_effects", "bool", "Whether each period has an effect too.", required=True),
        Column(
            "adj_r2", "float", "Adjusted R², with the fixed effects counted as explanation.", "share", bounds=UP_TO_ONE
        ),
        Column("adj_r2_within", "float", "Adjusted R² of what the fixed effects leave.", "share", bounds=UP_TO_ONE),
        Column("design_column", "text", "The term's column in `regression_design`."),
        Column("note", "text", "Cautions on the term and on its regression, a line each."),
    ),
    licensed=(),
)

DESIGN = Table(
    "regression_design",
    "The data of every regression, already lagged. Choose a model and a horizon, and regress a dependent "
    "on the columns that begin with the model's name and an underscore.",
    ("model", "horizon", "date", "institution"),
    (
        _MODEL,
        _HORIZON,
        Column("date", "date", "The end of the period or quarter that is explained."),
        Column("institution", "text", "The institution."),
        Column("period", "int", "`date` as a count of periods or quarters, gaps included.", required=True, bounds=ANY),
        Column("delta_covar", "float", "ΔCoVaR, or its mean over the quarter.", "log return"),
        Column("delta_coes", "float", "ΔCoES; `market` only.", "log return"),
        Column(
            "kendall_tau", "float", "Kendall's tau with the system; `market` only.", "correlation", bounds=CORRELATION
        ),
        Column("system_sigma", "float", "The system's volatility; `market` only.", "log return", bounds=POSITIVE),
    ),
    tuple(
        Column(f"{model}_", "float", f"A regressor of the `{model}` model.", "the variable's own")
        for model in ("market", "institution", "macro")
    ),
    large=True,
)

LOSSES = Table(
    "regression_losses",
    "The rows that each regression left out. A row counts under its first cause only, so these and `nobs` "
    "add up to the institutions' periods, or quarters, in `risk`.",
    ("model", "dependent", "horizon", "cause"),
    (
        _MODEL,
        _DEPENDENT,
        _HORIZON,
        Column("cause", "text", "Why, such as `book equity at or below zero` or `missing vix`."),
        Column("n", "int", "Rows left out.", "rows", required=True),
    ),
    licensed=(),
)

TABLES = (REGRESSIONS, DESIGN, LOSSES)
