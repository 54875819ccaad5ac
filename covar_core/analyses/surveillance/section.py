"""Whether the forecasts have raised an alarm, and when."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.chart import Chart, Layer
from ...present.grid import Field, count, make_grid, text
from ...present.house import COLOURS
from ...present.view import RunView
from .tables import ALARM, TARGETS


def _standing(table: pd.DataFrame) -> pd.DataFrame:
    """Each target's last row, with its highest e-value and its first and last date in alarm."""
    alarms = table[table["alarm"]].groupby("target")["date"].agg(first="min", last="max")
    rows = table.groupby("target", sort=False).tail(1).join(alarms, on="target")
    return rows.join(table.groupby("target")["e_value"].max().rename("highest"), on="target")


def lapsed(view: RunView) -> str:
    """Words for the alarms that have been raised and no longer stand; none if there are none."""
    if (table := view.table("surveillance")) is None:
        return ""
    rows = _standing(table)
    past = [f"{TARGETS[row.target]} until {row.last.year}" for row in rows[~rows["alarm"]].dropna().itertuples()]
    return f"It raised an alarm for {formats.listed(past)}." if past else ""


def _describe(view: RunView) -> Iterator[Block]:
    if (table := view.table("surveillance")) is None:
        return
    rows = _standing(table)
    now = formats.listed(TARGETS[target] for target in rows.loc[rows["alarm"], "target"])
    yield Text(
        f"A backtest that is repeated every {view.period} rejects a correct model sooner or later. An e-value does "
        f"not: for correct forecasts it ever reaches {ALARM:g} with a chance of at most {1 / ALARM:.0%}. It looks only "
        "for too many hits, and needs a large or a lasting excess, so silence proves little.",
        label=f"An alarm stands for {now}." if now else "No alarm stands.",
    )
    fields = [
        text("target", "Measure", show=TARGETS.__getitem__),
        Field("e_value", "E-value", "now", formats.significant, style=lambda row: "alarm" if row["alarm"] else ""),
        Field("highest", "E-value", "highest", formats.significant),
        count("hits", "Hits"),
        Field("expected", "Expected", show=formats.tenths),
        text("first", "First in alarm", show=formats.iso_date),
        text("last", "Last in alarm", show=formats.iso_date),
    ]
    title = "The evidence that forecasts are hit too often"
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
        "On a scale of powers of ten: 0 is no evidence, and 2 an e-value of 100.",
        y_label="log10 of the e-value",
        percent=False,
        crises=view.crises(paths.index),
    )
    yield Arrangement("folded", [grid, chart], "The e-values")


SECTIONS = (Section("surveillance", "Surveillance", "Has the model stopped working?", _describe, 68, page="evidence"),)
