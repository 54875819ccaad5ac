"""The report: one HTML file that works offline."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ..present.html import chart_spec, for_script, to_html
from ..present.series import Tables
from ..present.view import RunView
from . import licensed
from .contents import page_sections
from .institution import SERIES, diagnostic_charts, history_charts
from .profiles import PACKED, profile_grids, profiles


def render_report(tables: Tables, manifest: Mapping[str, Any], *, without_data: bool = False) -> str:
    """The page of a run. `without_data` leaves out the user's returns, and all that would give them away."""
    view = licensed.shareable(RunView(tables, manifest)) if without_data else RunView(tables, manifest)
    calendar = pd.DatetimeIndex(view.means.index)
    if (returns := view.table("returns")) is not None:
        calendar = calendar.union(pd.DatetimeIndex(returns["date"].unique()))
    # One set of charts serves every institution: the script fills in the series that they name.
    histories = [replace(chart, x="days") for chart in history_charts(view, {name: name for name in SERIES}, calendar)]
    diagnostics, grids = diagnostic_charts(), profile_grids(view)
    data = {
        "days": for_script(calendar),
        "packed": list(PACKED.items()),
        "profile": {chart.id: chart_spec(chart, view) for chart in (*histories, *diagnostics)},
        "institutions": profiles(view, calendar, grids),
    }
    return to_html(
        view,
        [(section, blocks) for section in page_sections() if (blocks := section.blocks(view))],
        data,
        without_data=without_data,
        histories=histories,
        diagnostics=diagnostics,
        views={grid.id: grid for grid, _ in grids},
    )
