"""The three regressions of a study."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ...config.study import Study
from ...data.findings import Finding, Severity
from ...data.market import market_column
from ...data.panel import Panel
from ...data.variables import check_variables
from ...engine.analysis import Analysis, Context
from ...engine.results import Results
from ...errors import SettingsError
from ...forecasters.forecaster import SELECTED
from ..risk.analysis import ANALYSIS as RISK
from ..walk_forward.analysis import ANALYSIS as WALK_FORWARD
from .design import Design
from .market import DEPENDENTS, market_designs
from .quarterly import institution_designs, macro_designs
from .results import regress
from .section import SECTIONS
from .tables import DESIGN, LOSSES, REGRESSIONS, TABLES

_KEY = ["date", "institution"]
_WALK_FORWARD = ["delta_covar", "delta_coes", "value_at_risk"]


def run(ctx: Context) -> Results:
    forecasts = None
    if ctx.study.determinants.point_in_time:
        forecasts = ctx.table("backtest_forecasts", [*_KEY, "model", *_WALK_FORWARD])
    risk = ctx.table("risk", [*_KEY, *DEPENDENTS, "value_at_risk"])
    return ctx.once("determinants", run_determinants, ctx.panel, ctx.study, risk, forecasts)


def run_determinants(panel: Panel, study: Study, risk: pd.DataFrame, forecasts: pd.DataFrame | None = None) -> Results:
    """Run every regression that the study declares or has the data for.

    Parameters
    ----------
    risk
        The `risk` table.
    forecasts
        The `backtest_forecasts` table. Only `determinants.point_in_time` reads it.
    """
    check_panel(panel, study)
    findings = []
    if panel.inputs.balance_sheet is not None and panel.inputs.market_caps is None:
        severity: Severity = "warning" if study.determinants.balance_sheet else "info"
        findings.append(_not_run("the institution regression needs market caps. Set data.market_caps.", severity))
    if not _wanted(panel, study):
        return Results({}, findings)
    if risk.empty:
        return Results({}, [*findings, _not_run("no institution has risk estimates to explain.")])
    measures = risk[[*_KEY, *DEPENDENTS, "value_at_risk"]]
    if study.determinants.point_in_time:
        if forecasts is None or not (selected := forecasts["model"] == SELECTED).any():
            message = (
                "determinants.point_in_time needs walk-forward forecasts, and this run has none. Shorten "
                "backtest.window, or set determinants.point_in_time = false."
            )
            return Results({}, [*findings, _not_run(message)])
        walk_forward = forecasts.loc[selected].reindex(columns=_KEY + _WALK_FORWARD)
        measures = measures.drop(columns=_WALK_FORWARD).merge(walk_forward, on=_KEY, how="left")
    measures = measures.sort_values(_KEY, ignore_index=True)

    results = []
    for build in (market_designs, institution_designs, macro_designs):
        designs, found = build(panel, study, measures)
        results += [regress(_with_options(design, study)) for design in designs]
        findings += found
    findings += [finding for result in results for finding in result.findings]
    frames = {
        REGRESSIONS: pd.DataFrame([row for result in results for row in result.regressions]),
        DESIGN: pd.concat([result.design for result in results], ignore_index=True),
        LOSSES: pd.DataFrame([row for result in results for row in result.losses]),
    }
    return Results({table.name: table.cast(frame) for table, frame in frames.items()}, findings)


def _wanted(panel: Panel, study: Study) -> bool:
    has_accounts = panel.inputs.balance_sheet is not None and panel.inputs.market_caps is not None
    return bool(study.determinants.market or study.determinants.macro or has_accounts)


def _with_options(design: Design, study: Study) -> Design:
    """Note the options that change what the figures mean."""
    settings, notes = study.determinants, {}
    for dependent in design.dependents:
        lines = notes[dependent] = list(design.notes.get(dependent, []))
        if settings.point_in_time and dependent in _WALK_FORWARD:
            other = ", under condition le" if study.risk.condition != "le" else ""
            lines.append(f"Point in time: the dependent variable is the walk-forward forecast{other}.")
        elif settings.point_in_time:
            lines.append("Not point in time: this dependent variable is fitted on the whole sample.")
        if settings.publication_lag and design.model != "market":
            lines.append(f"Reports count as known {study.data.publication_lag_days} days after their date.")
    return replace(design, notes=notes)


def _not_run(message: str, severity: Severity = "warning") -> Finding:
    return Finding(table="regressions", rule="regression_not_run", severity=severity, action="not run", message=message)


def check_panel(panel: Panel, study: Study) -> None:
    """Raise `SettingsError` for settings that no fit could satisfy. Fits nothing."""
    settings, inputs, index = study.determinants, panel.inputs, study.data.market_index
    check_variables(panel, study)
    if len(set(settings.horizons)) < len(settings.horizons):
        raise SettingsError(f"determinants.horizons = {settings.horizons} repeats a horizon. Give each once.")
    if settings.point_in_time and not study.backtest.enabled and _wanted(panel, study):
        raise SettingsError("determinants.point_in_time needs the backtest's forecasts. Set backtest.enabled = true.")
    if index is not None and inputs.balance_sheet is not None and inputs.market_caps is not None:
        market_column(panel, "data.market_index", index)


ANALYSIS = Analysis(
    name="determinants",
    phase="regress",
    run=run,
    tables=TABLES,
    reads=("data", "risk", "backtest", "determinants"),
    needs=(RISK, WALK_FORWARD),
    sections=SECTIONS,
    check_panel=check_panel,
    in_estimate=True,
)
