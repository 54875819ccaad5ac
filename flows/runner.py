"""The task runner that a study's `compute` section asks for."""

from __future__ import annotations

import importlib.util
from collections.abc import Iterator
from typing import Any

from prefect.context import FlowRunContext
from prefect.futures import PrefectFuture, as_completed
from prefect.task_runners import ThreadPoolTaskRunner

from covar_core.config.compute import ComputeSettings
from covar_core.errors import SettingsError


def task_runner(compute: ComputeSettings) -> Any:
    workers = compute.worker_count
    if compute.runner == "threads":
        return ThreadPoolTaskRunner(max_workers=workers)
    if not importlib.util.find_spec("prefect_dask"):
        raise SettingsError('compute.runner: "dask" needs an extra. Run `pip install ".[dask]"` in the project.')
    from .cluster import ClusterRunner

    return ClusterRunner(compute.dask_address, workers)


def finished(futures: list[PrefectFuture[Any]]) -> Iterator[PrefectFuture[Any]]:
    """The futures of the current flow's runner, as they end."""
    context = FlowRunContext.get()
    return getattr(context and context.task_runner, "as_completed", as_completed)(futures)
