"""The task runner that a study's `compute` section asks for."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from itertools import islice
from typing import Any

from prefect.context import FlowRunContext
from prefect.futures import PrefectFuture, as_completed
from prefect.task_runners import ThreadPoolTaskRunner

from covar_core.config.compute import ComputeSettings
from covar_core.errors import SettingsError


def task_runner(compute: ComputeSettings) -> Any:
    workers = compute.worker_count
    if compute.runner == "threads":
        # Twice as many threads as slots, so that Prefect's overhead for the next tasks overlaps with computing.
        return ThreadPoolTaskRunner(max_workers=2 * workers)
    if not importlib.util.find_spec("prefect_dask"):
        raise SettingsError(
            'compute.runner: "dask" needs the dask extra. Run `pip install ".[dask]"` in the copula-covar folder.'
        )
    from .cluster import ClusterRunner

    return ClusterRunner(compute.dask_address, workers)


def submit_as_slots_free(
    submissions: Iterator[tuple[PrefectFuture[Any], str]],
) -> Iterator[tuple[PrefectFuture[Any], str]]:
    """Submit named tasks to the current flow's runner, and yield them as they finish.

    A thread pool is given only as many tasks as it can start, so that concurrent stages take turns.
    """
    context = FlowRunContext.get()
    assert context is not None
    if not isinstance(runner := context.task_runner, ThreadPoolTaskRunner):
        names = dict(submissions)
        ended = getattr(runner, "as_completed", as_completed)(list(names))
        yield from ((future, names.pop(future)) for future in ended)
        return
    pending: dict[PrefectFuture[Any], str] = {}
    while pending := pending | dict(islice(submissions, runner._max_workers - len(pending))):
        future = next(as_completed(list(pending)))
        yield future, pending.pop(future)
