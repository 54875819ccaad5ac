"""Pairwise ΔCoVaR."""

from ...schema import CORRELATION, Column, Table
from ..columns import DYNAMICS, FAMILY, LOG_RETURN

TABLES = (
    Table(
        "network",
        "Pairwise ΔCoVaR for the period after the data. It measures co-movement, not contagion.",
        ("institution", "other"),
        (
            Column("institution", "text", "The institution, country or group in distress."),
            Column("other", "text", "The institution, country or group whose return is measured."),
            Column(
                "by",
                "text",
                "What `institution` and `other` are: `institution`, `country` or `group`.",
                required=True,
                choices=("institution", "country", "group"),
            ),
            Column("delta_covar", "float", "ΔCoVaR of `other`, given the distress of `institution`.", LOG_RETURN),
            Column("kendall_tau", "float", "Kendall's tau implied by their copula.", bounds=CORRELATION),
            FAMILY,
            DYNAMICS,
            Column("n", "int", "The number of periods in which both have a return.", required=True),
        ),
        licensed=(),
    ),
)
