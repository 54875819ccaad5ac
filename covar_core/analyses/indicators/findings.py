"""Findings on missing indicator values and excluded institutions."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pandas as pd

from ...data.findings import Finding
from ...errors import listed


def _finding(rule: str, action: str, message: str, **more: Any) -> Finding:
    return Finding(table="indicators", rule=rule, severity="info", action=action, message=message, **more)


def on_gaps(table: pd.DataFrame) -> Iterator[Finding]:
    for name, rows in table[table["scope"] == "*"].groupby("indicator"):
        if len(empty := rows.loc[rows["value"].isna(), "date"]):
            message = f"{name} has no value in {len(empty)} of {len(rows)} periods."
            yield _finding("indicator_missing", "left empty", message, date=empty.iloc[0], value=len(empty))


def on_absent(table: pd.DataFrame, needs: dict[str, int]) -> Iterator[Finding]:
    """`needs` has the periods that each indicator takes before its first value."""
    present = set(table["indicator"])
    if absent := [f"{name} ({periods} periods)" for name, periods in needs.items() if name not in present]:
        message = f"no two institutions have enough history for {', '.join(absent)}."
        yield _finding("indicator_skipped", "left out", message, value=len(absent))


def on_left_out(active: pd.Series, spillovers: pd.DataFrame | None) -> Iterator[Finding]:
    """`active` is the last period's row, named by its date."""
    now = [] if spillovers is None else spillovers.loc[spillovers["date"] == active.name, "institution"]
    if len(now) and len(names := active.index[active].difference(now)):
        message = (
            f"{listed(names, 8)}: more than a tenth of the returns in the last window are missing, or most are zero."
        )
        yield _finding("indicator_members", "left out of connectedness", message, value=len(names))


def replaced(name: str) -> Finding:
    return _finding(
        "indicator_replaced",
        "the built-in indicator is left out",
        f"a registered indicator has the same name as the built-in indicator {name}.",
    )
