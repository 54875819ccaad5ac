"""A run's figures, for notebooks and papers.

Each function takes a run from `open_run` or the tables from `analyse`, and returns a matplotlib `Figure`. Save it with
``figure.savefig("name.pdf")``. Some figures also take the tables from `estimate`, as their docstrings say.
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
from ..present.series import COMPARABLE, Tables, ranked_by
from ..present.style import COLOURS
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
    """Plot the system's out-of-sample VaR and expected shortfall forecasts, with the VaR violations.

    Values are falls in price in percent, so a loss is positive. They come from the joint model, at the run's beta.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse`.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    start, end : str or date, optional
        The first and last date to show, each a date, a month such as ``"2008-09"``, or a year. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `system_risk` is absent or empty.
    SettingsError
        If `start` or `end` is invalid, or no date lies between them.
    """
    view = _view(source, "system_risk")
    return draw(between(shortfall_chart(view), start, end), view.report_style, ax)


def joint_distress(source: Run | Tables, *, ax: Axes | None = None, start: Date = None, end: Date = None) -> Figure:
    """Plot the out-of-sample probability that at least two, a quarter or half of the members are in distress.

    Probabilities are in percent. Distress is a fall in price of at least the setting `joint.fall` in one period.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse`.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    start, end : str or date, optional
        The first and last date to show, each a date, a month such as ``"2008-09"``, or a year. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `joint_distress` or `system_risk` is absent or empty.
    SettingsError
        If `start` or `end` is invalid, or no date lies between them.
    """
    view = _view(source, "joint_distress", "system_risk")
    return draw(between(distress_chart(view), start, end), view.report_style, ax)


def history(
    source: Run | Tables,
    measure: str,
    *,
    ax: Axes | None = None,
    start: Date = None,
    end: Date = None,
    institutions: Names = None,
) -> Figure:
    """Plot one measure over time, for chosen institutions or as the mean of all.

    Every measure except `delta_covar_in_sample` uses only the data that was available at each date.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse`.
    measure : str
        One of the following.

        - `delta_covar`, `delta_covar_comparable`, `delta_covar_in_sample`: log returns in percent; a loss is negative.
        - `value_at_risk_fall`, `mes_fall`, `drawdown`: falls in price in percent; a loss is positive.
        - `share`: the share of the system's expected shortfall, in percent.
        - `expected_loss`, `srisk`: amounts in the market caps' unit; a loss or a capital shortfall is positive.
        - `market_leverage`: liabilities plus market cap, divided by market cap.
        - `distance_to_default`: in standard deviations; lower is weaker.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    start, end : str or date, optional
        The first and last date to show, each a date, a month such as ``"2008-09"``, or a year. The default is all.
    institutions : str or list of str, optional
        The identifiers or names of the institutions that get a line each. By default one line shows the mean of all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the run has no values of `measure`.
    SettingsError
        If `measure` is unknown, if an institution is unknown or has no values, or if `start` or `end` is invalid, or no
        date lies between them.
    """
    if measure not in HISTORIES:
        raise SettingsError(unknown("measure", measure, HISTORIES))
    view = _view(source, (about := HISTORIES[measure]).table)
    if (values := about.wide(view)) is None:
        raise StoreError(f"this figure needs {measure}, which this run does not have. The findings table may say why.")
    layers = [Layer(values.mean(axis=1), "Mean of all institutions")]
    if institutions is not None:
        layers = [
            Layer(values[name], view.names.get(name, name), COLOURS[n % len(COLOURS)], dashed=n >= len(COLOURS))
            for n, name in enumerate(chosen(view, institutions, values.columns))
        ]
    return draw(between(about.chart(view, measure, layers, values.index), start, end), view.report_style, ax)


def indicator(
    source: Run | Tables, name: str, *, ax: Axes | None = None, start: Date = None, end: Date = None
) -> Figure:
    """Plot an indicator of the whole system over time.

    The values are in the indicator's own unit, as in the table `indicators`. If the indicator has a null value (what
    unrelated series would give), that is drawn too.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse`.
    name : str
        The indicator, such as ``"stress_index"`` or ``"connectedness"``.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    start, end : str or date, optional
        The first and last date to show, each a date, a month such as ``"2008-09"``, or a year. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `indicators` is absent or empty.
    SettingsError
        If the run has no indicator called `name`, or if `start` or `end` is invalid, or no date lies between them.
    """
    view = _view(source, "indicators")
    if name not in (known := system_indicators(view)):
        raise SettingsError(unknown("indicator", name, known))
    return draw(between(indicator_chart(view, known, name), start, end), view.report_style, ax)


def level(
    source: Run | Tables, *, ax: Axes | None = None, start: Date = None, end: Date = None, institutions: Names = None
) -> Figure:
    """Plot the in-sample history of mean ΔCoVaR across institutions, with its median and the forecast.

    Values are log returns in percent, so more negative is riskier.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse` or `estimate`.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    start, end : str or date, optional
        The first and last date to show, each a date, a month such as ``"2008-09"``, or a year. The default is all.
    institutions : str or list of str, optional
        The identifiers or names of the institutions to average over. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `risk` is absent or empty.
    SettingsError
        If an institution is unknown or has no values, or if `start` or `end` is invalid, or no date lies between them.
    """
    view = only(_view(source, "risk"), institutions, "risk", "forecast")
    return draw(between(titled(level_chart(view), view, institutions), start, end), view.report_style, ax)


def risk_history(
    source: Run | Tables, *, ax: Axes | None = None, start: Date = None, end: Date = None, institutions: Names = None
) -> Figure:
    """Plot in-sample VaR, CoVaR and CoES over time, each as the mean across institutions.

    Values are log returns in percent, so a loss is negative. Crises are shaded.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse` or `estimate`.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    start, end : str or date, optional
        The first and last date to show, each a date, a month such as ``"2008-09"``, or a year. The default is all.
    institutions : str or list of str, optional
        The identifiers or names of the institutions to average over. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `risk` is absent or empty.
    SettingsError
        If an institution is unknown or has no values, or if `start` or `end` is invalid, or no date lies between them.
    """
    view = only(_view(source, "risk"), institutions, "risk")
    return draw(between(titled(risk_chart(view), view, institutions), start, end), view.report_style, ax)


def dependence_history(
    source: Run | Tables, *, ax: Axes | None = None, start: Date = None, end: Date = None, institutions: Names = None
) -> Figure:
    """Plot in-sample Kendall's tau and tail dependence over time, each as the mean across institutions.

    Both describe the copula between an institution and its system. They have no unit: 0 is no dependence and 1 is
    complete dependence. Crises are shaded.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse` or `estimate`.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    start, end : str or date, optional
        The first and last date to show, each a date, a month such as ``"2008-09"``, or a year. The default is all.
    institutions : str or list of str, optional
        The identifiers or names of the institutions to average over. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `risk` is absent or empty.
    SettingsError
        If an institution is unknown or has no values, or if `start` or `end` is invalid, or no date lies between them.
    """
    view = only(_view(source, "risk"), institutions, "risk")
    return draw(between(titled(dependence_chart(view), view, institutions), start, end), view.report_style, ax)


def institution(
    source: Run | Tables, name: str, *, ax: Axes | Sequence[Axes] | None = None, start: Date = None, end: Date = None
) -> Figure:
    """Plot one institution's in-sample history in three panels.

    The panels show the institution's price changes against its VaR, the system's log returns against CoVaR, and the
    dependence between the two. The first two are in percent, and a loss is negative.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse` or `estimate`.
    name : str
        The institution's identifier or name.
    ax : Axes or sequence of Axes, optional
        One to three axes, which get the first one to three panels. By default a new figure is made.
    start, end : str or date, optional
        The first and last date to show, each a date, a month such as ``"2008-09"``, or a year. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `risk` is absent or empty.
    SettingsError
        If the institution is unknown or has no values, if `ax` has more than three axes, or if `start` or `end` is
        invalid, or no date lies between them.
    """
    view, given = _view(source, "risk"), [] if ax is None else [ax] if isinstance(ax, Axes) else list(ax)
    if len(given) > 3:
        raise SettingsError(f"ax: this figure has three panels, not {len(given)}.")
    risk = view.tables["risk"]
    [name] = chosen(view, name, risk["institution"].unique())
    rows = risk[risk["institution"] == name].set_index("date")
    if (returns := view.table("returns")) is None:
        rows = rows.assign(ret=np.nan, system_ret=np.nan)
    else:  # Periods without a return are kept, so that no line is drawn across a gap.
        observed = returns[returns["institution"] == name].set_index("date")[["ret", "system_ret"]]
        rows = observed.loc[rows.index.min() : rows.index.max()].join(rows)
    own, system, _, dependence = history_charts(view, chart_series(view, rows), rows.index)
    charts = [between(chart, start, end) for chart in (own, system, dependence)][: len(given) or None]
    return draw_panels(f"{short(view.names.get(name, name))}, in sample", "", charts, view.report_style, given, 7.5)


def ranking(source: Run | Tables, *, top: int = 30, ax: Axes | None = None, institutions: Names = None) -> Figure:
    """Plot the ΔCoVaR forecasts in rank order, with their bootstrap intervals if the run has them.

    The measure is the one that determines the ranks, normally the comparable ΔCoVaR. Values are log returns in percent,
    so more negative is more systemic.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse` or `estimate`.
    top : int, default 30
        The largest number of institutions to show.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    institutions : str or list of str, optional
        The identifiers or names of the institutions to show. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `forecast` or `ranking` is absent or empty.
    SettingsError
        If an institution is unknown or has no values, or `top` is below 1.
    """
    view = _view(source, "forecast", "ranking")
    forecast, column = view.tables["forecast"], ranked_by(view.tables["forecast"])
    rows, cut = _first(view, with_columns_of(view, forecast.sort_values("risk_rank"), "uncertainty"), top, institutions)
    measure = "comparable ΔCoVaR" if column == COMPARABLE else "ΔCoVaR"
    title = f"Forecast {measure} for the period ending {rows['date'].max():%Y-%m-%d}{cut}"
    plot = _dots(view, rows, column, title, "ΔCoVaR, log return, % (more negative is more systemic)")
    return draw(replace(plot, from_zero=False), view.report_style, ax)


def contributions(source: Run | Tables, *, top: int = 30, ax: Axes | None = None, institutions: Names = None) -> Figure:
    """Plot the largest shares of the system's expected shortfall in the forecast period.

    Shares are in percent. Their bootstrap intervals are drawn if the run has them.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse`.
    top : int, default 30
        The largest number of institutions to show.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    institutions : str or list of str, optional
        The identifiers or names of the institutions to show. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the run has no joint model for the next period, or its tables were exported without the data.
    SettingsError
        If an institution is unknown or has no values, or `top` is below 1.
    """
    view = _view(source, "contributions", "joint_margins")
    shares = next_rows(view, "contributions")
    if shares is None or "share" not in shares:
        raise StoreError("this figure needs the shares, which a copy without the data leaves out.")
    shares = with_columns_of(view, shares.sort_values("contribution_rank"), "contribution_intervals")
    rows, cut = _first(view, shares, top, institutions)
    title = f"Shares of the system's expected shortfall for {view.horizon}{cut}"
    return draw(_dots(view, rows, "share", title, "Share, %"), view.report_style, ax)


def watch_list(source: Run | Tables, *, top: int = 30, ax: Axes | None = None, institutions: Names = None) -> Figure:
    """Plot the institutions' weakness scores at the last date, the weakest first.

    The score is the mean distance from the peers on the watch list's measures, in standard deviations. Higher is
    weaker.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse`.
    top : int, default 30
        The largest number of institutions to show.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    institutions : str or list of str, optional
        The identifiers or names of the institutions to show. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `vulnerability` is absent or empty.
    SettingsError
        If an institution is unknown or has no values, or `top` is below 1.
    """
    view = _view(source, "vulnerability")
    rows, cut = _first(view, weakest_first(view), top, institutions)
    title = f"The watch list on {formats.long_date(rows['date'].max())}{cut}"
    plot = _dots(view, rows, "weakness", title, "Weakness relative to peers, in standard deviations", scale=1)
    return draw(plot, view.report_style, ax)


def var_scatter(
    source: Run | Tables, *, historical: bool = False, ax: Axes | None = None, institutions: Names = None
) -> Figure:
    """Plot each institution's ΔCoVaR against its own VaR.

    Own VaR is a fall in price in percent, so a loss is positive. ΔCoVaR is a log return in percent, so more negative is
    more systemic.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse` or `estimate`.
    historical : bool, default False
        Plot the in-sample averages over time instead of the forecasts.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    institutions : str or list of str, optional
        The identifiers or names of the institutions to show. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `forecast` (or with `historical`, `ranking`) is absent or empty.
    SettingsError
        If an institution is unknown or has no values.
    """
    table = "ranking" if historical else "forecast"
    chart = scatter_chart(view := only(_view(source, table), institutions, table), historical=historical)
    assert chart is not None
    return draw(chart, view.report_style, ax)


def network(source: Run | Tables, *, ax: Axes | None = None, institutions: Names = None) -> Figure:
    """Plot the pairwise ΔCoVaR forecasts as a shaded matrix, with at most 40 rows.

    A cell is the column's ΔCoVaR when the row is in distress, as a fall in price in percent, so a loss is positive. The
    run needs the setting `network.by`.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse` or `estimate`.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    institutions : list of str, optional
        At least two identifiers or names of rows of the matrix. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `network` is absent or empty.
    SettingsError
        If an institution is unknown or has no values, or fewer than two are chosen.
    """
    pairs = (view := _view(source, "network")).tables["network"]
    kept = chosen(view, institutions, pairs["institution"].unique())
    if (pairs := pairs[pairs["institution"].isin(kept) & pairs["other"].isin(kept)]).empty:
        raise SettingsError("institutions: a network needs at least two.")
    return draw(matrix(view, pairs, size=40), view.report_style, ax)


def spillovers(
    source: Run | Tables, *, by: str = "institution", ax: Axes | None = None, institutions: Names = None
) -> Figure:
    """Plot the Diebold-Yilmaz spillover table at the last date as a shaded matrix.

    A cell is the percentage of the row's volatility forecast error variance that comes from the column.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse`.
    by : {"institution", "country", "group"}, default "institution"
        What the rows and columns are.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.
    institutions : str or list of str, optional
        The institutions, countries or groups to show, according to `by`. The default is all.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `spillover_matrix` is absent or empty.
    SettingsError
        If the run has no spillovers for `by`, or a name in `institutions` is unknown or has no values.
    """
    if by not in (tables := spillover_tables(view := _view(source, "spillover_matrix"))):
        raise SettingsError(f"by: {unknown('kind', by, tables)}")
    kept = chosen(view, institutions, tables[by].index)
    return draw(spillover_matrix(by, tables[by].loc[kept, kept]), view.report_style, ax)


def coefficients(source: Run | Tables, model: str = "market", *, ax: Axes | None = None) -> Figure:
    """Plot the effects in a panel regression of ΔCoVaR, with 95% intervals.

    Each effect is the change in ΔCoVaR, in percentage points, that goes with a rise of one standard deviation in the
    variable. A positive effect means more risk, although ΔCoVaR itself is stored as a negative number.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse` or `estimate`.
    model : {"market", "institution", "macro"}, default "market"
        The regression to plot.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `regressions` is absent or empty, or has no estimates for `model`.
    SettingsError
        If the run has no regression called `model`.
    """
    view = _view(source, "regressions")
    if model not in (known := set(view.tables["regressions"]["model"])):
        raise SettingsError(unknown("regression", model, known))
    if (plot := effects_plot(view, model)) is None:
        raise StoreError(f"the {model} regression has no estimates, or was stored by an earlier release. Run it again.")
    return draw(plot, view.report_style, ax)


def scorecard(source: Run | Tables, *, ax: Axes | None = None) -> Figure:
    """Plot how well each measure and each naive benchmark predicted who would fall most in the worst periods.

    The score is the out-of-sample rank correlation between a measure and the falls in price that followed: 1 is the
    same order, and 0 is no relation.

    Parameters
    ----------
    source : Run or mapping of str to DataFrame
        A run from `open_run`, or the tables from `analyse`.
    ax : Axes, optional
        The axes to draw in. By default a new figure is made.

    Returns
    -------
    Figure
        The new figure, or the figure that contains `ax`.

    Raises
    ------
    StoreError
        If the table `scorecard` is absent or empty, or has no score for the worst periods.
    """
    if "worst_weeks" not in set((view := _view(source, "scorecard")).tables["scorecard"]["question"]):
        raise StoreError("this run's scorecard has no score for the worst periods. The findings table says why.")
    return draw(scores_plot(view), view.report_style, ax)


def _first(view: RunView, rows: pd.DataFrame, top: int, institutions: Names) -> tuple[pd.DataFrame, str]:
    """The first `top` rows of the chosen institutions, and a suffix for the title if any rows are cut off."""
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
            raise StoreError(f"this figure needs the table {name}, which is absent or empty in this run.")
    return view
