"""The latest moves in price."""

import math

from ...schema import Column, Table, numbers
from ..columns import INSTITUTION

TABLES = (
    Table(
        "price_moves",
        "With daily prices, each institution's latest changes in price, in local currency. They reach to the file's "
        "last day, also if its period is not over.",
        ("institution",),
        (
            INSTITUTION,
            Column("date", "date", "The day of its last price.", required=True),
            *numbers(
                "simple return",
                (-1, math.inf),
                day_change="Since the price before.",
                week_change="Since the last price that is at least seven days older.",
                month_change="Since the last price that is at least a calendar month older.",
                unseen_change="Since the end of the last period that the forecasts use; empty without a later price.",
            ),
            Column("note", "text", "A move in that month which the checks doubt or have divided out, or a gap."),
        ),
    ),
)
