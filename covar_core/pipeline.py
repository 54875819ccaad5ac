"""From a checked panel to every table of a run. `estimate` and the flow differ only in how they run a stage."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from .analyses.backtest.model_forecasts import POOL
from .analyses.determinants.analysis import check_determinants, run_determinants
from .analyses.groups.analysis import memberships
from .analyses.monitor import monitor
from .analyses.network.analysis import nodes_of
from .analyses.risk.analysis import FanOut, Tables, conform, estimate_panel, merge, one_by_one
from .config.study import Study
from .data.panel import Panel
from .errors import DataError
from .models.pair import Results


def check_panel(panel: Panel, study: Study) -> None:
    """Refuse, before anything is fitted, regressions, groups, a network or a backtest that the data cannot give."""
    check_determinants(panel, study)
    memberships(panel, study)
    nodes_of(panel, study)
    if study.backtest.enabled and POOL in panel.returns:
        raise DataError(f"data.prices: the backtests call the pool of all institutions {POOL!r}. Rename that column.")


def _call(stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return function(*arguments)


def compute_tables(
    panel: Panel,
    study: Study,
    fan_out: FanOut = one_by_one,
    step: Callable[..., Any] = _call,
    add_backtest: Callable[[Tables], Tables] = dict,
) -> Tables:
    """`fan_out` runs a stage's job for each institution, and `step` a stage that is one job for all."""
    check_panel(panel, study)
    tables = estimate_panel(panel, study, fan_out)
    watched = monitor(panel, study, tables, fan_out)
    tables = add_backtest(tables)
    regressions = step("determinants", run_determinants, panel, study, tables["risk"], tables.get("backtest_forecasts"))
    return conform(merge(tables, [Results(regressions.tables, regressions.findings), *watched]))
