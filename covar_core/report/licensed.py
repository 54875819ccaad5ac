"""A run without the user's prices, returns, market caps and balance sheets, which may be licensed."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..present.view import RunView
from ..store.tables import SCHEMAS

#: Findings on these tables are about models. Any other finding may quote a value from the user's files.
_MODEL_TABLES = (
    "forecast",
    "margin_fits",
    "copula_fits",
    "backtest_forecasts",
    "backtest_tests",
    "alternatives",
    "group_risk",
    "system_risk",
    "surveillance",
)
WITHHELD = "Withheld: it may quote the data."
CAVEAT = (
    "The remaining risk measures are derived from the returns, and show when large moves happened. The returns "
    "could be approximately reconstructed from their histories. Check whether your data licence allows you to share "
    "derived data."
)


def is_shareable(table: str) -> bool:
    return table in SCHEMAS and SCHEMAS[table].licensed != "all"


def strip(table: str, frame: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A shareable table without the columns that would reveal the data, and the names of those columns."""
    rules = SCHEMAS[table].licensed
    prefixes = tuple(rule for rule in rules if rule.endswith("_"))
    dropped = [column for column in frame.columns if column in rules or column.startswith(prefixes)]
    frame = frame.drop(columns=dropped)
    if table == "findings" and (quoting := ~frame["table"].isin(_MODEL_TABLES)).any():
        frame = frame.assign(message=frame["message"].mask(quoting, WITHHELD))
        dropped.append("message (where it may quote the data)")
    return frame, dropped


def shareable(view: RunView) -> RunView:
    kept = {name: strip(name, view.tables[name])[0] for name in view.tables if is_shareable(name)}
    return replace(view, tables=kept, manifest=strip_manifest(view.manifest))


def strip_manifest(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """Without the sizes of restated returns, and the analyst's reasons for accepting a move."""
    settings, revisions = dict(manifest["settings"]), manifest.get("revisions")
    accepted = [entry | {"reason": WITHHELD} for entry in settings["quality"]["accept"]]
    settings["quality"] = settings["quality"] | {"accept": accepted}
    if revisions:
        rows = [row | {"largest_revision": None} for row in revisions["institutions"]]
        revisions = revisions | {"institutions": rows}
    return {**manifest, "settings": settings, "revisions": revisions}
