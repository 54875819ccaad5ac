"""Test every model in sample and out of sample, and rank them."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any, Literal

import pandas as pd

from ...config.study import Study
from ...data.panel import Panel
from ...engine.analysis import Analysis, Context
from ...engine.results import Results, joined
from ...errors import DataError
from ...forecasters.forecaster import SELECTED
from ...models.stored import copulas_of
from ...numerics.parameters import check_level
from ..benchmarks.analysis import ANALYSIS as BENCHMARKS
from ..joint.analysis import ANALYSIS as JOINT
from ..risk.analysis import ANALYSIS as RISK
from ..walk_forward.analysis import ANALYSIS as WALK_FORWARD
from ..walk_forward.analysis import too_short
from .aligned import align_models
from .forecast_tests import backtest
from .joint import backtest_joint
from .league import league_table, pairs_table
from .model_forecasts import MAX_SEED, POOL, READ_COLUMNS, check_count
from .section import SECTIONS
from .tables import TABLES


def run(ctx: Context) -> Results:
    study = ctx.study
    if not study.backtest.enabled or too_short(ctx.panel, study):
        return Results()
    parts = [ctx.once("in-sample tests", _tests, _in_sample(ctx), "in", study)]
    forecasts = ctx.table("backtest_forecasts", READ_COLUMNS, compact=True)
    if forecasts["value_at_risk"].notna().any():
        models = (forecasts[forecasts["model"] == name] for name in forecasts["model"].unique())
        parts.insert(0, ctx.once("backtest tests", _tests, models, "out", study))
        parts.append(ctx.once("league", league, forecasts, study))
    system, distress = (ctx.table(name) for name in ("system_risk", "joint_distress"))
    if (past := system["date"] < ctx.panel.next_date).any():
        known = system[past], distress[distress["date"] < ctx.panel.next_date]
        parts.append(ctx.once("joint tests", backtest_joint, *known, study.backtest))
    return joined(parts)


def league(forecasts: pd.DataFrame, study: Study) -> Results:
    models = align_models(forecasts, study.risk.alpha, study.risk.beta)
    table = league_table(models, study.backtest.draws, study.backtest.seed)
    return Results({"backtest_league": table, "backtest_comparisons": pairs_table(models)})


def _tests(models: Iterable[pd.DataFrame], sample: Literal["in", "out"], study: Study) -> Results:
    """Test one model at a time, which takes a fraction of the memory and gives the same results."""
    levels: dict[str, Any] = {"alpha": study.risk.alpha, "beta": study.risk.beta, "betas": study.backtest.betas}
    simulation: dict[str, Any] = {"draws": study.backtest.draws, "seed": study.backtest.seed}
    parts = [backtest(rows, sample=sample, **levels, **simulation) for rows in models]
    return Results({"backtest_tests": pd.concat(parts).sort_values(["institution", "model"], kind="stable")})


def _in_sample(ctx: Context) -> Iterator[pd.DataFrame]:
    """The selected copula under the condition `le`, then each benchmark model."""
    risk, parts = ctx.study.risk, []
    for _, rows in ctx.table("risk").groupby("institution"):
        copulas = copulas_of(rows)
        covar = rows["covar"]
        if risk.condition == "eq":
            covar = covar + rows["delta_covar_beyond"]
        conditional_pit = copulas.cdf(rows["system_pit"], risk.alpha) / risk.alpha
        parts.append(
            rows[["date", "institution", "value_at_risk"]].assign(covar=covar, conditional_pit=conditional_pit)
        )
    yield (
        pd.concat(parts).merge(ctx.table("returns"), on=["date", "institution"]).assign(model=SELECTED, condition="le")
    )
    others = ctx.table("alternatives", [*READ_COLUMNS, "is_forecast"], compact=True)
    for name in others.loc[~others["is_forecast"], "model"].unique():
        yield others[(others["model"] == name) & ~others["is_forecast"]]


def check_study(study: Study) -> None:
    if study.backtest.enabled:
        check_count("backtest.seed", study.backtest.seed, 0, MAX_SEED)
        for level in study.backtest.betas:
            check_level("each of backtest.betas", level)


def check_panel(panel: Panel, study: Study) -> None:
    if study.backtest.enabled and POOL in panel.returns:
        raise DataError(f"data.prices: the name {POOL!r} is reserved for the pooled backtests. Rename that column.")


ANALYSIS = Analysis(
    name="backtest",
    phase="backtest",
    run=run,
    tables=TABLES,
    reads=("risk", "backtest"),
    needs=(RISK, BENCHMARKS, WALK_FORWARD, JOINT),
    sections=SECTIONS,
    check_study=check_study,
    check_panel=check_panel,
)
