"""The walk-forward forecasts."""

from ...schema import Column, Table
from ..columns import CONDITION, LOG_RETURN, MODEL, OUTCOMES, TAILS

FORECASTS = Table(
    "backtest_forecasts",
    "Each period's forecasts as they could have been made before it, beside what then happened. "
    "A forecast that could not be made has empty measures.",
    ("date", "institution", "model"),
    (
        Column("date", "date", "The period that is forecast."),
        Column("institution", "text", "The institution."),
        MODEL,
        Column("origin", "date", "The last period whose returns the forecast uses."),
        Column("family", "text", "The copula behind the row, such as `student/patton`."),
        CONDITION,
        Column("ret", "float", "The institution's return.", LOG_RETURN),
        Column("system_ret", "float", "The system's return.", LOG_RETURN),
        Column("value_at_risk", "float", "The alpha quantile of the institution's return.", LOG_RETURN),
        Column("covar", "float", "The beta quantile of the system's return, given distress.", LOG_RETURN),
        Column("coes", "float", "The system's mean return at or below its CoVaR, given distress.", LOG_RETURN),
        Column("delta_covar", "float", "CoVaR in distress less CoVaR in the base state.", LOG_RETURN),
        Column(
            "delta_covar_comparable",
            "float",
            "The same on the forecast margin of the portfolio of all members. Empty for DCC and quantile regression, "
            "unless every institution has the same system.",
            LOG_RETURN,
        ),
        Column("delta_coes", "float", "CoES in distress less CoES in the base state.", LOG_RETURN),
        Column("pit", "float", "The forecast probability of a return at most `ret`.", "probability"),
        Column(
            "conditional_pit",
            "float",
            "The forecast probability of a system return at most `system_ret`, given distress.",
            "probability",
        ),
    ),
    ordered=TAILS[:1],
    licensed=OUTCOMES,
    large=True,
)

TABLES = (FORECASTS,)
