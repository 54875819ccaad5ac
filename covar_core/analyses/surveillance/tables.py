"""The e-processes."""

from ...schema import NOT_NEGATIVE, Column, Table

#: The e-value from which `alarm` is true, and the largest that is given.
ALARM, LARGEST = 20.0, 1e300
#: In words, by `target`.
TARGETS = {"var": "VaR", "covar": "CoVaR", "system_var": "the system's VaR"}

TABLES = (
    Table(
        "surveillance",
        "The evidence so far that the walk-forward forecasts are hit too often. It may be read in every period.",
        ("date", "target"),
        (
            Column("date", "date", "The last period that counts."),
            Column(
                "target",
                "text",
                "`var` and `covar` of the selected copula, pooled; `system_var` of the joint model.",
                choices=tuple(TARGETS),
            ),
            Column(
                "e_value",
                "float",
                f"It starts at 1, and for correct forecasts ever reaches {ALARM:g} with a chance of at most "
                f"{1 / ALARM:.0%}. None is given above {LARGEST:g}.",
                required=True,
                bounds=NOT_NEGATIVE,
            ),
            Column("alarm", "bool", f"Whether `e_value` is at least {ALARM:g}.", required=True),
            Column("n", "int", "Forecasts so far; for `covar`, those in distress.", required=True),
            Column("hits", "int", "Those that were hit.", required=True),
            Column("expected", "float", "The hits that correct forecasts expect.", required=True, bounds=NOT_NEGATIVE),
        ),
        ordered=(("hits", "n"),),
        licensed=(),
    ),
)
