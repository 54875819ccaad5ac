"""A run's figures, for notebooks and papers.

Each function takes a run from `open_run` or the tables from `analyse` or `estimate`, and returns a matplotlib
`Figure`. Save it with ``figure.savefig("name.pdf")``. With `ax` it draws there, and returns that one's figure.
`start` and `end` are dates, months or years, such as ``"2008-09"``. `institutions` are identifiers or names.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes

from ..analyses.determinants.effects_section import effects_plot
from ..analyses.indicators.section import indicator_chart, spillover_matrix, spillover_tables, system_indicators
from ..analyses.joint.section import distress_chart, next_rows, shortfall_chart, with_columns_of
from ..analyses.network.section import matrix
from ..analyses.risk.section import dependence_chart, level_chart, risk_chart, scatter_chart
from ..analyses.scorecard.section import scores_plot
from ..analyses.vulnerability.section import weakest_first
from ..errors import SettingsError, StoreError, unknown
from ..present import formats
from ..present.canvas import short
from ..present.chart import DotPlot, Estimate, Layer
from ..present.drawing import draw, draw_panels
from ..present.house import COLOURS
from ..present.series import COMPARABLE, Tables, ranked_by
from ..present.view import RunView
from .histories import HISTORIES
from .institution import chart_series, history_charts
from .selection import Date, Names, between, chosen, only, titled

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..store.runs import Run

__all__ = [
    "coefficients",
    "contributions",
    "dependence_history",
    "history",
    "indicator",
    "institution",
    "joint_distress",
    "level",
    "network",
    "ranking",
    "risk_history",
    "scorecard",
    "spillovers",
    "system_risk",
    "var_scatter",
    "watch_list",
]


def system_risk(source: Run | Tables, *, ax: Axes | None = None, start: Date = None, end: Date = None) -> Figure:
    """The system's VaR and expected shortfall as they were forecast, and the falls beyond the VaR."""
    view = _view(source, "system_risk")
    return draw(between(shortfall_chart(view), start, end), view.house, ax)


def joint_distress(source: Run | Tables, *, ax: Axes | None = None, start: Date = None, end: Date = None) -> Figure:
    """The probability that two, a quarter or half of the members are in distress, as it was forecast."""
    view = _view(source, "joint_distress", "system_risk")
    return draw(between(distress_chart(view), start, end), view.house, ax)


def history(
    source: Run | Tables,
    measure: str,
    *,
    ax: Axes | None = None,
    start: Date = None,
    end: Date = None,
    institutions: Names = None,
) -> Figure:
    """A measure as it was known at each date: a line for each of the `institutions`, or else the mean of all."""
    if measure not in HISTORIES:
        raise SettingsError(unknown("measure", measure, HISTORIES))
    view = _view(source, (about := HISTORIES[measure]).table)
    if (values := about.wide(view)) is None:
        raise StoreError(f"this figure needs {measure}, which is empty here. The table findings may say why.")
    layers = [Layer(values.mean(axis=1), "Mean of all")]
    if institutions is not None:
        layers = [
            Layer(values[name], view.names.get(name, name), COLOURS[n % len(COLOURS)], dashed=n >= len(COLOURS))
            for n, name in enumerate(chosen(view, institutions, values.columns))
        ]
    return draw(between(about.chart(view, measure, layers, values.index), start, end), view.house, ax)


def indicator(
    source: Run | Tables, name: str, *, ax: Axes | None = None, start: Date = None, end: Date = None
) -> Figure:
    """An indicator of the whole system, such as `stress_index` or `connectedness`, beside its null value."""
    view = _view(source, "indicators")
    if name not in (known := system_indicators(view)):
        raise SettingsError(unknown("indicator", name, known))
    return draw(between(indicator_chart(view, known, name), start, end), view.house, ax)


def level(
    source: Run | Tables, *, ax: Axes | None = None, start: Date = None, end: Date = None, institutions: Names = None
) -> Figure:
    """Mean ΔCoVaR across institutions: its in-sample history, and the forecast."""
    view = only(_view(source, "risk"), institutions, "risk", "forecast")
    return draw(between(titled(level_chart(view), view, institutions), start, end), view.house, ax)


