"""The `uncertainty` table: how sure each forecast and its rank are."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...config.study import Study
from ...data.findings import Finding
from ...data.panel import Panel
from ...models.fitted import MarginModel, Models, common_model
from ...models.pair import Failure, Pair, Results
from ...numerics.kernel import Array
from ..risk.analysis import FanOut, Tables, optional
from .bootstrap import bootstrap, bootstrap_common, usual_families
from .intervals import LEVEL, MOST_FAILED, min_log_half_width, summarise


def uncertainty(
    panel: Panel, pairs: dict[str, Pair], models: dict[str, Models], study: Study, tables: Tables, fan_out: FanOut
) -> list[Results]:
    if not (draws := study.uncertainty.draws):
        return []
    common, common_draws = common_model(tables), None
    if common is not None:
        job = {"all": (panel.common_returns, common, study.uncertainty)}
        if isinstance(common_draws := fan_out("common bootstrap", bootstrap_common, job)["all"], Failure):
            return optional("uncertainty", {"all": common_draws})
    reads = study.copula.forcing, study.risk, study.uncertainty, common_draws
    results = fan_out("bootstrap", bootstrap, {name: (pairs[name], models[name], *reads) for name in models})
    table = tables["forecast"][["institution", "delta_covar", "delta_covar_comparable", "risk_rank"]]
    rows = np.array([np.full((2, draws), np.nan) if isinstance(r, Failure) else r for r in map(results.get, models)])

    def summary(row: int, column: str, margins: Iterable[MarginModel]) -> dict[str, Array]:
        least = [
            min_log_half_width(int(pairs[name].complete.sum()), study.risk) if margin.estimates_tail else 0.0
            for name, margin in zip(models, margins, strict=True)
        ]
        return summarise(table[column].to_numpy(), rows[:, row], np.array(least))

    plain = summary(0, "delta_covar", (model.system for model in models.values()))
    ranks = summary(1, "delta_covar_comparable", (common or model.system for model in models.values()))
    for end in ("lower", "upper"):
        ranks[f"delta_covar_comparable_{end}"] = ranks[f"delta_covar_{end}"]
        ranks[f"delta_covar_{end}"] = plain[f"delta_covar_{end}"]
    table = table.assign(**ranks, draws=draws, level=LEVEL)

    families = _candidates(tables["copula_fits"], study)
    jobs = {name: (pairs[name], models[name], study.risk) for name in models if len(families[name]) == 1}
    usual = fan_out("families", usual_families, jobs)
    for name, deltas in usual.items():
        families[name] |= {} if isinstance(deltas, Failure) else deltas
    ranges = [
        (min(deltas.values()), max(deltas.values()), ", ".join(deltas)) for deltas in map(families.__getitem__, models)
    ]
    table[["family_lower", "family_upper", "families"]] = pd.DataFrame(ranges, table.index)

    failures = {name: r for name, r in (usual | results).items() if isinstance(r, Failure)}
    findings = [
        _too_many_failed(row.institution, row.failed_draws, draws)
        for row in table[table["tier"].isna() & ~table["institution"].isin(list(failures))].itertuples()
    ]
    return [Results({"uncertainty": table}, findings), *optional("uncertainty", failures)]


def _candidates(fits: pd.DataFrame, study: Study) -> dict[str, dict[str, float]]:
    """By institution and family, the forecast ΔCoVaR of its best candidate that has no flaw and is at no bound."""
    usable = fits[(fits["selected"] | fits["note"].isna()) & np.isfinite(fits["delta_covar_next"])]
    usable = usable.sort_values(["selected", study.copula.criterion], ascending=[False, True], kind="stable")
    return {
        str(name): dict(zip(rows["family"], rows["delta_covar_next"], strict=True))
        for name, rows in usable.drop_duplicates(["institution", "family"]).groupby("institution")
    }


def _too_many_failed(name: str, failed: int, draws: int) -> Finding:
    return Finding(
        table="uncertainty",
        institution=name,
        rule="bootstrap_failed",
        severity="warning",
        action="no interval",
        value=failed,
        message=f"{failed} of {draws} draws gave no converged fit, over {MOST_FAILED:.0%}. Its estimate is "
        "fragile: check its returns, or try simpler models.",
    )
