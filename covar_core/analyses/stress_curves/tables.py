"""CoVaR against beta."""

from ...schema import Column, Table
from ..columns import DATE, FAMILY, INSTITUTION, LOG_RETURN

TABLES = (
    Table(
        "stress_curves",
        "The forecast CoVaR of the three largest contributors at many levels of beta, under each of the usual copula "
        "families with the same margins.",
        ("institution", "family", "beta"),
        (
            INSTITUTION,
            FAMILY,
            Column("beta", "float", "The system's quantile level.", "probability"),
            DATE,
            Column("covar", "float", "CoVaR; empty if the family did not converge.", LOG_RETURN),
        ),
        licensed=(),
    ),
)
