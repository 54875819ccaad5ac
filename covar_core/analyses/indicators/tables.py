"""The indicators, the spillovers between institutions, and the peaks of past crises."""

from ...schema import FROM_ONE, NOT_NEGATIVE, Column, Table, numbers
from ..columns import INSTITUTION

BETWEEN = {"country": "connectedness_between_countries", "group": "connectedness_between_groups"}
_DATE = Column("date", "date", "The last period that the row uses.")
_PERCENT = (0.0, 100.0 + 1e-9)
_OWN = "the indicator's own"

TABLES = (
    Table(
        "indicators",
        "Each built-in or registered indicator at every date, using only what was known then.",
        ("date", "indicator", "scope"),
        (
            _DATE,
            Column("indicator", "text", "The indicator's name."),
            Column("scope", "text", "`*` for the whole system, or a country or group."),
            *numbers(
                _OWN,
                value="The indicator's value. Empty where it could not be computed.",
                null_value="The value that unrelated series would give, for the indicators that have such a "
                "reference value.",
            ),
            Column(
                "members", "int", "The number of series used, where that can change with the window.", bounds=FROM_ONE
            ),
            Column(
                "method",
                "text",
                "How the value was estimated, where that depends on the number of series or on the data.",
            ),
        ),
        # An indicator may be any function of the returns, such as the last one itself.
        licensed="all",
    ),
    Table(
        "spillovers",
        "Diebold and Yilmaz's spillovers of volatility between the institutions, on the window that ends at each date.",
        ("date", "institution"),
        (
            _DATE,
            INSTITUTION,
            *numbers(
                "percent",
                NOT_NEGATIVE,
                to_others="The sum of the institution's shares in the other institutions' forecast error variances.",
            ),
            *numbers(
                "percent",
                _PERCENT,
                from_others="The other institutions' share in this institution's forecast error variance.",
            ),
            *numbers("percent", net="`to_others` minus `from_others`."),
            *numbers(
                "percent",
                _PERCENT,
                null_value="The mean `to_others` or `from_others` that unrelated series would give.",
            ),
        ),
        complete=True,
        licensed=(),
        large=True,
    ),
    Table(
        "spillover_matrix",
        "Diebold and Yilmaz's spillover table at the last date.",
        ("by", "name", "source"),
        (
            Column(
                "by",
                "text",
                "What `name` and `source` are: `institution`, `country` or `group`.",
                choices=("institution", "country", "group"),
            ),
            Column("name", "text", "The receiver of the spillover."),
            Column("source", "text", "The source of the spillover, which may be the receiver itself."),
            *numbers(
                "percent",
                _PERCENT,
                share="The source's share in the receiver's forecast error variance. A receiver's shares add up to "
                "100.",
            ),
        ),
        complete=True,
        licensed=(),
    ),
    Table(
        "crisis_peaks",
        "The main measures of the whole system at the last date and at their worst in each crisis, as known at the "
        "time.",
        ("measure", "episode"),
        (
            Column(
                "measure",
                "text",
                "An indicator, a column of `system_risk` or `group_vulnerability`, or `joint_distress_quarter` (the "
                "probability that a quarter of the members are in distress).",
            ),
            Column("episode", "text", "A crisis of the study, or `*` for the whole history."),
            Column("date", "date", "The date of the measure's worst value in the episode.", required=True),
            Column("peak", "float", "The worst value.", _OWN, required=True),
            Column("now", "float", "The value at the last date.", _OWN),
            Column(
                "partial",
                "bool",
                "Whether the peak is incomplete: the crisis is not over, or began before the measure's first value, "
                "or some members have no SRISK on that date.",
                required=True,
            ),
            Column(
                "now_partial",
                "bool",
                "Whether `now` is incomplete because some members have no SRISK at the last date.",
                required=True,
            ),
        ),
    ),
)
