"""The tables that describe the data: what was read, what was found in it, and what the models were given."""

from __future__ import annotations

from ..schema import ANY, FROM_ONE, NOT_NEGATIVE, POSITIVE, SHARE, Column, Table, numbers

_DATE = Column("date", "date", "The last day of the period.")
_INSTITUTION = Column("institution", "text", "The institution, as the price file names it.")
_REALISED = numbers(
    "squared log return",
    NOT_NEGATIVE,
    rv="The realised variance: the sum of the institution's squared daily log returns, in local currency.",
    rs="The realised semivariance: the same sum over the negative daily returns only.",
    rv_system="The realised variance of the institution's system.",
    rs_system="The realised semivariance of the institution's system.",
)
REALISED_COLUMNS = [column.name for column in _REALISED]

TABLES = (
    Table(
        "returns",
        "The return of each institution and of its system, for every period in which either exists.",
        ("date", "institution"),
        (
            _DATE,
            _INSTITUTION,
            Column("ret", "float", "The institution's return; empty if missing or masked.", "log return"),
            Column("system_ret", "float", "The return of this institution's system.", "log return"),
            Column(
                "periods",
                "int",
                "The number of periods that `ret` spans: 1, or more after a gap.",
                "periods",
                bounds=FROM_ONE,
            ),
        ),
    ),
    Table(
        "findings",
        "The choices, doubts and errors in the data and the fits, and what was done about each.",
        (),
        (
            Column("table", "text", "The input or output table concerned.", required=True),
            Column(
                "institution", "text", "The institution or series. It is empty if the finding concerns the whole table."
            ),
            Column("date", "date", "The first date concerned, if any."),
            Column("rule", "text", "The rule that raised the finding.", required=True),
            Column(
                "severity",
                "text",
                "How serious the finding is: info, warning or error.",
                required=True,
                choices=("info", "warning", "error"),
            ),
            Column("value", "float", "The figure that the message quotes.", "depends on the rule", bounds=ANY),
            Column("action", "text", "What was done.", required=True),
            Column("message", "text", "What was found, and what you can do.", required=True),
        ),
        licensed=("value",),
    ),
    Table(
        "membership",
        "The members of the system in each period. It is empty if the system is a named series.",
        ("date", "institution"),
        (
            _DATE,
            _INSTITUTION,
            Column(
                "weight",
                "float",
                "The institution's weight in the system of all members, before any is left out.",
                "share",
                bounds=SHARE,
            ),
        ),
        licensed=("weight",),
    ),
    Table(
        "institutions",
        "Every institution of the study, and how much data it has.",
        ("institution",),
        (
            _INSTITUTION,
            Column("name", "text", "The institution's full name, or else its identifier."),
            Column("country", "text", "The institution's home country."),
            Column("group", "text", "The institution's sector or other group."),
            Column(
                "status",
                "text",
                "The status of its data: `ok`, `ended` (its prices have stopped or are pinned) or `quarantined` "
                "(excluded).",
                required=True,
                choices=("ok", "ended", "quarantined"),
            ),
            Column("reason", "text", "Why the status is not ok."),
            Column("first_date", "date", "The date of its first return."),
            Column("last_date", "date", "The date of its last return."),
            Column(
                "n",
                "int",
                "The number of periods in which both the institution and its system have a return.",
                "periods",
                required=True,
            ),
        ),
        licensed=(),
    ),
    Table(
        "crises",
        "The study's crises, as known at `as_of`.",
        (),
        (
            Column("name", "text", "The name of the crisis."),
            Column("start", "date", "The first day of the crisis.", required=True),
            Column("end", "date", "The last day of the crisis. It is empty while the crisis lasts."),
        ),
        licensed=(),
    ),
    Table(
        "prices",
        "The price at the end of each period. These are your input data and may be licensed, so check before sharing "
        "them.",
        ("date", "institution"),
        (
            Column("date", "date", "The last day of the period."),
            _INSTITUTION,
            Column(
                "price",
                "float",
                "The last valid price in the period, adjusted for masked jumps. If the input was returns, it is an "
                "index.",
                "the returns' currency",
                required=True,
                bounds=POSITIVE,
            ),
        ),
    ),
    Table(
        "realised",
        "The realised variances that the margins use, unless `margin.volatility` is `gjr`. In a period without a "
        "return they are the weighted mean of the earlier values, and before the first return they are 0.",
        ("date", "institution"),
        (_DATE, _INSTITUTION, *_REALISED),
    ),
    Table(
        "days",
        "The daily returns from which `realised` is computed, for each period that has a return.",
        ("day", "institution"),
        (
            _DATE,
            Column("day", "date", "The date of the row in the price file."),
            _INSTITUTION,
            Column(
                "move",
                "float",
                "The return since the previous price, in local currency, or 0 on a day without a price. The masked "
                "days of a period count as one move. After a gap, each move is divided by the square root of "
                "`returns.periods`.",
                "log return",
                required=True,
            ),
        ),
        large=True,
    ),
    Table(
        "validation",
        "Every check that Great Expectations ran on the inputs and outputs. `cc.analyse` does not make this table.",
        (),
        (
            Column(
                "stage",
                "text",
                "What was checked: a table as it was read (`input`), the statistics that a quality rule tests "
                "(`rule`), or a table of results (`output`).",
                required=True,
                choices=("input", "rule", "output"),
            ),
            Column("suite", "text", "The table that was checked.", required=True),
            Column("rule", "text", "The quality rule, as in `findings`."),
            Column("expectation", "text", "Great Expectations' name for the check.", required=True),
            Column("demand", "text", "What was expected, in words.", required=True),
            Column(
                "success",
                "bool",
                "Whether every row passed. In a published run, only the checks of quality rules can fail. That is "
                "common and need not mean bad data: most rules have several checks, and flag a row only if it fails "
                "all of them.",
                required=True,
            ),
            Column("checked", "int", "The number of rows checked.", "rows", required=True),
            Column("unexpected", "int", "The number of rows that failed this check.", "rows", required=True),
            Column(
                "flagged",
                "int",
                "The number of rows that failed all of the rule's checks. Outside the stage `rule`, it equals "
                "`unexpected`.",
                "rows",
                required=True,
            ),
        ),
        ordered=(("unexpected", "checked"), ("flagged", "unexpected")),
        licensed=(),
    ),
)


def _series(name: str) -> Table:
    columns = _DATE, Column("series", "text", "The column's heading."), Column("value", "float", "As written.")
    return Table(name, "A wide table, checked in long form.", ("date", "series"), columns)


def _records(name: str, owner: str, *columns: Column) -> Table:
    columns = _DATE, Column(owner, "text", "Whose row it is."), *columns
    return Table(name, "A long table.", ("date", owner), columns, (Column("", "float", "Any further variable."),))


#: The form of the tables that the readers return. The quality rules judge the values, such as a price of zero.
INPUTS = {
    table.name: table
    for table in (
        *map(_series, ("prices", "market_caps", "market", "fx")),
        _records("balance_sheet", "institution", *numbers("", total_assets="Assets.", book_equity="Equity.")),
        _records("macro", "country"),
        Table("institutions", "Names and membership.", ("institution",), (_INSTITUTION,)),
        Table(
            "crises",
            "Periods of crisis.",
            (),
            (Column("start", "date", "", required=True), Column("end", "date", "")),
            ordered=(("start", "end"),),
        ),
    )
}
