"""The e-processes."""

from ...schema import NOT_NEGATIVE, Column, Table

#: The e-value from which `alarm` is true, and the cap on e-values.
ALARM, LARGEST = 20.0, 1e300
#: Each `target` as the report names it.
TARGETS = {"var": "VaR", "covar": "CoVaR", "system_var": "the system's VaR"}

TABLES = (
    Table(
        "surveillance",
        "The cumulative evidence that the walk-forward forecasts have too many violations. It stays valid when "
        "checked in every period.",
        ("date", "target"),
        (
            Column("date", "date", "The last period included."),
            Column(
                "target",
                "text",
                "What is monitored: `var` and `covar` of the selected copula, pooled over institutions, or "
                "`system_var` of the joint model.",
                choices=tuple(TARGETS),
            ),
            Column(
                "e_value",
                "float",
                "The e-value. It starts at 1, and higher is stronger evidence. If the forecasts are correct, the "
                f"chance that it ever reaches {ALARM:g} is at most {1 / ALARM:.0%}. It is capped at {LARGEST:g}.",
                required=True,
                bounds=NOT_NEGATIVE,
            ),
            Column("alarm", "bool", f"Whether `e_value` is at least {ALARM:g}.", required=True),
            Column(
                "n",
                "int",
                "The number of forecasts so far. For `covar`, only periods of distress count.",
                required=True,
            ),
            Column("hits", "int", "The number of violations so far.", required=True),
            Column(
                "expected",
                "float",
                "The number of violations expected of correct forecasts.",
                required=True,
                bounds=NOT_NEGATIVE,
            ),
        ),
        ordered=(("hits", "n"),),
        licensed=(),
    ),
)
