"""The tables that describe the data: returns, findings, membership and institutions."""

from __future__ import annotations

from ..schema import Column, Table

_DATE = Column("date", "date", "The period's end.")
_INSTITUTION = Column("institution", "text", "The institution, as the price file names it.")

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
            Column("periods", "int", "The span of `ret`: 1, or more after a gap.", "periods"),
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
            Column("severity", "text", "info, warning or error.", required=True),
            Column("value", "float", "The figure that the message quotes.", "depends on the rule"),
            Column("action", "text", "What was done.", required=True),
            Column("message", "text", "What was found, and what you can do.", required=True),
        ),
    ),
    Table(
        "membership",
        "Who made up the system in each period. Empty when the system is a named series.",
        ("date", "institution"),
        (
            _DATE,
            _INSTITUTION,
            Column("weight", "float", "Its share of the whole system, before anyone is left out.", "share"),
        ),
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
            Column("status", "text", "Of its data: ok, ended or quarantined.", required=True),
            Column("reason", "text", "Why the status is not ok."),
            Column("first_date", "date", "The date of its first return."),
            Column("last_date", "date", "The date of its last return."),
            Column("n", "int", "Periods with both its return and its system's.", "periods", required=True),
        ),
    ),
)
