"""The backtest's part of the analysis: a walk-forward task per institution, then the tests."""

from __future__ import annotations

from typing import Any

from covar_core.backtests.run import judge, too_short
from covar_core.backtests.walk_forward import is_current, walk_forward
from covar_core.config.study import Study
from covar_core.data.panel import Panel
from covar_core.estimation.pair import Failure, Results
from covar_core.estimation.run import Tables, merge, only, optional, study_pairs
from covar_core.provenance import content_key

from .stages import Stages


def add_backtest(stages: Stages, panel: Panel, study: Study, tables: Tables) -> Tables:
    if not study.backtest.enabled:
        return tables
    if skipped := too_short(panel, study):
        return merge(tables, [Results(findings=skipped)])
    tables = merge(tables, optional("backtest_forecasts", _walk_forward(stages, panel, study)))
    return merge(tables, [stages.step("backtest tests", judge, tables, study)])


def _walk_forward(stages: Stages, panel: Panel, study: Study) -> dict[str, Results | Failure]:
    """The cache holds each institution's refits by the returns they read, so a new week costs one refit."""
    reads, pairs = only(study, "margin", "copula", "risk", "outputs", "backtest"), study_pairs(panel, study)
    keys = {name: content_key("walk-forward", name, reads) for name in pairs}
    outcomes: dict[str, Results | Failure] = {}
    jobs: dict[str, tuple[Any, ...]] = {}
    for name, pair in pairs.items():
        jobs[name] = pair, reads, stages.cache.get(keys[name]) or {}
        if is_current(*jobs[name]):
            outcomes[name], jobs[name] = walk_forward(*jobs[name])[0], ()
    for name, outcome in stages.run("walk-forward", walk_forward, jobs, cached=set(outcomes)):
        if isinstance(outcome, Failure):
            outcomes[name] = outcome
        else:
            outcomes[name], refits = outcome
            stages.cache.put(keys[name], refits)
    return {name: outcomes[name] for name in pairs}
