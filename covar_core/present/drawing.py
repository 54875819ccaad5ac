"""Charts as matplotlib figures."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from .canvas import LITERAL, panels, short
from .chart import Chart, DotPlot, Layer, Matrix
from .style import ReportStyle

_POINTS_A_PIXEL = 0.75
Palette = Mapping[str, str]


def draw(chart: Chart | DotPlot | Matrix, report_style: ReportStyle, ax: Axes | None = None) -> Figure:
    """Draw a chart in a new figure, or in `ax`."""
    title, given = f"{chart.title}, {chart.basis}" if chart.basis else chart.title, [] if ax is None else [ax]
    if isinstance(chart, Chart):
        return draw_panels(title, chart.unit, [chart], report_style, given, 1.4 + max(chart.height, 240) / 100)
    height = 7 if isinstance(chart, Matrix) else 1.6 + len(chart.rows) * (0.14 + 0.09 * len(chart.estimates))
    with panels(title, chart.unit, report_style, given, height=height) as (axes,):
        if isinstance(chart, Matrix):
            _matrix(axes, chart, report_style.palette)
        else:
            _dot_plot(axes, chart, report_style.palette)
    return cast(Figure, axes.get_figure(root=True))


def draw_panels(
    title: str, caption: str, charts: Sequence[Chart], report_style: ReportStyle, given: Sequence[Axes], height: float
) -> Figure:
    """Draw charts above each other, with a shared horizontal axis."""
    colours = report_style.palette
    with panels(title, caption, report_style, given, height=height, rows=len(charts)) as each:
        for axes, chart in zip(each, charts, strict=True):
            for layer in chart.layers:
                _layer(axes, np.asarray(chart.x if layer.x is None else layer.x), layer, colours)
            if not chart.x_label:
                _history(axes, chart, colours)
            if chart.institutions:
                _label_points(axes, chart, colours)
            low, high = axes.get_ylim()
            axes.set_ylim(min([low, *chart.include]), max([high, *chart.include]))
            axes.set_xlabel(chart.x_label, **LITERAL)
            axes.set_ylabel(chart.y_label, **LITERAL)
            _legend(axes)
    return cast(Figure, axes.get_figure(root=True))


def _legend(axes: Axes) -> None:
    """Build the legend explicitly, since matplotlib would leave out a name that begins with an underscore."""
    named = [artist for artist in axes.get_children() if artist.get_gid() == "named"]
    if named:
        legend = axes.legend(
            named,
            [""] * len(named),
            frameon=False,
            fontsize=8.5,
            ncols=6 if sum(len(str(artist.get_label())) for artist in named) < 90 else 3,
            loc="lower left",
            bbox_to_anchor=(0, 1),
            borderpad=0,
        )
        for text, artist in zip(legend.get_texts(), named, strict=True):
            text.set(text=short(str(artist.get_label())), **LITERAL)
            artist.set_gid(None)


def _named(label: str) -> dict[str, str]:
    return {"label": label, "gid": "named"} if label else {}


def _layer(axes: Axes, x: np.ndarray, layer: Layer, colours: Palette) -> None:
    y = np.asarray(layer.y, dtype=float)
    style: dict[str, Any] = {"color": colours[layer.colour]}
    style |= _named(f"{layer.label} ({np.isfinite(y).sum()})" if layer.counted else layer.label)
    size = _POINTS_A_PIXEL * (layer.width or {"line": 1.3, "dots": 4, "bars": 0.8}[layer.mark])
    if layer.mark == "bars":
        axes.vlines(x, 0, y, linewidth=size, zorder=1, **style)
    elif layer.mark == "dots":
        axes.plot(x, y, "o", markersize=size, clip_on=False, **style)
    else:
        axes.plot(x, y, "--" if layer.dashed else "-", linewidth=size, **style)


def _history(axes: Axes, chart: Chart, colours: Palette) -> None:
    for number, (_, *span) in enumerate(chart.crises):
        style: dict[str, Any] = _named("" if number else "Crisis")
        axes.axvspan(*dates.date2num(span), color=colours["crisis"], linewidth=0, zorder=0, **style)
    locator = dates.AutoDateLocator()
    axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    axes.margins(x=0.005)


def _label_points(axes: Axes, chart: Chart, colours: Palette) -> None:
    """Label each point whose label would cover no other point. Distances are fractions of the axes."""
    x, y = np.asarray(chart.x), np.asarray(chart.layers[0].y)
    across, up = ((values - values.min()) / (np.ptp(values) or 1) for values in (x, y))
    for place, name in enumerate(chart.institutions):
        right, above = across - across[place], up - up[place]
        if ((right >= 0) & (right <= 0.07) & (above >= -0.02) & (above <= 0.04)).sum() == 1:
            point = x[place], y[place]
            axes.annotate(
                short(name), point, (4, 3), textcoords="offset points", size=7, color=colours["muted"], **LITERAL
            )


def _dot_plot(axes: Axes, plot: DotPlot, colours: Palette) -> None:
    places = np.arange(len(plot.rows))
    known = np.isfinite([np.asarray(one.values, dtype=float) for one in plot.estimates])
    # The estimates of one row are drawn below each other.
    shifts = (known.cumsum(axis=0) - 1 - (known.sum(axis=0) - 1) / 2) * 0.7 / len(plot.estimates)
    for one, shift in zip(plot.estimates, shifts, strict=True):
        style: dict[str, Any] = _named(one.label)
        axes.plot(np.asarray(one.values), places + shift, "o", color=colours[one.colour], markersize=5, **style)
        if one.lower is not None:
            ends = np.asarray(one.lower), np.asarray(one.upper)
            axes.hlines(places + shift, *ends, color=colours[one.colour], alpha=0.35, linewidth=4, zorder=1)
    if plot.from_zero:
        axes.axvline(0, color=colours["grey"], linewidth=0.8, zorder=1)
    axes.set_yticks(places, list(map(short, plot.rows)), color=colours["ink"], **LITERAL)
    axes.set_ylim(len(places) - 0.4, -0.6)
    axes.set_xlabel(plot.x_label, **LITERAL)
    axes.grid(axis="x", color=colours["rule"], linewidth=0.6)
    _legend(axes)


def _matrix(axes: Axes, matrix: Matrix, colours: Palette) -> None:
    shades = LinearSegmentedColormap.from_list("shades", ["white", colours["blue"]])
    axes.pcolormesh(matrix.depths.to_numpy(), cmap=shades, vmin=0, vmax=2, edgecolors="white", linewidth=0.3)
    middles, names = np.arange(len(matrix.values)) + 0.5, list(map(short, matrix.values.index))
    for middle, row in zip(middles, matrix.grid.rows, strict=True):
        for across, cell in zip(middles, row[1:], strict=True):
            size = min(9, 170 / len(names))
            axes.text(across, middle, cell.text, ha="center", va="center", size=size, color=colours["ink"])
    axes.set_xticks(middles, names, rotation=90, **LITERAL)
    axes.set_yticks(middles, names, **LITERAL)
    axes.invert_yaxis()
    axes.grid(visible=False)
