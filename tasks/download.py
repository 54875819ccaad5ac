"""A download as a Prefect task, whose every attempt shows in the UI."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from prefect import Task
from prefect.client.schemas.objects import State, TaskRun

from covar_core.config.operations import RefreshSettings
from covar_core.data.sources.attempts import TransientError, naming, pause, within

from .jobs import Job, compute, named


def download(what: str, request: Callable[[], Any], settings: RefreshSettings) -> Any:
    def is_transient(task: Task[..., Any], run: TaskRun, state: State[Any]) -> bool:
        # Prefect reads the delay after asking this, which lets a server's Retry-After count.
        task.retry_delay_seconds = [pause(settings, run.run_count, state.data)]
        return isinstance(state.data, TransientError)

    task = named(compute, "download").with_options(retries=settings.retries, retry_condition_fn=is_transient)
    with naming(what, settings):
        return task(Job(what, within, (settings.timeout_seconds, request))).take()
