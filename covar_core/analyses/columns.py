"""Columns that several analyses' tables share."""

from ..schema import CORRELATION, FROM_ONE, POSITIVE, SHARE, Column, numbers

LOG_RETURN, FALL, MONEY = "log return", "fall in price", "the caps' unit"


def statistics(**meanings: str) -> tuple[Column, ...]:
    """Test statistics, each followed by its p-value."""
    pairs = [
        (Column(n, "float", m), Column(f"{n}_p", "float", f"The p-value of `{n}`.", "probability"))
        for n, m in meanings.items()
    ]
    return tuple(column for pair in pairs for column in pair)


INSTITUTION = Column("institution", "text", "The institution.")
DATE = Column("date", "date", "The period that the measures are for. They are conditional on the returns before it.")
FAMILY = Column("family", "text", "The copula's family.")
DYNAMICS = Column("dynamics", "text", "How the copula's parameters change over time, such as `static` or `patton`.")
RANK = Column(
    "risk_rank", "int", "The rank by comparable ΔCoVaR; 1 is the largest contributor to systemic risk.", bounds=FROM_ONE
)
BY = Column(
    "by",
    "text",
    "What `name` is: `country`, `group` or, in `group_risk` and `group_fits`, a `named` group.",
    choices=("country", "group", "named"),
)
NAME = Column("name", "text", "The country or group.")
SIZE = Column("size", "int", "The number of institutions in the country or group.", required=True, bounds=FROM_ONE)
IS_FORECAST = Column(
    "is_forecast", "bool", "Whether the row is the forecast for the period after the data.", required=True
)
PARAMETERS = Column("param_", "float", "A fitted parameter. Empty if the row's model has no parameter of that name.")
SYSTEM = (
    *numbers(LOG_RETURN, system_mu="The system's conditional mean."),
    *numbers(LOG_RETURN, POSITIVE, system_sigma="The system's conditional volatility."),
)
CONDITIONAL = (
    *numbers(
        LOG_RETURN,
        covar="CoVaR: the beta quantile of the system's return, given distress. A loss is negative.",
        covar_base="CoVaR in the base state (`risk.base_state`).",
        delta_covar="ΔCoVaR: CoVaR in distress minus CoVaR in the base state. More negative is more systemic.",
        delta_covar_comparable="Comparable ΔCoVaR: the same copula, with the portfolio of all members as the "
        "system's margin. Use it to compare institutions.",
    ),
    *numbers("percent", delta_covar_pct="ΔCoVaR as a percentage of the absolute value of `covar_base`."),
    *numbers(
        LOG_RETURN,
        coes="CoES: the system's mean return at or below its CoVaR, given distress.",
        coes_base="CoES in the base state.",
        delta_coes="ΔCoES: CoES in distress minus CoES in the base state.",
    ),
    *numbers("percent", delta_coes_pct="ΔCoES as a percentage of the absolute value of `coes_base`."),
)
MEASURES = (
    *numbers("", CORRELATION, kendall_tau="Kendall's tau implied by the copula."),
    *numbers(
        "",
        SHARE,
        lambda_lower="The copula's lower tail dependence.",
        lambda_upper="The copula's upper tail dependence.",
    ),
    *numbers(
        LOG_RETURN,
        value_at_risk="VaR: the alpha quantile of the institution's return. A loss is negative.",
        expected_shortfall="The institution's mean return at or below its VaR.",
    ),
    *CONDITIONAL,
    *numbers("ratio", coes_gap="`(coes - covar) / -covar`, the early-warning indicator of Liu et al."),
    *numbers(
        LOG_RETURN,
        ecovar="The `eq` CoVaR (institution exactly at a given return), averaged over the institution's returns "
        "below its VaR.",
        delta_ecovar="`ecovar` minus the `eq` CoVaR.",
        delta_covar_beyond="The `le` CoVaR (institution at or below its VaR) minus the `eq` CoVaR (exactly at its "
        "VaR).",
        exposure_covar="Exposure CoVaR: the beta quantile of the institution's return, given that the system is in "
        "distress at level alpha.",
        delta_exposure_covar="`exposure_covar` minus its value with the system in the base state.",
        mes="Marginal expected shortfall: the institution's mean return when the system is at or below its alpha "
        "quantile.",
    ),
)
LJUNG_BOX = statistics(
    ljung_box="Ljung-Box statistic, 10 degrees of freedom.",
    ljung_box_squared="Ljung-Box statistic of the squared series, 10 degrees of freedom.",
)
SELECTED = Column("selected", "bool", "Whether this model was selected for the published measures.", required=True)
CONDITION = Column(
    "condition",
    "text",
    "The definition of distress. `le`: the institution is at or below its VaR. `eq`: it is exactly at its VaR.",
    choices=("le", "eq"),
)
DELTA_COVAR = Column("delta_covar", "float", "ΔCoVaR, as in `forecast`.", LOG_RETURN, required=True)
COMPARABLE = Column("delta_covar_comparable", "float", "The comparable ΔCoVaR, as in `forecast`.", LOG_RETURN)

#: Pairs for `Table.ordered`: the mean of a tail is at or below its quantile.
TAILS = (("coes", "covar"), ("coes_base", "covar_base"), ("expected_shortfall", "value_at_risk"))

# For `Table.licensed`: the columns from which the user's returns could be recovered.
OUTCOMES = ("ret", "system_ret", "pit", "system_pit", "conditional_pit")
#: A conditional mean is linear in the last return, and a variance in its square.
MOMENTS = ("mu", "sigma", "system_mu", "system_sigma", "common_sigma")
#: The ratios reveal the conditional mean over time. The others, combined with VaR, separate mean from variance.
REVEALING = (
    "delta_covar_pct",
    "delta_coes_pct",
    "coes_gap",
    "expected_shortfall",
    "mes",
    "exposure_covar",
    "delta_exposure_covar",
)

MODEL = Column(
    "model",
    "text",
    "`selected` (the copula that the information criterion chose), `<family>/<dynamics>`, or a benchmark model from "
    "`outputs.alternatives`.",
)
