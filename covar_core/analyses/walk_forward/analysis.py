"""Make walk-forward (out-of-sample) forecasts for every institution."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ...config.study import Study
from ...data.calendar import over_holidays
from ...data.findings import Finding
from ...data.panel import Panel
from ...engine.analysis import Analysis, Context
from ...engine.results import Results, gathered
from ...engine.settings import only
from ..benchmarks.analysis import pairs_with_states
from .comparable import forecast_common
from .refits import is_current, walk_forward
from .tables import TABLES


def run(ctx: Context) -> Results:
    """The `value` of the results has each institution's `WalkForwardResult`, including the period after the data.

    Refits are cached by the returns that they read, so a new week costs one refit per institution.
    """
    panel, study = ctx.panel, ctx.study
    if not study.backtest.enabled:
        return Results()
    if skipped := too_short(panel, study):
        return Results(findings=skipped)
    common = None
    if (history := panel.common_history) is not None:
        common = ctx.once("common forecasts", forecast_common, history.with_next_period(), study.margin, study.backtest)
    reads = only(study, "system", "margin", "copula", "risk", "outputs", "backtest")
    jobs = {name: (pair.with_next_period(), reads, common) for name, pair in pairs_with_states(panel, study).items()}
    scope = reads, panel.week_end  # A run in mid-week must not displace the weekly run's refits.
    parts = ctx.parts("backtest_forecasts", jobs)
    outcomes = ctx.resume("walk-forward", walk_forward, jobs, parts, scope=scope, is_current=is_current)
    values = {name: outcome.value for name, outcome in outcomes.items() if isinstance(outcome, Results)}
    return replace(gathered("backtest_forecasts", outcomes), value=values, parts=parts)


def forecasts_ahead(ctx: Context, measure: str) -> pd.DataFrame:
    """One of `WalkForwardResult.delta_covars`, with a row for each forecast origin and a column for each institution.

    `ctx` belongs to an analysis that needs this one.
    """
    results = ctx.result(ANALYSIS) or {}
    values = pd.DataFrame({name: pd.Series(own.delta_covars[measure], own.origins) for name, own in results.items()})
    return over_holidays(values.reindex_like(ctx.panel.returns).astype(float), ctx.panel.frequency)


def too_short(panel: Panel, study: Study) -> list[Finding]:
    """A finding if the sample leaves nothing to forecast."""
    periods, window = len(panel.returns), study.backtest.window
    if periods > window:
        return []
    message = (
        f"the sample has {periods} periods, and the backtest needs more than backtest.window = {window}. Add history, "
        "or shorten the window."
    )
    return [
        Finding(
            table="backtest_forecasts",
            rule="backtest_skipped",
            severity="warning",
            value=periods,
            action="skipped",
            message=message,
        )
    ]


ANALYSIS = Analysis(
    name="walk_forward",
    phase="backtest",
    run=run,
    tables=TABLES,
    reads=("data", "system", "margin", "copula", "risk", "outputs", "backtest", "determinants"),
)
