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
from .histories import HISTORIES, available
from .institution import SERIES, diagnostic_charts, history_charts, known_charts
from .overview import overview_rows
from .picker import picker_data
from .profiles import packed_series, profile_grids, profiles, spread_panel


def render_report(tables: Tables, manifest: Mapping[str, Any], *, without_data: bool = False) -> str:
    """A run's report as HTML. `without_data` leaves out the user's returns and anything that would reveal them."""
    view = RunView(tables, manifest)
    view = replace(licensed.shareable(view) if without_data else view, for_committee=True)
    calendar = pd.DatetimeIndex(view.means.index)
    if (returns := view.table("returns")) is not None:
        calendar = calendar.union(pd.DatetimeIndex(returns["date"].unique()))
    histories = available(view)
    for values in histories.values():
        calendar = calendar.union(pd.DatetimeIndex(values.index))
    # One set of charts serves every institution: the script fills in the series that they name.
    named = {name: name for name in SERIES} | {"delta_covar": "history_delta_covar_in_sample"}
    own, *fitted = (replace(chart, x="days") for chart in history_charts(view, named, calendar))
    charts = {"own": [own], "known": known_charts(view, histories, calendar), "fitted": fitted}
    charts["diagnostics"] = diagnostic_charts()
    compared = {name: HISTORIES[name].chart(view, "compare-chart", [], calendar) for name in histories}
    grids, panel = profile_grids(view), spread_panel(view, calendar)
    steps, series = packed_series(view, panel, histories, calendar)
    data = {
        "days": for_script(calendar),
        "packed": list(steps.items()),
        "profile": {chart.id: chart_spec(chart) for kind in charts.values() for chart in kind},
        "histories": {name: chart_spec(replace(chart, x="days", height=320)) for name, chart in compared.items()},
        "institutions": profiles(view, panel, grids, series),
        "first": list(overview_rows(view)["institution"].head(3)),
        "shock": picker_data(view),
    }
    return to_html(
        view,
        [(section, blocks) for section in page_sections() if (blocks := section.blocks(view))],
        data,
        without_data=without_data,
        charts=charts,
        compared=compared,
        grids={grid.id: grid for grid, _ in grids},
    )
