"""The indicators."""

from ...schema import Column, Table

TABLES = (
    Table(
        "indicators",
        "Each registered indicator at every date, from the returns up to that date. Absent if there is none.",
        ("date", "indicator", "scope"),
        (
            Column("date", "date", "The last period that it uses."),
            Column("indicator", "text", "Its name."),
            Column("scope", "text", "`*`, the whole system."),
            Column("value", "float", "Its value; empty where it has none.", "the indicator's own"),
        ),
        # An indicator may be any function of the returns, such as the last one itself.
        licensed="all",
    ),
)
