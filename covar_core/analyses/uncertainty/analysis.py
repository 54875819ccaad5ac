"""The `uncertainty` table: bootstrap intervals for each forecast and its rank."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np
import pandas as pd

from ...config.study import Study
from ...data.findings import Finding
from ...engine.analysis import Analysis, Context
from ...engine.executor import Failure
from ...engine.results import Results, left_out
from ...errors import FitError
from ...margins.fitted import MarginFit
from ...numerics.kernel import Array
from ..risk.analysis import ANALYSIS as RISK
from .bootstrap import bootstrap, bootstrap_common, usual_families
from .intervals import LEVEL, MOST_FAILED, min_log_half_width, summarise
from .tables import TABLES


def run(ctx: Context) -> Results:
    study, fitted = ctx.study, ctx.result(RISK)
    if not (draws := study.uncertainty.draws):
        return Results()
    models, common, common_draws = fitted.active, fitted.common, None
    if common is not None:
        common_draws = ctx.single("common bootstrap", bootstrap_common, common, study.uncertainty)
        if isinstance(common_draws, Failure):
            raise FitError(common_draws.reason)
    reads = study.copula.forcing, study.risk, study.uncertainty, common_draws
    results = ctx.map("bootstrap", bootstrap, {name: (model, *reads) for name, model in models.items()})
    table = ctx.table("forecast", ["institution", "delta_covar", "delta_covar_comparable", "risk_rank"])
    rows = np.array([np.full((2, draws), np.nan) if isinstance(r, Failure) else r for r in map(results.get, models)])

    def summary(row: int, column: str, margins: Iterable[MarginFit]) -> dict[str, Array]:
        least = [
            min_log_half_width(int(model.pair.complete.sum()), study.risk) if margin.law.values else 0.0
            for model, margin in zip(models.values(), margins, strict=True)
        ]
        return summarise(table[column].to_numpy(), rows[:, row], np.array(least))

    plain = summary(0, "delta_covar", (model.system for model in models.values()))
    ranks = summary(1, "delta_covar_comparable", (common or model.system for model in models.values()))
    for end in ("lower", "upper"):
        ranks[f"delta_covar_comparable_{end}"] = ranks[f"delta_covar_{end}"]
        ranks[f"delta_covar_{end}"] = plain[f"delta_covar_{end}"]
    table = table.assign(**ranks, draws=draws, level=LEVEL)

    families = _candidates(ctx.table("copula_fits"), study)
    jobs = {name: (model, study.risk) for name, model in models.items() if len(families[name]) == 1}
    usual = ctx.map("families", usual_families, jobs)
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
    return Results({"uncertainty": table}, findings + left_out("uncertainty", failures))


def _candidates(fits: pd.DataFrame, study: Study) -> dict[str, dict[str, float]]:
    """The forecast ΔCoVaR by institution and family, from the family's best candidate with no flaw or binding bound."""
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
        message=f"{failed} of {draws} bootstrap draws did not converge, which is more than {MOST_FAILED:.0%}. The "
        "estimate is unreliable: check the institution's returns, or try simpler models.",
    )


ANALYSIS = Analysis(
    name="uncertainty",
    run=run,
    tables=TABLES,
    reads=("copula", "risk", "uncertainty"),
    needs=(RISK,),
    in_estimate=True,
)
