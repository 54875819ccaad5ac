"""A run's figures, for notebooks and papers.

Each function takes a run from `open_run` or the tables from `analyse` or `estimate`, and returns a new matplotlib
`Figure`. Save it with ``figure.savefig("name.pdf")``.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..analyses.network.section import matrix
from ..analyses.risk.section import dependence_chart, level_chart, risk_chart, scatter_chart
from ..errors import SettingsError, StoreError, unknown
from ..present.canvas import BLUE, INK, LITERAL, PALE, RULE, new_figure, short
from ..present.drawing import draw, draw_panels
from ..present.series import COMPARABLE, Tables, ranked_by
from ..present.view import RunView
from .institution import chart_series, history_charts

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..store.runs import Run

__all__ = ["dependence_history", "institution", "level", "network", "ranking", "risk_history", "var_scatter"]


def level(source: Run | Tables) -> Figure:
    """Mean ΔCoVaR across institutions: its in-sample history, and the forecast."""
    return draw(level_chart(_view(source, "risk")))


def risk_history(source: Run | Tables) -> Figure:
    """Mean VaR, CoVaR and CoES across institutions over time, in sample, with crises shaded."""
    return draw(risk_chart(_view(source, "risk")))


def dependence_history(source: Run | Tables) -> Figure:
    """Mean Kendall's tau and tail dependence over time, in sample, with crises shaded."""
    return draw(dependence_chart(_view(source, "risk")))


def ranking(source: Run | Tables, *, top: int = 30) -> Figure:
    """The first `top` ranks' comparable ΔCoVaRs, with their bootstrap intervals if there are any."""
    if top < 1:
        raise SettingsError(f"top must be at least 1, not {top}.")
    view = _view(source, "forecast", "ranking")
    forecast = view.tables["forecast"]
    rows = forecast.sort_values("risk_rank").head(top).set_index("institution")
    column = ranked_by(forecast)
    measure = "comparable ΔCoVaR" if column == COMPARABLE else "ΔCoVaR"
    title = f"Forecast {measure} for the period ending {rows['date'].max():%Y-%m-%d}"
    title += f": the first {top} of {len(forecast)}" if len(forecast) > top else ""
    figure, (axes,) = new_figure(title, height=1.3 + 0.22 * len(rows))
    places = np.arange(len(rows))
    axes.plot(100 * rows[column], places, "o", color=BLUE, markersize=5, zorder=3)
    if (intervals := view.table("uncertainty")) is not None:
        ends = 100 * intervals.set_index("institution").reindex(rows.index)[[f"{column}_lower", f"{column}_upper"]]
        label = f"{100 * intervals['level'].max():g}% bootstrap interval"
        axes.hlines(places, *ends.to_numpy().T, color=PALE, linewidth=4, label=label)
        axes.legend(frameon=False, fontsize=8.5, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0)
    axes.set_yticks(places, [short(view.names[name]) for name in rows.index], color=INK, **LITERAL)
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel="ΔCoVaR, log return, % (more negative is more systemic)")
    axes.grid(axis="x", color=RULE, linewidth=0.6)
    return figure


def var_scatter(source: Run | Tables, *, historical: bool = False) -> Figure:
    """Own VaR against ΔCoVaR: the forecasts, or the in-sample time means if `historical`."""
    chart = scatter_chart(_view(source, "ranking" if historical else "forecast"), historical=historical)
    assert chart is not None
    return draw(chart)


def institution(source: Run | Tables, name: str) -> Figure:
    """One institution in sample: its returns and VaR, the system's and CoVaR, and their dependence."""
    view = _view(source, "risk")
    risk = view.tables["risk"]
    if (rows := risk[risk["institution"] == name].set_index("date")).empty:
        raise SettingsError(unknown("measured institution", name, risk["institution"].unique()))
    if (returns := view.table("returns")) is None:
        rows = rows.assign(ret=np.nan, system_ret=np.nan)
    else:  # Its empty periods too, so that no line is drawn across a gap.
        observed = returns[returns["institution"] == name].set_index("date")[["ret", "system_ret"]]
        rows = observed.loc[rows.index.min() : rows.index.max()].join(rows)
    own, system, _, dependence = history_charts(view, chart_series(rows), rows.index)
    return draw_panels(f"{short(name)}, in sample", [own, system, dependence], 7.5)


def network(source: Run | Tables) -> Figure:
    """The forecast pairwise ΔCoVaR. It needs the setting `network.by`."""
    view = _view(source, "network")
    return draw(matrix(view, view.tables["network"], size=40))


def _view(source: Run | Tables, *needed: str) -> RunView:
    view = RunView.of(source)
    for name in needed:
        if view.table(name) is None:
            raise StoreError(f"this figure needs the table {name}, which is absent or empty here.")
    return view
