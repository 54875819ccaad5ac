"""Why the forecasts moved."""

from ...schema import FROM_ONE, Column, Table, numbers
from ..columns import COMPARABLE, DELTA_COVAR, INSTITUTION, LOG_RETURN

TABLES = (
    Table(
        "moves",
        "The change in each forecast's comparable ΔCoVaR since the period before, in three parts that add up to it.",
        ("institution",),
        (
            INSTITUTION,
            DELTA_COVAR,
            COMPARABLE,
            Column("previous_origin", "date", "The last period of the data behind `previous`."),
            Column(
                "previous_rank", "int", "The rank of `previous`, among all that had a forecast then.", bounds=FROM_ONE
            ),
            *numbers(
                LOG_RETURN,
                previous="The comparable ΔCoVaR from the data cut one period earlier. Empty if there was none.",
                change="`delta_covar_comparable` less `previous`. Negative is a rise in systemic risk.",
                due_to_volatility="The part from the step in `common_sigma`, at fixed parameters.",
                due_to_dependence="The part from the step in the copula, at fixed parameters.",
                due_to_refit="The part from fitting and selecting the models again, or a change of members.",
            ),
            Column("note", "text", "A change of model or of the system's members, or why there is no move."),
        ),
        licensed=(),
    ),
)
