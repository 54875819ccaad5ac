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
            Column("previous_origin", "date", "The last period of the data that `previous` uses."),
            Column(
                "previous_rank",
                "int",
                "The rank of `previous` among the institutions that had a forecast then.",
                bounds=FROM_ONE,
            ),
            *numbers(
                LOG_RETURN,
                previous="The comparable ΔCoVaR forecast from the data up to one period earlier. Empty if there was "
                "no forecast.",
                change="`delta_covar_comparable` minus `previous`. Negative is a rise in systemic risk.",
                due_to_volatility="The part due to the change in system volatility (`common_sigma`), at fixed "
                "parameters.",
                due_to_dependence="The part due to the change in the copula, at fixed parameters.",
                due_to_refit="The part due to refitting and reselecting the models, or to a change of members.",
            ),
            Column("note", "text", "A change of model or of the system's members, or why `change` is empty."),
        ),
        licensed=(),
    ),
)
