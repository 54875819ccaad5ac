"""Sections as one HTML file that works offline."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from functools import partial
from importlib import resources
from io import StringIO
from typing import Any
from urllib.parse import quote

import jinja2
import numpy as np
import pandas as pd

from . import formats
from .blocks import Block, PageName, Section, flattened
from .chart import Chart, DotPlot, Values
from .style import ReportStyle
from .view import RunView

#: The views, in the menu's order.
PAGES: dict[PageName, str] = {
    "summary": "Summary",
    "institutions": "Institutions",
    "history": "History",
    "connectedness": "Connectedness",
    "scenarios": "Scenarios",
    "evidence": "Evidence",
    "data": "Data and method",
}
_EPOCH = pd.Timestamp(0)
_STYLES = ("report.css", "summary.css", "paper.css")
_SCRIPTS = (
    *("basics.js", "axes.js", "drawing.js", "readout.js", "charts.js", "tables.js", "downloads.js"),
    *("institution.js", "compare.js", "shock.js", "range.js", "paper.js", "address.js"),
)
#: Viewers without JavaScript, such as a mail preview, get a static copy of the first of these charts that exists.
_STILLS = ("system-shortfall", "mean-delta-covar")


def to_html(
    view: RunView, sections: Sequence[tuple[Section, list[Block]]], data: Mapping[str, Any], **context: Any
) -> str:
    """`data` is for the scripts, and `context` for the templates."""
    drawn = (block for _, blocks in sections for block in flattened(blocks) if isinstance(block, Chart | DotPlot))
    charts = {block.id: block for block in drawn}
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "ensure_ascii": False}
    environment.filters |= {"kind": lambda block: type(block).__name__, "address": partial(quote, safe="")}
    pages = {name: own for name in PAGES if (own := [pair for pair in sections if pair[0].page == name])}
    about = {
        "charts": {id: chart_spec(chart) for id, chart in charts.items()},
        "crises": [(name, *((date - _EPOCH).days for date in span)) for name, *span in view.crises(view.means.index)],
        "palette": view.report_style.palette,
        "source": f"{view.report_style.name}, data to {formats.long_date(view.manifest['data_end'])}",
        "dataEnd": view.manifest["data_end"],
    }
    return environment.get_template("page.html").render(
        view=view,
        formats=formats,
        titles=PAGES,
        pages=pages,
        stills={id: _still(charts[id], view) for id in [id for id in _STILLS if id in charts][:1]},
        data=about | dict(data),
        style="\n".join(map(_asset, _STYLES)),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **context,
    )


def chart_spec(chart: Chart | DotPlot) -> dict[str, Any]:
    """What `drawing.js` draws."""
    words = {"title": chart.title, "basis": chart.basis, "unit": chart.unit, "xLabel": chart.x_label}
    if isinstance(chart, DotPlot):
        estimates = [
            {"label": one.label, "colour": one.colour, "mark": "dots"}
            | {name: for_script(getattr(one, name)) for name in ("values", "lower", "upper")}
            for one in chart.estimates
        ]
        return words | {"rows": list(chart.rows), "layers": estimates, "fromZero": chart.from_zero}
    return words | {
        "x": for_script(chart.x),
        "layers": [asdict(replace(layer, x=for_script(layer.x), y=for_script(layer.y))) for layer in chart.layers],
        "yLabel": chart.y_label,
        "percent": chart.percent,
        "include": chart.include,
        "points": list(chart.institutions),
        "height": chart.height,
        "dated": chart.dated,
        "inverted": chart.inverted,
        "guide": chart.guide,
    }


def for_script(values: Values) -> Any:
    """Values for JSON. Dates become differences in days, starting from 1970, to save space. NaN becomes null."""
    if values is None or isinstance(values, str):
        return values
    if isinstance(index := pd.Index(values), pd.DatetimeIndex):
        return {"steps": np.diff((index - _EPOCH).days, prepend=0).tolist()}
    return [value if np.isfinite(value) else None for value in index.to_numpy(dtype=float).round(4).tolist()]


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("templates", name).read_text("utf-8")


def _still(chart: Chart | DotPlot, view: RunView) -> str:
    from .drawing import draw

    # Without the title and logo, which the report already shows.
    figure = draw(chart, ReportStyle(colours=view.report_style.colours))
    figure.savefig(text := StringIO(), format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]
