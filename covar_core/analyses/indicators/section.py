"""Each indicator's latest value and its history."""

from __future__ import annotations

from collections.abc import Iterator

from ...indicators.indicator import Indicator
from ...plugins import all_of
from ...present import formats
from ...present.blocks import Arrangement, Block, Section
from ...present.chart import Chart, Layer
from ...present.grid import (
    Field,
    make_grid,
    prose,
    text,
)
from ...present.view import RunView


def _describe(view: RunView) -> Iterator[Block]:
    if (table := view.table("indicators")) is None:
        return
    meanings = {name: record.meaning for name, record in all_of(Indicator).items()}
    known = table.dropna(subset="value").groupby("indicator")
    rows = known[["date", "value"]].last().join(known["value"].agg(["median", "min", "max"])).reset_index()
    numbers = {"value": "Latest", "median": "Median", "min": "Least", "max": "Greatest"}
    fields = [
        text("indicator", "Indicator"),
        text("date", "Date", show=formats.iso_date),
        *(Field(column, head, show=formats.significant) for column, head in numbers.items()),
        prose("meaning", "Meaning"),
    ]
    rows["meaning"] = [meanings.get(name) or None for name in rows["indicator"]]
    unit = "Each value uses only the returns up to its date."
    yield make_grid(view, "latest-indicators", "Against their history", rows, fields, unit=unit)
    charts = [
        Chart(
            f"indicator-{name}",
            str(name),
            [Layer(rows["value"], str(name))],
            rows["date"],
            unit=meanings.get(str(name), ""),
            percent=False,
            crises=view.crises(rows["date"]),
        )
        for name, rows in table.groupby("indicator")
    ]
    yield Arrangement("two", charts)


SECTIONS = (Section("indicators", "Indicators", "What do the indicators say?", _describe, 62),)
