"""Whether the forecasts have raised an alarm, and when."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.chart import Chart, Layer
from ...present.grid import Field, count, make_grid, text
from ...present.style import COLOURS
from ...present.view import RunView
from .tables import ALARM, TARGETS


def _latest(table: pd.DataFrame) -> pd.DataFrame:
    """Each target's last row, with its highest e-value and its first and last date in alarm."""
    alarms = table[table["alarm"]].groupby("target")["date"].agg(first="min", last="max")
    rows = table.groupby("target", sort=False).tail(1).join(alarms, on="target")
    return rows.join(table.groupby("target")["e_value"].max().rename("highest"), on="target")


def lapsed(view: RunView) -> str:
    """A sentence on past alarms that have ended, or an empty string if there are none."""
    if (table := view.table("surveillance")) is None:
        return ""
    rows = _latest(table)
    past = [f"{TARGETS[row.target]} until {row.last.year}" for row in rows[~rows["alarm"]].dropna().itertuples()]
    return f"Past alarms: {formats.listed(past)}." if past else ""


def describe(view: RunView) -> Iterator[Block]:
    if (table := view.table("surveillance")) is None:
        return
    rows = _latest(table)
    now = formats.listed(TARGETS[target] for target in rows.loc[rows["alarm"], "target"])
    yield Text(
        f"A backtest that is repeated every {view.period} eventually rejects even a correct model. An e-value can be "
        f"checked every {view.period}: if the forecasts are correct, the chance that it ever reaches the alarm level "
        f"of {ALARM:g} is at most {1 / ALARM:.0%}. It detects only a large or lasting excess of violations, so the "
        "absence of an alarm proves little.",
        label=f"An alarm is active for {now}." if now else "No alarm is active.",
    )
    fields = [
        text("target", "Measure", show=TARGETS.__getitem__),
        Field("e_value", "E-value", "now", formats.significant, style=lambda row: "alarm" if row["alarm"] else ""),
        Field("highest", "E-value", "highest", formats.significant),
        count("hits", "Violations"),
        Field("expected", "Expected", show=formats.tenths),
        text("first", "First in alarm", show=formats.iso_date),
        text("last", "Last in alarm", show=formats.iso_date),
    ]
    title = "Evidence of too many violations"
    grid = make_grid(view, "e-values", title, rows, fields, basis="out of sample", sortable=False)
    paths = np.log10(table.pivot(index="date", columns="target", values="e_value").replace(0.0, np.nan))
    layers = [
        Layer(paths[name], TARGETS[name], colour)
        for name, colour in zip(TARGETS, COLOURS, strict=False)
        if name in paths
    ]
    chart = Chart(
        "e-process",
        "E-values over time",
        [*layers, Layer(np.full(len(paths), np.log10(ALARM)), "Alarm", "red", dashed=True)],
        paths.index,
        "out of sample",
        "Logarithmic scale: 0 is an e-value of 1 (no evidence), and 2 is an e-value of 100.",
        y_label="log10 of the e-value",
        percent=False,
        crises=view.crises(paths.index),
    )
    yield Arrangement("folded", [grid, chart], "The e-values")


SECTIONS = (Section("surveillance", "Has the model stopped working?", describe, place=68, page="evidence"),)