def risk_history(
    source: Run | Tables, *, ax: Axes | None = None, start: Date = None, end: Date = None, institutions: Names = None
) -> Figure:
    """Mean VaR, CoVaR and CoES across institutions over time, in sample, with crises shaded."""
    view = only(_view(source, "risk"), institutions, "risk")
    return draw(between(titled(risk_chart(view), view, institutions), start, end), view.house, ax)


def dependence_history(
    source: Run | Tables, *, ax: Axes | None = None, start: Date = None, end: Date = None, institutions: Names = None
) -> Figure:
    """Mean Kendall's tau and tail dependence over time, in sample, with crises shaded."""
    view = only(_view(source, "risk"), institutions, "risk")
    return draw(between(titled(dependence_chart(view), view, institutions), start, end), view.house, ax)


def institution(
    source: Run | Tables, name: str, *, ax: Axes | Sequence[Axes] | None = None, start: Date = None, end: Date = None
) -> Figure:
    """One institution in sample: its returns and VaR, the system's and CoVaR, and their dependence.

    `ax` is up to three axes, for as many of these panels.
    """
    view, given = _view(source, "risk"), [] if ax is None else [ax] if isinstance(ax, Axes) else list(ax)
    if len(given) > 3:
        raise SettingsError(f"ax: this figure has three panels, not {len(given)}.")
    risk = view.tables["risk"]
    [name] = chosen(view, name, risk["institution"].unique())
    rows = risk[risk["institution"] == name].set_index("date")
    if (returns := view.table("returns")) is None:
        rows = rows.assign(ret=np.nan, system_ret=np.nan)
    else:  # Its empty periods too, so that no line is drawn across a gap.
        observed = returns[returns["institution"] == name].set_index("date")[["ret", "system_ret"]]
        rows = observed.loc[rows.index.min() : rows.index.max()].join(rows)
    own, system, _, dependence = history_charts(view, chart_series(view, rows), rows.index)
    charts = [between(chart, start, end) for chart in (own, system, dependence)][: len(given) or None]
    return draw_panels(f"{short(view.names.get(name, name))}, in sample", "", charts, view.house, given, 7.5)


def ranking(source: Run | Tables, *, top: int = 30, ax: Axes | None = None, institutions: Names = None) -> Figure:
    """The first `top` ranks' comparable ΔCoVaRs, with their bootstrap intervals if there are any."""
    view = _view(source, "forecast", "ranking")
    forecast, column = view.tables["forecast"], ranked_by(view.tables["forecast"])
    rows, cut = _first(view, with_columns_of(view, forecast.sort_values("risk_rank"), "uncertainty"), top, institutions)
    measure = "comparable ΔCoVaR" if column == COMPARABLE else "ΔCoVaR"
    title = f"Forecast {measure} for the period ending {rows['date'].max():%Y-%m-%d}{cut}"
    plot = _dots(view, rows, column, title, "ΔCoVaR, log return, % (more negative is more systemic)")
    return draw(replace(plot, from_zero=False), view.house, ax)


def contributions(source: Run | Tables, *, top: int = 30, ax: Axes | None = None, institutions: Names = None) -> Figure:
    """The largest shares of the system's expected shortfall, with their bootstrap intervals if there are any."""
    view = _view(source, "contributions", "joint_margins")
    shares = next_rows(view, "contributions")
    if shares is None or "share" not in shares:
        raise StoreError("this figure needs the shares, which a copy without the data leaves out.")
    shares = with_columns_of(view, shares.sort_values("contribution_rank"), "contribution_intervals")
    rows, cut = _first(view, shares, top, institutions)
    title = f"Shares of the system's expected shortfall for {view.horizon}{cut}"
    return draw(_dots(view, rows, "share", title, "Share, %"), view.house, ax)


