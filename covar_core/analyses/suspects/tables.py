"""The forecast without the suspect prices."""

from ...schema import FROM_ONE, Column, Table, numbers
from ..columns import INSTITUTION, LOG_RETURN

TABLES = (
    Table(
        "forecast_without_suspects",
        "The forecast without the suspect values that the quality gate found in the last few periods. Absent unless "
        "they change the mean ΔCoVaR by more than 25%.",
        ("institution",),
        (
            INSTITUTION,
            Column("risk_rank", "int", "The rank without the suspect values.", required=True, bounds=FROM_ONE),
            *numbers(
                LOG_RETURN,
                delta_covar="ΔCoVaR without the suspect values.",
                delta_covar_comparable="The comparable ΔCoVaR without the suspect values.",
            ),
        ),
        licensed=(),
    ),
)
