"""The report: one HTML file that works offline."""

from __future__ import annotations

import base64
import hashlib
import io
from collections.abc import Mapping
from importlib import resources
from typing import Any

import jinja2
import pandas as pd

from ..scenarios.curves import stress_curves
from ..store.notices import notices
from . import audit, backtests, comparisons, formats, licensed, rankings, summary
from .embedded import chart_data
from .grid import Grid
from .profiles import profile_grids
from .regressions import regression_grids
from .series import Tables
from .subject import Subject

_SCRIPTS = ("charts.js", "tables.js", "report.js")
#: Each institution's stress curves need a fit of every family.
_STRESSED = 3


def render_report(tables: Tables, manifest: Mapping[str, Any], *, without_data: bool = False) -> str:
    """The page of a run. `without_data` leaves out the user's returns, and all that would give them away."""
    curves = top_stress_curves(Subject(tables, manifest))
    subject = shareable(tables, manifest) if without_data else Subject(tables, manifest)
    views = profile_grids(subject)
    script = "\n".join(['"use strict";', *map(_asset, _SCRIPTS)])
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {
        "separators": (",", ":"),
        "allow_nan": False,
        "ensure_ascii": False,
    }
    return environment.get_template("report.html").render(
        subject=subject,
        formats=formats,
        without_data=without_data,
        headline=summary.headline(subject),
        lead=summary.lead(subject),
        notices=notices(subject.tables["forecast"], subject.table("findings"), manifest),
        in_distress=summary.distress_sentence(subject),
        top=summary.contributors_grid(subject),
        movers=summary.movers_grid(subject),
        distress=summary.distress_grid(subject),
        cautions=summary.cautions(subject),
        results=result_grids(subject),
        verdict=backtests.verdict(subject)[0],
        network=comparisons.network_heatmap(subject),
        views={grid.id: grid for grid, _ in views},
        stressed=list(curves),
        status=audit.status_grid(subject),
        findings=audit.findings_grids(subject),
        revised=audit.revisions_grid(subject),
        provenance=audit.provenance_grids(subject),
        still_chart=_still_chart(subject.tables),
        data=chart_data(subject, views, curves),
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def result_grids(subject: Subject) -> dict[str, Grid]:
    """The tables of results that have any rows, by their id."""
    grids = [
        rankings.forecast_grid(subject),
        rankings.history_grid(subject),
        rankings.moves_grid(subject),
        comparisons.comparison_grid(subject),
        comparisons.agreement_grid(subject),
        *rankings.group_grids(subject),
        backtests.hits_grid(subject),
        backtests.league_grid(subject),
        backtests.pooled_grid(subject, "out"),
        backtests.pooled_grid(subject, "in"),
        *regression_grids(subject),
    ]
    return {grid.id: grid for grid in grids if grid and grid.rows}


def shareable(tables: Tables, manifest: Mapping[str, Any]) -> Subject:
    kept = {name: licensed.strip(name, tables[name])[0] for name in tables if licensed.is_shareable(name)}
    return Subject(kept, licensed.strip_manifest(manifest))


def top_stress_curves(subject: Subject) -> dict[str, pd.DataFrame]:
    """The stress curves of the largest contributors."""
    if any(subject.table(name) is None for name in ("returns", "margin_fits")):
        return {}
    top = subject.latest["institution"].head(_STRESSED)
    return {name: stress_curves(subject.tables, subject.settings, name) for name in top}


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("templates", name).read_text("utf-8")


def _still_chart(tables: Tables) -> str:
    """The history of risk as SVG, for viewers that run no script, such as a mail client's preview."""
    from .figures import risk_history

    text = io.StringIO()
    risk_history(tables).savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]
