"""What a reader needs to check the run: findings, revisions, settings, inputs and versions."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from ..config.report import is_picture
from ..present import formats
from ..present.blocks import Arrangement, Block, Bullets, Section, Template, Text
from ..present.grid import INSTITUTION, Field, Grid, count, log_return, make_grid, prose, rank, return_change, text
from ..present.view import RunView
from ..provenance import OPERATIONAL

#: The most findings that a grid lists. The counts by rule include all of them.
MOST_FINDINGS = 300
_SEVERITY = text("severity", "Severity", style=lambda row: {"error": "alarm", "info": "faint"}.get(row["severity"], ""))


def findings_grids(view: RunView) -> dict[str, Grid]:
    """`rules` counts all findings; `grave` lists errors and warnings, and `notes` the rest."""
    if (findings := view.table("findings")) is None:
        return {}
    order = findings["severity"].map({"error": 0, "warning": 1, "info": 2})
    findings = findings.assign(order=order).sort_values(["order", "date"], ascending=[True, False], na_position="first")
    rules = findings.groupby(["severity", "table", "rule"], sort=False).agg(
        n=("rule", "size"), series=("institution", "nunique"), date=("date", "max")
    )
    fields = [
        _SEVERITY,
        text("table", "Table"),
        text("rule", "Rule"),
        count("n", "Findings"),
        count("series", "Series"),
        text("date", "Latest", show=formats.iso_date),
    ]
    grids = {"rules": make_grid(view, "rules", "By rule", rules.reset_index(), fields, sortable=False)}
    fields = [
        _SEVERITY,
        INSTITUTION,
        text("date", "Date", show=formats.iso_date),
        text("rule", "Rule"),
        prose("message", "What was found"),
        prose("action", "Action taken"),
    ]
    grave = findings["severity"] != "info"
    for key, title, rows in (
        ("grave", "Errors and warnings", findings[grave]),
        ("notes", "Notes", findings[~grave]),
    ):
        if len(rows):
            cut = [f"The first {MOST_FINDINGS} of {len(rows):,}. The run's findings table lists them all."]
            grids[key] = make_grid(
                view, key, title, rows.head(MOST_FINDINGS), fields, notes=cut if len(rows) > MOST_FINDINGS else []
            )
    return grids


def status_grid(view: RunView) -> Grid | None:
    rows = view.history[view.history["status"] != "ok"]
    fields = [INSTITUTION, text("status", "Status"), prose("reason", "Reason")]
    return make_grid(view, "status", "Institutions not measured as requested", rows, fields) if len(rows) else None


def revisions_grid(view: RunView) -> Grid | None:
    if not (rows := (view.manifest.get("revisions") or {}).get("institutions")):
        return None
    fields = [
        INSTITUTION,
        count("restated_returns", "Returns restated"),
        Field(
            "largest_revision",
            "Largest revision",
            "points",
            lambda value: formats.decimal(100 * value, 3, sign="+"),
            is_return=True,
        ),
        log_return("forecast_before", "ΔCoVaR before"),
        log_return("forecast_now", "ΔCoVaR now"),
        return_change("change", "Change"),
        rank("rank_before", "Rank before"),
        rank("rank_now", "Rank now"),
    ]
    return make_grid(
        view,
        "revised",
        "By institution",
        pd.DataFrame(rows).assign(
            change=lambda f: f["forecast_now"].astype(float) - f["forecast_before"].astype(float)
        ),
        fields,
        basis="forecast",
        unit=view.convention,
        notes=[
            "Each forecast is for the period after its own run's data. The largest revision is the largest change "
            "in in-sample ΔCoVaR on a date that both runs cover. Every refit causes some revision."
        ],
    )


def discreet(value: str) -> str:
    """Shorten a path to its file name and a URL to its host, so that a report reveals no folder or access key."""
    if is_picture(value):
        return "a picture"
    if address := re.match(r"([A-Za-z][\w+.-]*://)(?:[^/?#]*@)?([^/?#]*)", value):
        return f"{address[1]}{address[2]}/…"
    return re.split(r"[\\/]", value.rstrip("\\/"))[-1] if re.match(r"[\\/~]|[A-Za-z]:[\\/]", value) else value


def _flatten(value: Any, key: str) -> Iterator[tuple[str, str]]:
    if isinstance(value, Mapping):
        for name, inner in value.items():
            yield from _flatten(inner, f"{key}.{name}" if key else name)
    elif isinstance(value, list) and any(isinstance(item, Mapping) for item in value):
        for number, item in enumerate(value, 1):
            yield f"{key}[{number}]", ", ".join(f"{name} = {shown}" for name, shown in _flatten(item, ""))
    elif value is not None and value != []:
        items = value if isinstance(value, list) else [value]
        yield key, ", ".join(discreet(item) if isinstance(item, str) else json.dumps(item) for item in items)


def provenance(manifest: Mapping[str, Any]) -> dict[str, list[tuple[str, str]]]:
    """Names and values, under `Run`, `Inputs`, `Versions` and `Settings`. Unset settings are left out."""
    run = {name: manifest.get(name) for name in ("run_id", "data_end", "created_at", "fingerprint", "code_hash")}
    inputs = [
        (f"{table}: {discreet(file['path'])}", f"SHA-256 {file['sha256']}")
        for table, files in manifest.get("inputs", {}).items()
        for file in files
    ]
    # The operational settings change no result, and may contain private URLs.
    settings = {name: value for name, value in manifest["settings"].items() if name not in OPERATIONAL}
    return {
        "Run": list(_flatten(run, "")),
        "Inputs": inputs,
        "Versions": list(_flatten(manifest.get("versions", {}) | manifest.get("plugins", {}), "")),
        "Settings": list(_flatten(settings, "")),
    }


def provenance_grids(view: RunView) -> list[Grid]:
    fields = [text("name", "Name"), prose("value", "Value")]
    return [
        make_grid(
            view,
            f"about-{title.lower()}",
            title,
            pd.DataFrame(rows, columns=["name", "value"]),
            fields,
            sortable=False,
        )
        for title, rows in provenance(view.manifest).items()
        if rows
    ]


def _findings(view: RunView) -> Iterator[Block | None]:
    grids = findings_grids(view)
    if "findings" in view.tables:
        counts = view.tables["findings"]["severity"].value_counts()
        nouns = {"error": "error", "warning": "warning", "info": "note"}
        yield Text(f"{formats.listed(formats.counted(counts.get(key, 0), noun) for key, noun in nouns.items())}.")
    yield from (status_grid(view), Arrangement("narrow", [grids.get("rules")]), grids.get("grave"))
    yield Arrangement("folded", [grids.get("notes")], "Notes: choices made and genuine market events")


def _validation(view: RunView) -> Iterator[Block]:
    if (checks := view.table("validation")) is None:
        return
    # All the checks of one rule flag the same rows, so they are shown on one line.
    flagged = checks[checks["flagged"] > 0]
    flagged = flagged.assign(what=flagged["rule"].fillna(flagged["demand"])).drop_duplicates(
        ["suite", "what", "checked", "flagged"]
    )
    rules, broken = flagged["rule"].nunique(), int(flagged["rule"].isna().sum())
    outcome = f"{formats.counted(broken, 'table check')} failed" if broken else "every table passed its checks"
    yield Text(
        f"{formats.counted(rules, 'quality rule')} flagged rows of the data. The findings list the action taken."
        if rules
        else "No quality rule flagged any row of the data.",
        f"Great Expectations ran {formats.counted(len(checks), 'check')}, and {outcome}.",
        grave=bool(broken),
    )
    where = [text("stage", "Stage"), text("suite", "Table")]
    fields = [*where, prose("what", "Rule or check"), count("checked", "Rows checked"), count("flagged", "Flagged")]
    tables = checks[checks["stage"] != "rule"]
    suites = tables.groupby(["stage", "suite"], sort=False)["success"].agg(["size", "sum"]).reset_index()
    grids = [
        make_grid(view, "flagged", "What was flagged", flagged, fields),
        make_grid(view, "suites", "Checks by table", suites, [*where, count("size", "Checks"), count("sum", "Passed")]),
    ]
    yield Arrangement("folded", grids, "The checks")


def _revisions(view: RunView) -> Iterator[Block | None]:
    if revised := view.manifest.get("revisions"):
        causes = revised["causes"] or ["The data, the settings and the code are the same."]
        yield Text(f"From run {revised['against']} to run {view.manifest['run_id']}:")
        yield from (Bullets("causes", "", [Text(cause) for cause in causes]), revisions_grid(view))


def _method(view: RunView) -> list[Block]:
    dates, active = view.means.index, len(view.latest)
    words = (
        f"The study covers {formats.counted(len(view.names), 'institution')}, of which {active:,} "
        f"{'has' if active == 1 else 'have'} a forecast. The sample is {formats.counted(len(dates), view.period)}, "
        f"from {formats.long_date(dates[0])} to {formats.long_date(dates[-1])}."
    )
    return [Text(words), Template("glossary.html")]


def _advice(view: RunView) -> Iterator[Block]:
    if "market_caps" in view.manifest.get("inputs", {}) and "not stated" in view.money_unit:
        remedy = 'Set data.market_caps_currency, such as "USD", and data.market_caps_unit, such as "million".'
        yield Text(remedy, "The currency or unit of money amounts is not stated.")
    if "returns" in view.tables:
        yield Text(
            "For a copy without them, use covar export --without-data.",
            "This report contains the institutions' returns.",
        )


def _provenance(view: RunView) -> list[Block]:
    folds = [Arrangement("folded", [grid], grid.title) for grid in provenance_grids(view)]
    return [Arrangement("folded", list(_advice(view)), "Advice"), *folds]


VALIDATION = Section(
    "validation", "For the operator: what was checked?", _validation, place=81, page="data", folded=True
)
REVISIONS = Section("revisions", "What was revised since the last run?", _revisions, place=79, page="data", folded=True)
SECTIONS = (
    Section("method", "What do the terms mean?", _method, place=78, names=(), artifact="", page="data"),
    Section(
        "findings",
        "For the operator: what problems were found in the data and the fits?",
        _findings,
        place=80,
        page="data",
        folded=True,
    ),
    VALIDATION,
    REVISIONS,
    Section(
        "provenance",
        "For the operator: which inputs, settings and versions did this run use?",
        _provenance,
        place=90,
        names=(),
        artifact="",
        page="data",
        folded=True,
    ),
)
