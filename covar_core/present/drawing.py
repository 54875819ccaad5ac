"""Charts as matplotlib figures."""

from __future__ import annotations

import textwrap
from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .canvas import BLUE, GREEN, GREY, INK, LITERAL, MUTED, ORANGE, PALE, RED, SHADE, new_figure, short
from .chart import Chart, Layer, Matrix

_COLOURS = {"blue": BLUE, "orange": ORANGE, "green": GREEN, "red": RED, "grey": GREY, "ink": INK, "pale": PALE}
_POINTS_A_PIXEL = 0.75


def draw(chart: Chart | Matrix) -> Figure:
    title = f"{chart.title}, {chart.basis}" if chart.basis else chart.title
    figure = (
        _matrix(chart, title)
        if isinstance(chart, Matrix)
        else draw_panels(title, [chart], 1.4 + max(chart.height, 240) / 100)
    )
    figure.supxlabel(textwrap.fill(chart.unit, 140), x=0.01, ha="left", fontsize=8, color=MUTED, **LITERAL)
    return figure


def draw_panels(title: str, charts: Sequence[Chart], height: float) -> Figure:
    """Above each other, on one horizontal axis."""
    figure, panels = new_figure(title, height=height, rows=len(charts))
    for axes, chart in zip(panels, charts, strict=True):
        for layer in chart.layers:
            _layer(axes, np.asarray(chart.x if layer.x is None else layer.x), layer)
        if not chart.x_label:
            _history(axes, chart)
        if chart.institutions:
            _label_points(axes, chart)
        low, high = axes.get_ylim()
        axes.set_ylim(min([low, *chart.include]), max([high, *chart.include]))
        axes.set_xlabel(chart.x_label, **LITERAL)
        axes.set_ylabel(chart.y_label, **LITERAL)
        if axes.get_legend_handles_labels()[0]:
            legend = axes.legend(
                frameon=False, fontsize=8.5, ncols=6, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0
            )
            for label in legend.get_texts():
                label.set(**LITERAL)
    return figure


def _layer(axes: Axes, x: np.ndarray, layer: Layer) -> None:
    y, colour = np.asarray(layer.y, dtype=float), _COLOURS[layer.colour]
    label = f"{layer.label} ({np.isfinite(y).sum()})" if layer.counted else layer.label
    size = _POINTS_A_PIXEL * (layer.width or {"line": 1.3, "dots": 4, "bars": 0.8}[layer.mark])
    if layer.mark == "bars":
        axes.vlines(x, 0, y, color=colour, linewidth=size, label=label, zorder=1)
    elif layer.mark == "dots":
        axes.plot(x, y, "o", color=colour, markersize=size, label=label, clip_on=False)
    else:
        axes.plot(x, y, "--" if layer.dashed else "-", color=colour, linewidth=size, label=label)


def _history(axes: Axes, chart: Chart) -> None:
    for number, (_, *span) in enumerate(chart.crises):
        axes.axvspan(*dates.date2num(span), color=SHADE, linewidth=0, zorder=0, label=None if number else "Crisis")
    locator = dates.AutoDateLocator()
    axes.xaxis.set(major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator))
    axes.margins(x=0.005)


def _label_points(axes: Axes, chart: Chart) -> None:
    """A name goes only where no other point lies under it, in shares of the axes."""
    x, y = np.asarray(chart.x), np.asarray(chart.layers[0].y)
    across, up = ((values - values.min()) / (np.ptp(values) or 1) for values in (x, y))
    for place, name in enumerate(chart.institutions):
        right, above = across - across[place], up - up[place]
        if ((right >= 0) & (right <= 0.07) & (above >= -0.02) & (above <= 0.04)).sum() == 1:
            axes.annotate(
                short(name), (x[place], y[place]), (4, 3), textcoords="offset points", size=7, color=MUTED, **LITERAL
            )


def _matrix(matrix: Matrix, title: str) -> Figure:
    figure, (axes,) = new_figure(title, height=7)
    axes.pcolormesh(matrix.depths.to_numpy(), cmap="Blues", vmin=0, vmax=1.8, edgecolors="white", linewidth=0.3)
    middles, names = np.arange(len(matrix.values)) + 0.5, list(map(short, matrix.values.index))
    for middle, row in zip(middles, matrix.grid.rows, strict=True):
        for across, cell in zip(middles, row[1:], strict=True):
            axes.text(across, middle, cell.text, ha="center", va="center", size=min(9, 170 / len(names)), color=INK)
    axes.set_xticks(middles, names, rotation=90, **LITERAL)
    axes.set_yticks(middles, names, **LITERAL)
    axes.invert_yaxis()
    axes.grid(visible=False)
    return figure
