"""Each benchmark model, fitted on each institution's whole sample."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from ...config.models import RiskSettings
from ...config.study import Study
from ...data.findings import Finding
from ...data.market import state_variables
from ...data.panel import Panel
from ...engine.analysis import Analysis, Context
from ...engine.parts import Parts
from ...engine.results import Results, gathered
from ...engine.settings import check_each
from ...forecasters.conventions import check_convention
from ...forecasters.evaluation import evaluate_in_sample, forecast_rows
from ...forecasters.forecaster import COLUMNS, Forecaster, benchmark_forecasts, condition_of
from ...forecasters.window import FilteredMargins, Window
from ...margins.fitted import MarginFit
from ...margins.window import MarginWindow
from ...models.pair import Pair, pairs_of
from ...plugins import find, is_built_in
from ..risk.analysis import ANALYSIS as RISK
from .tables import TABLES


def run(ctx: Context) -> Results:
    study, models = ctx.study, ctx.result(RISK).pairs
    if not (names := study.outputs.alternatives):
        return Results()
    pairs = pairs_with_states(ctx.panel, study)
    jobs = {name: (pairs[name], model.own, model.system, names, study.risk) for name, model in models.items()}
    parts = ctx.parts("alternatives", jobs)
    results = gathered("alternatives", ctx.map("alternatives", fit_benchmarks, jobs, parts))
    for name in names if parts else ():
        if not is_built_in(Forecaster, name):
            _check_conventions(name, parts, study.risk)
    return replace(results, parts=parts)


def _check_conventions(model: str, parts: Parts, risk: RiskSettings) -> None:
    """Check the sign and unit of a user's forecasts. A PIT proves neither, since it can share the mistake.

    All institutions are checked together, because one whose price hardly moves may have a VaR of zero.
    """
    columns = ["value_at_risk", "ret", "covar", "system_ret"]
    own = pd.concat(batch.loc[batch["model"] == model, columns] for batch in parts.batches())
    measures = [("value_at_risk", "ret", "alpha"), ("covar", "system_ret", "beta")]
    for name, returns, level in measures[: 2 if condition_of(model) == "le" else 1]:
        quantile, ret = own[[name, returns]].to_numpy().T
        check_convention(model, name, quantile, ret, level, getattr(risk, level))


def pairs_with_states(panel: Panel, study: Study) -> dict[str, Pair]:
    return pairs_of(panel, state_variables(panel, study) if study.outputs.alternatives else None)


def fit_benchmarks(pair: Pair, own: MarginFit, system: MarginFit, names: list[str], risk: RiskSettings) -> Results:
    """Rows for `alternatives`: each period with both returns, and the next period if the institution is active."""
    risk = risk.model_copy(update={"condition": "le"})
    returns = np.append(pair.ret, np.nan), np.append(pair.system_ret, np.nan)
    samples = (MarginWindow(history.with_next_period(), 0, history.size) for history in (pair.own, pair.system))
    window = Window(*returns, pair.states, pair.ret.size, 0, next(samples), next(samples), pair.offset)
    pits = np.append(own.pit, np.nan), np.append(pair.own_periods(system.pit), np.nan)
    window = replace(window, study_margins=FilteredMargins(*window.filter(own, system), *pits))
    forecasts, failures = benchmark_forecasts(window, names, risk)
    periods = np.flatnonzero(np.append(pair.complete, pair.active))
    values = {
        model: evaluate_in_sample(forecast, risk)[: len(COLUMNS), periods] for model, forecast in forecasts.items()
    }
    frame = forecast_rows(pair, periods, values, COLUMNS)
    findings = [
        Finding(
            table="alternatives",
            institution=pair.name,
            rule="alternative_not_fitted",
            severity="info",
            action="left out",
            message=f"{model} has no result: {why}.",
        )
        for model, why in failures.items()
    ]
    return Results({"alternatives": frame.assign(is_forecast=frame["date"] == pd.Timestamp(pair.dates[-1]))}, findings)


def check_study(study: Study) -> None:
    check_each("outputs.alternatives", lambda name: find(Forecaster, name), study.outputs.alternatives)


ANALYSIS = Analysis(
    name="benchmarks",
    phase="fit",
    run=run,
    tables=TABLES,
    reads=("data", "risk", "outputs", "determinants"),
    needs=(RISK,),
    check_study=check_study,
    in_estimate=True,
)
