"""Sections as one HTML file that works offline."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from importlib import resources
from io import StringIO
from typing import Any

import jinja2
import numpy as np
import pandas as pd

from . import formats
from .blocks import Block, Section, flattened
from .chart import Chart, Values
from .view import RunView

_SCRIPTS = ("charts.js", "tables.js", "report.js")
#: The chart that viewers see who run no script, such as a mail client's preview.
_STILL = "risk-chart"


def to_html(
    view: RunView, sections: Sequence[tuple[Section, list[Block]]], data: Mapping[str, Any], **context: Any
) -> str:
    """`data` is for the scripts, and `context` for the templates."""
    charts = {block.id: block for _, blocks in sections for block in flattened(blocks) if isinstance(block, Chart)}
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False, "ensure_ascii": False}
    environment.filters["kind"] = lambda block: type(block).__name__
    return environment.get_template("page.html").render(
        view=view,
        formats=formats,
        sections=sections,
        stills={_STILL: _still(charts[_STILL])} if _STILL in charts else {},
        data={"charts": {id: chart_spec(chart, view) for id, chart in charts.items()}, **data},
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **context,
    )


def chart_spec(chart: Chart, view: RunView) -> dict[str, Any]:
    """What `charts.js` draws."""
    layers = [asdict(replace(layer, x=for_script(layer.x), y=for_script(layer.y))) for layer in chart.layers]
    return {
        "x": for_script(chart.x),
        "layers": layers,
        "xLabel": chart.x_label,
        "yLabel": chart.y_label,
        "percent": chart.percent,
        "include": chart.include,
        "crises": [(name, *for_script(pd.DatetimeIndex(span))) for name, *span in chart.crises],
        "points": [view.places[name] for name in chart.institutions],
        "height": chart.height,
    }


def for_script(values: Values) -> Any:
    """Dates are days since 1970, and a missing number is null."""
    if values is None or isinstance(values, str):
        return values
    if isinstance(index := pd.Index(values), pd.DatetimeIndex):
        return (index - pd.Timestamp(0)).days.tolist()
    return [value if np.isfinite(value) else None for value in index.to_numpy(dtype=float).round(4).tolist()]


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("templates", name).read_text("utf-8")


def _still(chart: Chart) -> str:
    from .drawing import draw

    draw(chart).savefig(text := StringIO(), format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]
