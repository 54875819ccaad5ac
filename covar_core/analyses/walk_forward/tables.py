"""The walk-forward forecasts."""

from ...schema import Column, Table
from ..columns import CONDITION, INSTITUTION, LOG_RETURN, MODEL, OUTCOMES, TAILS

FORECASTS = Table(
    "backtest_forecasts",
    "Walk-forward (out-of-sample) forecasts for each period, with the returns that followed. The measures are empty "
    "where a forecast could not be made.",
    ("date", "institution", "model"),
    (
        Column("date", "date", "The period that is forecast."),
        INSTITUTION,
        MODEL,
        Column("origin", "date", "The last period whose returns the forecast uses."),
        Column("family", "text", "The copula that made the forecast, such as `student/patton`."),
        CONDITION,
        Column("ret", "float", "The institution's return.", LOG_RETURN),
        Column("system_ret", "float", "The system's return.", LOG_RETURN),
        Column(
            "value_at_risk",
            "float",
            "VaR: the alpha quantile of the institution's return. A loss is negative.",
            LOG_RETURN,
        ),
        Column("covar", "float", "CoVaR: the beta quantile of the system's return, given distress.", LOG_RETURN),
        Column("coes", "float", "CoES: the system's mean return at or below its CoVaR, given distress.", LOG_RETURN),
        Column("delta_covar", "float", "ΔCoVaR: CoVaR in distress minus CoVaR in the base state.", LOG_RETURN),
        Column(
            "delta_covar_comparable",
            "float",
            "ΔCoVaR with the portfolio of all members as the system's margin. Empty for DCC and quantile regression, "
            "unless every institution has the same system.",
            LOG_RETURN,
        ),
        Column("delta_coes", "float", "ΔCoES: CoES in distress minus CoES in the base state.", LOG_RETURN),
        Column("pit", "float", "The forecast probability of a return at or below `ret`.", "probability"),
        Column(
            "conditional_pit",
            "float",
            "The forecast probability of a system return at or below `system_ret`, given distress.",
            "probability",
        ),
    ),
    ordered=TAILS[:1],
    licensed=OUTCOMES,
    large=True,
)

TABLES = (FORECASTS,)
