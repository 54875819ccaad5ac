"""The in-sample estimation, stage by stage. The caller decides where each stage's jobs run."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any, Protocol

import pandas as pd

from ...config.study import Study
from ...data.findings import SEVERITIES, Finding, findings_frame
from ...data.panel import Panel
from ...data.status import check_coverage
from ...errors import DataError, FitError, QualityError
from ...margins.fit import MarginFit
from ...models.pair import Failure, Pair, Results, pairs_of
from ...store.tables import SCHEMAS
from ..benchmarks.analysis import fit_alternatives
from ..descriptives.analysis import describe, series_of
from ..determinants.market import state_variables
from ..groups.analysis import fit_group_risk, groups_of
from . import ranking
from .checks import check_models
from .copulas import fit_copulas
from .margins import fit_common, fit_margins

Tables = dict[str, pd.DataFrame]


class FanOut(Protocol):
    def __call__(self, stage: str, function: Callable[..., Any], jobs: Mapping[str, tuple[Any, ...]]) -> dict[str, Any]:
        """`function(*arguments)` for each named job, or a `Failure` for a job that has no result."""


def one_by_one(stage: str, function: Callable[..., Any], jobs: Mapping[str, tuple[Any, ...]]) -> dict[str, Any]:
    results = {}
    for name, arguments in jobs.items():
        try:
            results[name] = function(*arguments)
        except (FitError, DataError) as error:
            results[name] = Failure(str(error))
    return results


def only(study: Study, *sections: str) -> Study:
    """The study with every other section at its default, so that a job's cache key holds what it reads."""
    return Study(**{name: getattr(study, name) for name in sections})


def study_pairs(panel: Panel, study: Study) -> dict[str, Pair]:
    wanted = "quantile_regression" in study.outputs.alternatives
    return pairs_of(panel, state_variables(panel, study) if wanted else None)


def estimate_panel(panel: Panel, study: Study, fan_out: FanOut = one_by_one) -> Tables:
    """Every in-sample table. An institution whose fit fails is quarantined, and the others go on."""
    findings = check_models(study)
    groups, group_findings = groups_of(panel, study)
    pairs = pairs_of(panel)
    margins = fan_out("margins", fit_margins, {name: (pair, study.margin) for name, pair in pairs.items()})
    fitted = {name: result for name, result in margins.items() if not isinstance(result, Failure)}
    common, common_parts = _common_margin(panel, study, fan_out)
    copulas = fan_out(
        "copula",
        fit_copulas,
        {name: (pairs[name], fitted[name], study.copula, study.risk, common) for name in fitted},
    )
    failed = {name: result for name, result in (margins | copulas).items() if isinstance(result, Failure)}
    findings += _quarantine(panel, study, failed)
    parts = [part for name in fitted if name not in failed for part in (fitted[name].results, copulas[name])]
    parts += common_parts

    with_states = study_pairs(panel, study) if study.outputs.alternatives else {}
    jobs = {
        name: (pair, fitted[name], study.outputs, study.risk)
        for name, pair in with_states.items()
        if name not in failed
    }
    parts += optional("alternatives", fan_out("alternatives", fit_alternatives, jobs))
    reads = only(study, "margin", "risk", "groups")
    parts += optional(
        "group_risk",
        fan_out("group", fit_group_risk, {name: (group, reads, common) for name, group in groups.items()}),
    )
    if study.outputs.descriptives:
        parts += optional(
            "descriptives",
            fan_out("descriptives", describe, {"all": (series_of(panel, study.system.column),)}),
        )

    tables = merge(panel.tables(), [Results(findings=findings + group_findings), *parts])
    return conform(tables | _rankings(panel, tables, failed))


def _common_margin(panel: Panel, study: Study, fan_out: FanOut) -> tuple[MarginFit | None, list[Results]]:
    if panel.common_returns is None:
        return None, []
    result = fan_out("common margin", fit_common, {"all": (panel.common_returns, study.margin)})["all"]
    if isinstance(result, Failure):
        raise QualityError(f"the portfolio of all members has no margin, so nobody can be ranked: {result.reason}.")
    return result[0], [result[1]]


def optional(table: str, results: Mapping[str, Results | Failure]) -> list[Results]:
    """The results of a stage that the headline does not need: a failure becomes a finding."""
    return [
        Results(findings=[_left_out(table, name, result)]) if isinstance(result, Failure) else result
        for name, result in results.items()
    ]


def merge(tables: Tables, parts: Iterable[Results]) -> Tables:
    """`tables` with the rows and findings of `parts`."""
    frames, findings = defaultdict(list), []
    for part in parts:
        findings += part.findings
        for name, frame in part.tables.items():
            frames[name].append(frame)
    every = pd.concat([tables["findings"], findings_frame(findings)], ignore_index=True)
    every = every.sort_values(
        "severity", key=lambda column: column.map(SEVERITIES.index), kind="stable", ignore_index=True
    )
    return tables | {name: pd.concat(rows, ignore_index=True) for name, rows in frames.items()} | {"findings": every}


def conform(tables: Tables) -> Tables:
    return {name: SCHEMAS[name].conform(frame) for name, frame in tables.items()}


def _left_out(table: str, name: str, failure: Failure) -> Finding:
    message = f"{failure.reason}. The other results stand."
    return Finding(
        table=table,
        institution=name,
        rule="stage_failed",
        severity="warning",
        action="left out",
        message=message,
    )


def _quarantine(panel: Panel, study: Study, failed: dict[str, Failure]) -> list[Finding]:
    remedies = "Check its returns, try simpler models", "Use a lower data.frequency or prices with more digits"
    findings = [
        Finding(
            table="risk",
            institution=name,
            rule="fit_failed",
            severity="error",
            action="quarantined; it stays in the others' system",
            message=f"{failure.reason.rstrip('.')}. {remedies[failure.dormant]}, or add it to data.exclude.",
        )
        for name, failure in failed.items()
    ]
    if findings and study.quality.on_error == "fail":
        raise QualityError("\n".join(['a fit failed, and quality.on_error is "fail":', *map(str, findings)]))
    live = tuple(name for name in panel.live if name not in failed or not failed[name].dormant)
    check_coverage(replace(panel, live=live), study, {name: failure.reason for name, failure in failed.items()})
    return findings


def _rankings(panel: Panel, tables: Tables, failed: dict[str, Failure]) -> Tables:
    institutions, findings = panel.institutions.set_index("institution"), tables["findings"]
    for name, rows in findings[findings["rule"] == "fallback"].groupby("institution"):
        if institutions.loc[name, "status"] == "ok":
            institutions.loc[name, ["status", "reason"]] = "fallback", "; ".join(rows["action"])
    for name, failure in failed.items():
        institutions.loc[name, ["status", "reason"]] = "quarantined", failure.reason
    history = ranking.rank_history(institutions.reset_index(), tables["risk"], tables["ranking"])
    forecast = ranking.rank_forecast(tables["forecast"].join(institutions["status"], on="institution"))
    return {"ranking": history, "forecast": forecast, "group_ranking": ranking.rank_groups(history, forecast)}
