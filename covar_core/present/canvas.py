"""The look that all figures share. Nothing here touches pyplot or matplotlib's global settings."""

from __future__ import annotations

import base64
import io
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image

from ..config.report import SVG
from ..data.findings import DataWarning
from .fonts import add_missing_letters
from .style import ReportStyle

#: For users' text: a dollar sign or a backslash is not mathematics.
LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}
#: In inches.
_WIDTH, _LOGO_WIDTH, _LOGO_HEIGHT = 8.5, 1.3, 0.24


class NotebookFigure(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        self.savefig(image, format="png", dpi=110)
        return image.getvalue()


@contextmanager
def panels(
    title: str, caption: str, report_style: ReportStyle, given: Sequence[Axes] = (), *, height: float, rows: int = 1
) -> Iterator[Sequence[Axes]]:
    """Axes to draw in: the `given` ones, or those of a new figure with the title, caption and logo."""
    colours = report_style.palette
    heading = {"fontsize": 11, "fontweight": "bold", "color": colours["ink"], **LITERAL}
    if given:
        given[0].set_title(title, loc="left", pad=20, **heading)
    else:
        figure = NotebookFigure(figsize=(_WIDTH, height), layout="constrained")
        own = list(figure.subplots(rows, sharex=True, squeeze=False)[:, 0])
        figure.suptitle(title, x=0.01, ha="left", **heading)
        lines = "\n".join(filter(None, [textwrap.fill(caption, 140), report_style.title]))
        figure.supxlabel(lines, x=0.01, ha="left", fontsize=8, color=colours["muted"], **LITERAL)
        if report_style.logo:
            _add_logo(figure, report_style.logo, height)
    for axes in given or own:
        axes.spines[["top", "right", "left"]].set_visible(False)
        axes.spines["bottom"].set_color(colours["grey"])
        axes.tick_params(colors=colours["muted"], labelsize=8.5, length=0)
        axes.grid(axis="y", color=colours["rule"], linewidth=0.6)
        axes.set_axisbelow(True)
        for label in (axes.xaxis.label, axes.yaxis.label):
            label.set(color=colours["muted"], fontsize=9)
    yield given or own
    add_missing_letters(given or [figure])


def _add_logo(figure: Figure, logo: str, height: float) -> None:
    kind, _, content = logo.partition(";base64,")
    if kind.endswith(SVG):
        message = "report.logo is an SVG, which appears in the report but not in figures. Give a PNG for both."
        warnings.warn(message, DataWarning, stacklevel=2)
        return
    across, up = _LOGO_WIDTH / _WIDTH, _LOGO_HEIGHT / height
    corner = figure.add_axes((0.995 - across, 0.997 - up, across, up), anchor="NE", label="logo", in_layout=False)
    corner.imshow(Image.open(io.BytesIO(base64.b64decode(content))).convert("RGBA"))
    corner.set_axis_off()


def short(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= 50 else f"{name[:49]}…"
