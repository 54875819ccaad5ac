"""Run a suite on a DataFrame, in memory."""

from __future__ import annotations

import functools
import threading
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

# Great Expectations keeps its current context in a global.
_LOCK = threading.Lock()


@dataclass(frozen=True)
class ValidationRecord:
    """A row of the table `validation`, except for its stage."""

    suite: str
    expectation: str
    demand: str
    success: bool
    checked: int
    unexpected: int
    flagged: int
    rule: str | None = None


@functools.cache
def _batch_definition() -> Any:
    import great_expectations as gx
    from great_expectations.data_context.types.base import ProgressBarsConfig

    context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = ProgressBarsConfig(globally=False)
    asset = context.data_sources.add_pandas("covar").add_dataframe_asset("table")
    return context, asset.add_batch_definition_whole_dataframe("whole")


def validate(name: str, frame: pd.DataFrame, expectations: Sequence[Any], result_format: dict[str, Any]) -> list[Any]:
    """The result of each expectation, in order. A check that crashes raises `RuntimeError`."""
    import great_expectations as gx
    from great_expectations.data_context.data_context.context_factory import project_manager

    for place, expectation in enumerate(expectations):
        expectation.meta = {"place": place}
    with _LOCK:
        # A user's own Great Expectations project must be current again afterwards.
        previous = project_manager._ProjectManager__project  # type: ignore[attr-defined]
        context, definition = _batch_definition()
        project_manager.set_project(context)
        try:
            batch = definition.get_batch({"dataframe": frame})
            suite = gx.ExpectationSuite(name=name, expectations=list(expectations))
            outcome = batch.validate(suite, result_format=result_format)
        finally:
            project_manager.set_project(previous)
            context.data_sources.get("covar").get_execution_engine().batch_manager.reset_batch_cache()
    results = sorted(outcome.results, key=lambda result: result.expectation_config.meta["place"])
    if len(results) != len(expectations):
        raise RuntimeError(f"suite {name}: {len(expectations)} expectations gave {len(results)} results.")
    for result in results:
        info = result.exception_info or {}
        if any(item.get("raised_exception") for item in (info, *info.values()) if hasattr(item, "get")):
            raise RuntimeError(f"suite {name}: {result.expectation_config.type} crashed: {info}")
    return results
