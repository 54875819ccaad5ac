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

from ..analyses.backtest import section as backtests
from ..analyses.comparison import section as comparisons
from ..analyses.determinants.section import regression_grids
from ..analyses.risk import section as rankings
from ..present import formats
from ..present.grid import Grid
from ..present.series import Tables
from ..present.view import RunView
from ..scenarios.curves import stress_curves
from ..store.notices import notices
from . import audit, licensed, summary
from .embedded import chart_data
from .profiles import profile_grids

_SCRIPTS = ("charts.js", "tables.js", "report.js")
#: Each institution's stress curves need a fit of every family.
_STRESSED = 3


def render_report(tables: Tables, manifest: Mapping[str, Any], *, without_data: bool = False) -> str:
    """The page of a run. `without_data` leaves out the user's returns, and all that would give them away."""
    curves = top_stress_curves(RunView(tables, manifest))
    view = shareable(tables, manifest) if without_data else RunView(tables, manifest)
    views = profile_grids(view)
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
        view=view,
        formats=formats,
        without_data=without_data,
        headline=summary.headline(view),
        lead=summary.lead(view),
        notices=notices(view.tables["forecast"], view.table("findings"), manifest),
        in_distress=summary.distress_sentence(view),
        top=summary.contributors_grid(view),
        movers=summary.movers_grid(view),
        distress=summary.distress_grid(view),
        cautions=summary.cautions(view),
        results=result_grids(view),
        verdict=backtests.verdict(view)[0],
        network=comparisons.network_heatmap(view),
        views={grid.id: grid for grid, _ in views},
        stressed=list(curves),
        status=audit.status_grid(view),
        findings=audit.findings_grids(view),
        revised=audit.revisions_grid(view),
        provenance=audit.provenance_grids(view),
        still_chart=_still_chart(view.tables),
        data=chart_data(view, views, curves),
        style=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def result_grids(view: RunView) -> dict[str, Grid]:
    """The tables of results that have any rows, by their id."""
    grids = [
        rankings.forecast_grid(view),
        rankings.history_grid(view),
        rankings.moves_grid(view),
        comparisons.comparison_grid(view),
        comparisons.agreement_grid(view),
        *rankings.group_grids(view),
        backtests.hits_grid(view),
        backtests.league_grid(view),
        backtests.pooled_grid(view, "out"),
        backtests.pooled_grid(view, "in"),
        *regression_grids(view),
    ]
    return {grid.id: grid for grid in grids if grid and grid.rows}


def shareable(tables: Tables, manifest: Mapping[str, Any]) -> RunView:
    kept = {name: licensed.strip(name, tables[name])[0] for name in tables if licensed.is_shareable(name)}
    return RunView(kept, licensed.strip_manifest(manifest))


def top_stress_curves(view: RunView) -> dict[str, pd.DataFrame]:
    """The stress curves of the largest contributors."""
    if any(view.table(name) is None for name in ("returns", "margin_fits")):
        return {}
    top = view.latest["institution"].head(_STRESSED)
    return {name: stress_curves(view.tables, view.settings, name) for name in top}


def _asset(name: str) -> str:
    return resources.files(__package__).joinpath("templates", name).read_text("utf-8")


def _still_chart(tables: Tables) -> str:
    """The history of risk as SVG, for viewers that run no script, such as a mail client's preview."""
    from .figures import risk_history

    text = io.StringIO()
    risk_history(tables).savefig(text, format="svg", metadata=dict.fromkeys(("Creator", "Date", "Format", "Type")))
    return text.getvalue()[text.getvalue().index("<svg") :]
