"""The latest moves in price."""

import math

from ...schema import Column, Table, numbers
from ..columns import INSTITUTION

TABLES = (
    Table(
        "price_moves",
        "Each institution's latest changes in price, in local currency, if the prices are daily. They include the "
        "file's last day even if its period is not over. A fall is negative.",
        ("institution",),
        (
            INSTITUTION,
            Column("date", "date", "The date of the institution's last price.", required=True),
            *numbers(
                "simple return",
                (-1, math.inf),
                day_change="The change since the previous price.",
                week_change="The change since the last price that is at least seven days older.",
                month_change="The change since the last price that is at least a calendar month older.",
                unseen_change="The change since the end of the last period that the forecasts use. Empty without a "
                "later price.",
            ),
            Column("note", "text", "A suspect move, a removed jump (such as a split) or a gap in the last month."),
        ),
    ),
)
