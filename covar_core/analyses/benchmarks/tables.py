"""The benchmark models in sample."""

from ...schema import Column, Table, numbers
from ..columns import CONDITION, DATE, INSTITUTION, IS_FORECAST, LOG_RETURN, MEASURES, OUTCOMES, TAILS

TABLES = (
    Table(
        "alternatives",
        "The benchmark models, fitted on the whole sample. Columns are as in `backtest_forecasts`.",
        ("date", "institution", "model"),
        (
            DATE,
            INSTITUTION,
            Column("model", "text", "One of `outputs.alternatives`."),
            IS_FORECAST,
            CONDITION,
            *numbers(LOG_RETURN, ret="The institution's return.", system_ret="The system's return."),
            *(c for c in MEASURES if c.name in ("value_at_risk", "covar", "coes", "delta_covar", "delta_coes")),
            *numbers(
                "probability",
                pit="The fitted probability of a return at or below `ret`.",
                conditional_pit="The fitted probability of a system return at or below `system_ret`, given distress.",
            ),
        ),
        ordered=TAILS[:1],
        licensed=OUTCOMES,
        large=True,
    ),
)
