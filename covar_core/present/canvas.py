"""The look that all figures share. Nothing here touches pyplot or matplotlib's global settings."""

from __future__ import annotations

import io
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

INK, MUTED, RULE, SHADE = "#1b2430", "#5c6773", "#dfe3e8", "#f5ecdd"
BLUE, PALE, ORANGE, GREY, RED, GREEN = "#17497b", "#a9c3de", "#c8681c", "#8793a1", "#b3261e", "#2e7d5b"

#: For users' text: a dollar sign or a backslash is not mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


def new_figure(title: str, *, height: float = 3.8, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """A titled figure with panels above each other, which share their horizontal axis."""
    figure = NotebookFigure(figsize=(8.5, height), layout="constrained")
    panels = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
    figure.suptitle(title, x=0.01, ha="left", fontsize=11, fontweight="bold", color=INK, **LITERAL)
    for axes in panels:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(GREY)
        axes.tick_params(colors=MUTED, labelsize=8.5, length=0)
        axes.grid(axis="y", color=RULE, linewidth=0.6)
        axes.set_axisbelow(True)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set(color=MUTED, fontsize=9)
    return figure, panels


def short(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= 50 else f"{name[:49]}…"
