"""The backtest's part of the analysis: a walk-forward task per institution, then the tests."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from covar_core.analyses.backtest.analysis import in_sample_tests, league, out_of_sample_tests, too_short
from covar_core.analyses.backtest.model_forecasts import READ_COLUMNS
from covar_core.analyses.risk.analysis import Tables, merge, only, optional, study_pairs
from covar_core.analyses.walk_forward.comparable import forecast_common
from covar_core.analyses.walk_forward.refits import is_current, walk_forward
from covar_core.config.study import Study
from covar_core.data.panel import Panel
from covar_core.models.pair import Failure, Results
from covar_core.provenance import content_key

from .memory import release_memory
from .stages import Stages


def add_backtest(
    stages: Stages, set_aside: Callable[[Tables, str], None], panel: Panel, study: Study, tables: Tables
) -> Tables:
    """The two largest tables are `set_aside` as soon as nothing reads them any more."""
    if not study.backtest.enabled:
        return tables
    if skipped := too_short(panel, study):
        return merge(tables, [Results(findings=skipped)])
    results = [Results({"backtest_tests": stages.step("in-sample tests", in_sample_tests, tables, study)})]
    set_aside(tables, "alternatives")
    tables = merge(tables, optional("backtest_forecasts", _walk_forward(stages, panel, study)))
    if "backtest_forecasts" in tables and tables["backtest_forecasts"]["value_at_risk"].notna().any():
        release_memory()  # The room of the table's pieces, before these columns are copied.
        forecasts = tables["backtest_forecasts"][READ_COLUMNS]
        if not study.determinants.point_in_time:
            set_aside(tables, "backtest_forecasts")
        tests = stages.step("backtest tests", out_of_sample_tests, forecasts, study)
        results = [Results({"backtest_tests": tests}), *results, stages.step("league", league, forecasts, study)]
    return merge(tables, results)


def _walk_forward(stages: Stages, panel: Panel, study: Study) -> dict[str, Results | Failure]:
    """The cache holds each institution's refits by the returns they read, so a new week costs one refit."""
    reads, pairs = only(study, "system", "margin", "copula", "risk", "outputs", "backtest"), study_pairs(panel, study)
    keys = {name: content_key("walk-forward", name, reads) for name in pairs}
    common = None
    if panel.common_returns is not None:
        common = stages.step("common forecasts", forecast_common, panel.common_returns, study.margin, study.backtest)
    outcomes: dict[str, Results | Failure] = {}
    jobs: dict[str, tuple[Any, ...]] = {}
    for name, pair in pairs.items():
        jobs[name] = pair, reads, stages.cache.get(keys[name]) or {}, common
        if is_current(*jobs[name][:3]):
            outcomes[name], jobs[name] = walk_forward(*jobs[name])[0], ()
    for name, outcome in stages.run("walk-forward", walk_forward, jobs, cached=set(outcomes)):
        if isinstance(outcome, Failure):
            outcomes[name] = outcome
        else:
            outcomes[name], refits = outcome
            stages.cache.put(keys[name], refits)
    return {name: outcomes[name] for name in pairs}
