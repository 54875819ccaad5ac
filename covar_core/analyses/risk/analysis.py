"""Fit each institution's margins and copula, and compute its measures. An institution whose fit fails is excluded."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ...config.study import Study
from ...data.findings import Finding, findings_frame
from ...data.panel import Panel
from ...data.status import check_coverage
from ...engine.analysis import Analysis, Context
from ...engine.executor import Failure
from ...engine.results import Results, joined
from ...errors import QualityError
from ...margins.selection import select_margin
from ...models.fitted import PairModel, StudyModels
from ...models.pair import pairs_of
from . import ranking
from .checks import check_models, without_days
from .copulas import fit_copulas
from .margins import fit_common, fit_margins
from .section import SECTIONS
from .tables import TABLES


def run(ctx: Context) -> Results:
    """The `value` of the results is the `StudyModels`."""
    panel, study = ctx.panel, ctx.study
    pairs = pairs_of(panel)
    shared, common = None, Results()
    if panel.common_returns is not None:
        common = ctx.single("common margin", fit_common, panel.common_history, study.margin)
    elif pairs:
        shared = ctx.single("system margin", select_margin, next(iter(pairs.values())).system, study.margin)
    for series, outcome in (("the portfolio of all members", common), ("the system", shared)):
        if isinstance(outcome, Failure):
            raise QualityError(
                f"no margin could be fitted for {series}, so the institutions cannot be ranked: {outcome.reason}."
            )

    margins = ctx.map("margins", fit_margins, {name: (pair, study.margin, shared) for name, pair in pairs.items()})
    fitted = {name: result.value for name, result in margins.items() if isinstance(result, Results)}
    jobs = {name: (pairs[name], *fits, study.copula, study.risk, common.value) for name, fits in fitted.items()}
    copulas = ctx.map("copula", fit_copulas, jobs)
    failed = {name: result for name, result in (margins | copulas).items() if isinstance(result, Failure)}
    models = {
        name: PairModel(pairs[name], own, system, copulas[name].value)
        for name, (own, system) in fitted.items()
        if name not in failed
    }

    notes = Results(findings=check_models(study) + without_days(panel, study) + _quarantine(panel, study, failed))
    whole = joined([notes, *(part for name in models for part in (margins[name], copulas[name])), common])
    tables = whole.tables | _rankings(panel, whole, failed)
    active = {name: models[name] for name in tables["forecast"]["institution"]}
    return Results(tables, whole.findings, StudyModels(models, active, common.value))


def _quarantine(panel: Panel, study: Study, failed: dict[str, Failure]) -> list[Finding]:
    def remedy(failure: Failure) -> str:
        if failure.dormant:
            return "Use a lower data.frequency or prices with more digits"
        return "Check its returns, try simpler models"

    findings = [
        Finding(
            table="risk",
            institution=name,
            rule="fit_failed",
            severity="error",
            action="quarantined; it stays in the others' system",
            message=f"{failure.reason.rstrip('.')}. {remedy(failure)}, or add it to data.exclude.",
        )
        for name, failure in failed.items()
    ]
    if findings and study.quality.on_error == "fail":
        raise QualityError("\n".join(['a fit failed, and quality.on_error is "fail":', *map(str, findings)]))
    active = tuple(name for name in panel.active if name not in failed or not failed[name].dormant)
    check_coverage(replace(panel, active=active), study, {name: failure.reason for name, failure in failed.items()})
    return findings


def _rankings(panel: Panel, fitted: Results, failed: dict[str, Failure]) -> dict[str, pd.DataFrame]:
    institutions, tables, findings = (
        panel.institutions.set_index("institution"),
        fitted.tables,
        findings_frame(fitted.findings),
    )
    for name, rows in findings[findings["rule"] == "fallback"].groupby("institution"):
        if institutions.loc[name, "status"] == "ok":
            institutions.loc[name, ["status", "reason"]] = "fallback", "; ".join(rows["action"])
    for name, failure in failed.items():
        institutions.loc[name, ["status", "reason"]] = "quarantined", failure.reason
    history = ranking.rank_history(institutions.reset_index(), tables["risk"], tables["ranking"])
    forecast = ranking.rank_forecast(tables["forecast"].join(institutions["status"], on="institution"))
    return {"ranking": history, "forecast": forecast, "group_ranking": ranking.rank_groups(history, forecast)}


ANALYSIS = Analysis(
    name="risk",
    phase="fit",
    run=run,
    tables=TABLES,
    reads=("quality", "margin", "copula", "risk"),
    sections=SECTIONS,
    check_study=check_models,
    essential=True,
    in_estimate=True,
)
