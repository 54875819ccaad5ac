"""The block of data from which the page's scripts draw its charts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..present.grid import Grid
from ..present.series import crisis_spans
from ..present.view import RunView
from .profiles import PACKED, profiles

_UNITLESS = ("kendall_tau", "lambda_lower", "lambda_upper")


def chart_data(
    view: RunView, grids: list[tuple[Grid, pd.Series]], curves: Mapping[str, pd.DataFrame]
) -> dict[str, Any]:
    """Dates are days since 1970, returns are in percent, and a missing value is null."""
    calendar = pd.DatetimeIndex(view.means.index)
    if (returns := view.table("returns")) is not None:
        calendar = calendar.union(pd.DatetimeIndex(returns["date"].unique()))
    means, latest = view.means.reindex(calendar), view.latest
    level = {"median": 100 * means["delta_covar"].median()}
    if len(latest):
        level |= {"day": _day(latest["date"].max()), "value": 100 * latest["delta_covar"].mean()}
    spans = crisis_spans(view.table("crises"), calendar[0], calendar[-1])
    return {
        "days": [_day(date) for date in calendar],
        "crises": [(name, _day(start), _day(end)) for name, start, end in spans],
        "means": {name: _numbers(means[name] * (1 if name in _UNITLESS else 100)) for name in means},
        "level": level,
        "scatters": {
            "scatter-now": _scatter(view, latest),
            "scatter-past": _scatter(view, view.history),
        },
        "stress": [_stress(rows) for rows in curves.values()],
        "packed": list(PACKED.items()),
        "institutions": profiles(view, calendar, grids),
    }


def _day(date: pd.Timestamp) -> int:
    return (date - pd.Timestamp(0)).days


def _numbers(values: pd.Series) -> list[float | None]:
    return [value if np.isfinite(value) else None for value in values.round(4).tolist()]


def _scatter(view: RunView, rows: pd.DataFrame) -> list[tuple[int, float, float]]:
    """The points farthest from the crowd come first, and so are labelled first."""
    points = 100 * rows.set_index("institution")[["own_var", "delta_covar"]].dropna()
    apart = ((points - points.median()) / points.std()).pow(2).sum(axis=1).sort_values(ascending=False)
    return [(view.places[name], x, y) for name, x, y in points.loc[apart.index].round(4).itertuples()]


def _stress(rows: pd.DataFrame) -> dict[str, Any]:
    families = rows.groupby("family", sort=False)["covar"]
    return {
        "beta": _numbers(100 * rows["beta"].drop_duplicates()),
        "curves": {family: _numbers(100 * covar) for family, covar in families if covar.notna().any()},
    }
