"""The forecast without the doubted prices."""

from ...schema import FROM_ONE, Column, Table, numbers
from ..columns import INSTITUTION, LOG_RETURN

TABLES = (
    Table(
        "forecast_without_suspects",
        "The forecast without the doubted values of the last few periods. Absent unless they move its mean ΔCoVaR "
        "by over a quarter.",
        ("institution",),
        (
            INSTITUTION,
            Column("risk_rank", "int", "Its rank without them.", required=True, bounds=FROM_ONE),
            *numbers(LOG_RETURN, delta_covar="ΔCoVaR without them.", delta_covar_comparable="The comparable one."),
        ),
        licensed=(),
    ),
)
