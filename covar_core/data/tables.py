"""The tables that describe the data: what was read, what was found in it, and what the models were given."""

from __future__ import annotations

from ..schema import ANY, FROM_ONE, NOT_NEGATIVE, POSITIVE, SHARE, Column, Table, numbers

_DATE = Column("date", "date", "The period's end.")
_INSTITUTION = Column("institution", "text", "The institution, as the price file names it.")
_REALISED = numbers(
    "squared log return",
    NOT_NEGATIVE,
    rv="The sum of the institution's squared daily moves, in local currency.",
    rs="That of its falls alone.",
    rv_system="As `rv`, for its system.",
    rs_system="As `rs`, for its system.",
)
REALISED_COLUMNS = [column.name for column in _REALISED]

TABLES = (
    Table(
        "returns",
        "Each institution's return and its system's, wherever either exists.",
        ("date", "institution"),
        (
            _DATE,
            _INSTITUTION,
            Column("ret", "float", "The institution's return; empty if missing or masked.", "log return"),
            Column("system_ret", "float", "The return of this institution's system.", "log return"),
            Column("periods", "int", "The span of `ret`: 1, or more after a gap.", "periods", bounds=FROM_ONE),
        ),
    ),
    Table(
        "findings",
        "What was chosen, doubted or wrong in the data and the fits, and what was done about it.",
        (),
        (
            Column("table", "text", "The input or output table concerned.", required=True),
            Column("institution", "text", "The institution or series; empty if it concerns the table."),
            Column("date", "date", "The first date concerned, if any."),
            Column("rule", "text", "The rule that raised it.", required=True),
            Column("severity", "text", "info, warning or error.", required=True, choices=("info", "warning", "error")),
            Column("value", "float", "The figure that the message quotes.", "depends on the rule", bounds=ANY),
            Column("action", "text", "What was done.", required=True),
            Column("message", "text", "What was found, and what you can do.", required=True),
        ),
        licensed=("value",),
    ),
    Table(
        "membership",
        "Who made up the system in each period. Empty when the system is a named series.",
        ("date", "institution"),
        (
            _DATE,
            _INSTITUTION,
            Column(
                "weight", "float", "Its share of the whole system, before anyone is left out.", "share", bounds=SHARE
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
            Column("name", "text", "Its full name, or else its identifier."),
            Column("country", "text", "Its home country."),
            Column("group", "text", "Its sector or other group."),
            Column(
                "status",
                "text",
                "Of its data: ok, ended or quarantined.",
                required=True,
                choices=("ok", "ended", "quarantined"),
            ),
            Column("reason", "text", "Why the status is not ok."),
            Column("first_date", "date", "The date of its first return."),
            Column("last_date", "date", "The date of its last return."),
            Column("n", "int", "Periods with both its return and its system's.", "periods", required=True),
        ),
        licensed=(),
    ),
    Table(
        "crises",
        "The study's crises, as known at `as_of`.",
        (),
        (
            Column("name", "text", "The crisis."),
            Column("start", "date", "Its first day.", required=True),
            Column("end", "date", "Its last day; empty while it lasts."),
        ),
        licensed=(),
    ),
    Table(
        "prices",
        "Period prices. They are the user's data, and may be licensed: check before passing them on.",
        ("date", "institution"),
        (
            Column("date", "date", "The period's end."),
            _INSTITUTION,
            Column(
                "price",
                "float",
                "Its last valid price, with masked jumps divided out; an index if returns were given.",
                "the returns' currency",
                required=True,
                bounds=POSITIVE,
            ),
        ),
    ),
    Table(
        "realised",
        "The realised variances that the margins read, unless `margin.volatility` is `gjr`. In a period without a "
        "return they are the weighted mean of the earlier ones, and 0 before the first.",
        ("date", "institution"),
        (_DATE, _INSTITUTION, *_REALISED),
    ),
    Table(
        "days",
        "The moves behind `realised`, in each period with a return.",
        ("day", "institution"),
        (
            _DATE,
            Column("day", "date", "The row of the price file."),
            _INSTITUTION,
            Column(
                "move",
                "float",
                "Since its last price, in local currency; 0 on a day without one. A period's masked days count as one "
                "move, and after a gap each is divided by the square root of `returns.periods`.",
                "log return",
                required=True,
            ),
        ),
        large=True,
    ),
    Table(
        "validation",
        "Every check that Great Expectations made of this run's inputs and outputs. `cc.analyse` has no such table.",
        (),
        (
            Column(
                "stage",
                "text",
                "`input`: a table as read. `rule`: the evidence for a quality rule. `output`: a table of the run.",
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
                "Whether every row met it. In a published run only a rule's check can fail, and often does: most "
                "rules have several, and flag a row only if it fails them all.",
                required=True,
            ),
            Column("checked", "int", "Rows checked.", "rows", required=True),
            Column("unexpected", "int", "Rows that failed.", "rows", required=True),
            Column(
                "flagged",
                "int",
                "Rows that failed all of the rule's checks; for a table, `unexpected`.",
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


#: What the readers must deliver. What a value means, such as a price of zero, is for the quality rules to judge.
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