def watch_list(source: Run | Tables, *, top: int = 30, ax: Axes | None = None, institutions: Names = None) -> Figure:
    """The weakest at the last date, by their mean distance from their peers."""
    view = _view(source, "vulnerability")
    rows, cut = _first(view, weakest_first(view), top, institutions)
    title = f"The watch list on {formats.long_date(rows['date'].max())}{cut}"
    plot = _dots(view, rows, "weakness", title, "Weakness against the peers, standard deviations", scale=1)
    return draw(plot, view.house, ax)


def var_scatter(
    source: Run | Tables, *, historical: bool = False, ax: Axes | None = None, institutions: Names = None
) -> Figure:
    """Own VaR against ΔCoVaR: the forecasts, or the in-sample time means if `historical`."""
    table = "ranking" if historical else "forecast"
    chart = scatter_chart(view := only(_view(source, table), institutions, table), historical=historical)
    assert chart is not None
    return draw(chart, view.house, ax)


def network(source: Run | Tables, *, ax: Axes | None = None, institutions: Names = None) -> Figure:
    """The forecast pairwise ΔCoVaR. It needs the setting `network.by`."""
    pairs = (view := _view(source, "network")).tables["network"]
    kept = chosen(view, institutions, pairs["institution"].unique())
    if (pairs := pairs[pairs["institution"].isin(kept) & pairs["other"].isin(kept)]).empty:
        raise SettingsError("institutions: a network needs at least two.")
    return draw(matrix(view, pairs, size=40), view.house, ax)


def spillovers(
    source: Run | Tables, *, by: str = "institution", ax: Axes | None = None, institutions: Names = None
) -> Figure:
    """Diebold and Yilmaz's table at the last date, by `institution`, `country` or `group`."""
    if by not in (tables := spillover_tables(view := _view(source, "spillover_matrix"))):
        raise SettingsError(f"by: {unknown('kind', by, tables)}")
    kept = chosen(view, institutions, tables[by].index)
    return draw(spillover_matrix(by, tables[by].loc[kept, kept]), view.house, ax)


def coefficients(source: Run | Tables, model: str = "market", *, ax: Axes | None = None) -> Figure:
    """What one standard deviation more of each variable goes with, in the `market`, `institution` or `macro` model."""
    view = _view(source, "regressions")
    if model not in (known := set(view.tables["regressions"]["model"])):
        raise SettingsError(unknown("regression", model, known))
    if (plot := effects_plot(view, model)) is None:
        raise StoreError(f"the {model} regression has no estimates, or was stored by an earlier release. Run it again.")
    return draw(plot, view.house, ax)


def scorecard(source: Run | Tables, *, ax: Axes | None = None) -> Figure:
    """How well each measure, and each naive rival, ranked the falls of the system's worst periods."""
    if "worst_weeks" not in set((view := _view(source, "scorecard")).tables["scorecard"]["question"]):
        raise StoreError("this run's scorecard has no score for the worst periods. The table findings says why.")
    return draw(scores_plot(view), view.house, ax)


def _first(view: RunView, rows: pd.DataFrame, top: int, institutions: Names) -> tuple[pd.DataFrame, str]:
    """And words for the title, if some are cut off."""
    if top < 1:
        raise SettingsError(f"top must be at least 1, not {top}.")
    rows = rows[rows["institution"].isin(chosen(view, institutions, rows["institution"]))]
    return rows.head(top), f": the first {top} of {len(rows)}" if len(rows) > top else ""


def _dots(view: RunView, rows: pd.DataFrame, column: str, title: str, x_label: str, scale: int = 100) -> DotPlot:
    ends = [scale * rows[name] for name in (f"{column}_lower", f"{column}_upper") if name in rows]
    unit = f"With {formats.level(rows['level'].max())} bootstrap intervals." if ends else ""
    names = [view.names.get(name, name) for name in rows["institution"]]
    return DotPlot(column, title, names, [Estimate(scale * rows[column], *ends)], x_label, unit=unit)


def _view(source: Run | Tables, *needed: str) -> RunView:
    view = RunView.of(source)
    for name in needed:
        if view.table(name) is None:
            raise StoreError(f"this figure needs the table {name}, which is absent or empty here.")
    return view
