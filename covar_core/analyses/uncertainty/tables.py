"""How sure the forecasts and their ranks are."""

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
                delta_covar_lower="The interval's more negative end, widened for unseen extremes. "
                "Empty if too many draws failed.",
                delta_covar_upper="Its less negative end.",
            ),
            COMPARABLE,
            *numbers(
                LOG_RETURN,
                delta_covar_comparable_lower="The more negative end of its interval.",
                delta_covar_comparable_upper="The less negative end.",
            ),
            Column(
                "risk_rank", "int", "As in `forecast`; 1 is the largest contributor.", required=True, bounds=FROM_ONE
            ),
            Column("rank_lower", "int", "The smallest rank number of the rank's interval.", bounds=FROM_ONE),
            Column("rank_upper", "int", "The largest.", bounds=FROM_ONE),
            Column(
                "tier",
                "int",
                "Runs of ranks, from 1. No member of a tier is significantly different from the tier's first.",
                bounds=FROM_ONE,
            ),
            *numbers(
                LOG_RETURN,
                family_lower="The most negative forecast ΔCoVaR across copula families.",
                family_upper="The least negative.",
            ),
            Column("families", "text", "The families of that range, separated by commas."),
            Column("draws", "int", "Bootstrap draws made.", required=True),
            Column("failed_draws", "int", "Those that gave no converged fit, and were left out.", required=True),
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
