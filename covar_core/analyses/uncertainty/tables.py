"""Bootstrap intervals for the forecasts and their ranks."""

from ...schema import FROM_ONE, Column, Table, numbers
from ..columns import COMPARABLE, DELTA_COVAR, INSTITUTION, LOG_RETURN

TABLES = (
    Table(
        "uncertainty",
        "Bootstrap intervals for each forecast ΔCoVaR and its rank, given the selected models.",
        ("institution",),
        (
            INSTITUTION,
            DELTA_COVAR,
            *numbers(
                LOG_RETURN,
                delta_covar_lower="The lower (riskier) bound of ΔCoVaR, widened because the bootstrap understates "
                "tail uncertainty. Empty if too many draws failed.",
                delta_covar_upper="The upper bound of ΔCoVaR.",
            ),
            COMPARABLE,
            *numbers(
                LOG_RETURN,
                delta_covar_comparable_lower="The lower (riskier) bound of the comparable ΔCoVaR.",
                delta_covar_comparable_upper="The upper bound of the comparable ΔCoVaR.",
            ),
            Column(
                "risk_rank",
                "int",
                "The rank, as in `forecast`; 1 is the largest contributor.",
                required=True,
                bounds=FROM_ONE,
            ),
            Column("rank_lower", "int", "The smallest rank number of the rank's interval.", bounds=FROM_ONE),
            Column("rank_upper", "int", "The largest rank number of the rank's interval.", bounds=FROM_ONE),
            Column(
                "tier",
                "int",
                "A block of consecutive ranks, numbered from 1. No institution in a tier is significantly different "
                "from the first in that tier.",
                bounds=FROM_ONE,
            ),
            *numbers(
                LOG_RETURN,
                family_lower="The most negative forecast ΔCoVaR across copula families.",
                family_upper="The least negative forecast ΔCoVaR across copula families.",
            ),
            Column("families", "text", "The families in that range, separated by commas."),
            Column("draws", "int", "The number of bootstrap draws.", required=True),
            Column(
                "failed_draws", "int", "The number of draws that did not converge and were excluded.", required=True
            ),
            Column("level", "float", "The intervals' nominal coverage.", "probability", required=True),
        ),
        ordered=(
            ("delta_covar_lower", "delta_covar_upper"),
            ("delta_covar_comparable_lower", "delta_covar_comparable_upper"),
            ("rank_lower", "rank_upper"),
            ("family_lower", "family_upper"),
            ("failed_draws", "draws"),
        ),
        licensed=(),
    ),
)
