"""Every measure of the whole system in one table, by the date at which it was known, and its peaks in past crises."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import pandas as pd

from ...data.panel import Panel
from ...engine.analysis import Context

#: The main measures, each with the sign that makes the worst the largest.
MAIN = {
    "expected_shortfall_fall": 1,
    "joint_distress_quarter": 1,
    "delta_covar": -1,
    "srisk": 1,
    "market_leverage": 1,
    "mean_distance_to_default": -1,
    "stress_index": 1,
    "connectedness": 1,
    "absorption_ratio": 1,
    "turbulence": 1,
}
_FROM_ACCOUNTS = ("srisk", "market_leverage", "mean_distance_to_default")


class Crisis(NamedTuple):
    name: str
    start: pd.Timestamp
    end: pd.Timestamp
    """The period that contains its end, or the last period if it is not over."""
    goes_on: bool


def crises(panel: Panel) -> Iterator[Crisis]:
    """The crises that overlap the sample. A missing or repeated name gets the crisis's start date added."""
    dates, seen = panel.returns.index, {"", "*"}
    table = pd.DataFrame(columns=["name", "start", "end"]) if panel.inputs.crises is None else panel.inputs.crises
    for name, start, end in table.sort_values("start", kind="stable")[["name", "start", "end"]].itertuples(index=False):
        name = "" if pd.isna(name) else name
        while name in seen:
            name = f"{name} {start:%Y-%m-%d}".strip()
        seen.add(name)
        if start <= dates[-1] and not end < dates[0]:
            goes_on = not end <= dates[-1]
            yield Crisis(name, start, dates[-1 if goes_on else dates.searchsorted(end)], goes_on)


def system_measures(ctx: Context, indicators: pd.DataFrame) -> pd.DataFrame:
    """Every measure of the whole system, a column each. `ctx` must need the joint and vulnerability analyses.

    A registered indicator that has the name of another table's measure gets the prefix `indicator_`.
    """
    risk = ctx.table("system_risk").set_index("origin")[["value_at_risk_fall", "expected_shortfall_fall"]]
    distress = ctx.table("joint_distress").pivot(index="origin", columns="at_least", values="probability")
    totals = ctx.table("group_vulnerability").query("by == 'system'").set_index("date")
    totals = totals[["delta_covar", "delta_covar_cap", "srisk", "market_leverage", "market_cap"]]
    parts = [risk, distress.add_prefix("joint_distress_"), totals]
    own = indicators[indicators["scope"] == "*"].pivot(index="date", columns="indicator", values="value")
    parts.append(own.rename(columns={name: f"indicator_{name}" for part in parts for name in part}))
    return pd.concat([part.reindex(ctx.panel.returns.index) for part in parts], axis=1).dropna(axis=1, how="all")


def crisis_peaks(measures: pd.DataFrame, totals: pd.DataFrame, panel: Panel) -> pd.DataFrame:
    """The `crisis_peaks` table. `totals` is `group_vulnerability`."""
    rows, dates, whole = [], measures.index, totals.query("by == 'system'")
    lacking = set(whole.loc[whole["srisk_members"] < whole["size"], "date"])
    for measure in (name for name in MAIN if name in measures):
        known = measures[measure].dropna()
        for crisis in (*crises(panel), Crisis("*", known.index[0], dates[-1], False)):
            if len(during := known[crisis.start : crisis.end]):
                date = (MAIN[measure] * during).idxmax()
                late = known.index[0] > dates[dates.searchsorted(crisis.start)] or crisis.start < dates[0]
                then, now = (measure in _FROM_ACCOUNTS and day in lacking for day in (date, dates[-1]))
                row = {"measure": measure, "episode": crisis.name, "date": date, "peak": during[date]}
                row["partial"] = late or crisis.goes_on or then
                rows.append(row | {"now": measures[measure].iloc[-1], "now_partial": now})
    return pd.DataFrame(rows)
