"""The dates and the institutions that a figure is asked for."""

from __future__ import annotations

import datetime as dt
import re
from collections import ChainMap
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import cast

import numpy as np
import pandas as pd

from ..errors import SettingsError, listed
from ..present import formats
from ..present.chart import Chart, Layer
from ..present.view import RunView
from ..scenarios.names import find_institution

Date = str | dt.date | None
Names = str | Iterable[str] | None


def chosen(view: RunView, institutions: Names, known: Iterable[str]) -> list[str]:
    """The identifiers of `institutions`, which may be given by name. None stands for all of `known`."""
    names = {institution: view.names.get(institution, institution) for institution in known}
    if institutions is None:
        return list(names)
    if not (asked := [institutions] if isinstance(institutions, str) else list(institutions)):
        raise SettingsError("institutions is empty. Name at least one, or omit the argument to show all.")
    found = list(dict.fromkeys(find_institution(str(name), view.names | names) for name in asked))
    if lacking := [name for name in found if name not in names]:
        raise SettingsError(
            f"this figure has no values for {listed(lacking, 8)}, which has left the sample or was not measured."
        )
    return found


def titled(chart: Chart, view: RunView, institutions: Names) -> Chart:
    """Name the chosen institutions in the title, so that their mean is not mistaken for the whole system's.

    `view` must already be restricted to them by `only`.
    """
    if institutions is None:
        return chart
    names = [view.names.get(name, name) for name in view.tables["risk"]["institution"].unique()]
    return replace(chart, title=f"{chart.title}: only {formats.listed(names, 2)}")


def only(view: RunView, institutions: Names, *tables: str) -> RunView:
    """The view with only these institutions' rows in `tables`. Names are looked up in the first of the tables."""
    if institutions is None:
        return view
    kept = chosen(view, institutions, view.tables[tables[0]]["institution"].unique())
    cut = {name: rows[rows["institution"].isin(kept)] for name in tables if (rows := view.table(name)) is not None}
    return replace(view, tables=ChainMap(cut, cast(dict, view.tables)))


def between(chart: Chart, start: Date, end: Date) -> Chart:
    """The chart cut to the dates from `start` to `end`, inclusive. A year or a month is included in full."""
    if start is None and end is None:
        return chart
    dates = pd.DatetimeIndex(chart.x)
    first = pd.Timestamp.min if start is None else _period("start", start).start_time
    last = pd.Timestamp.max if end is None else _period("end", end).end_time
    if not ((first <= dates) & (dates <= last)).any():
        raise SettingsError(
            f"no date lies between start and end. This figure covers {dates.min():%Y-%m-%d} to {dates.max():%Y-%m-%d}."
        )

    def cut(layer: Layer) -> Layer:
        x, y = pd.DatetimeIndex(dates if layer.x is None else layer.x), np.asarray(layer.y)
        if layer.mark == "line" and layer.x is not None and len(x) == 2 and y[0] == y[1]:  # A horizontal line.
            if layer.label or x[1] <= last:  # An unlabelled line is dropped with the point at its end.
                return replace(layer, x=pd.DatetimeIndex([max(x[0], first), min(x[1], last)]))
            return replace(layer, y=[])
        within = (first <= x) & (x <= last)
        return replace(layer, x=x[within], y=y[within])

    crises = [(name, max(a, first), min(b, last)) for name, a, b in chart.crises if a <= last and b >= first]
    return replace(chart, layers=[layer for layer in map(cut, chart.layers) if len(layer.y)], crises=crises)


def _period(argument: str, date: str | dt.date) -> pd.Period:
    if re.fullmatch(r"\d{4}(-\d\d){0,2}", text := f"{date:%Y-%m-%d}" if isinstance(date, dt.date) else str(date)):
        with suppress(ValueError):
            return pd.Period(text)
    raise SettingsError(f"{argument}: {date!r} is not a date such as 2008-09-12, a month such as 2008-09, or a year.")
