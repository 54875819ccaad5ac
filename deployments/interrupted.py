"""Clean up flow runs whose `covar serve` was killed, which would otherwise keep running or hold their slot."""

from __future__ import annotations

import os
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from uuid import UUID, uuid4

from filelock import FileLock
from prefect.client.orchestration import get_client
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.states import Crashed

from .schedule import runs_of

SERVE_ENDED = "`covar serve` ended unexpectedly during the run."

#: Names a file that `covar serve` has locked. A lock ends with its process, on every system.
_LIFELINE = "COVAR_SERVE_LIFELINE"
_SECONDS_TO_REPORT = 20


@contextmanager
def lifeline(folder: Path, name: str) -> Iterator[None]:
    """Hold a lock file by which flow runs can detect that this process has ended. Each start has its own file."""
    for old in folder.glob(f"{name}.*.lifeline"):
        with suppress(OSError):
            old.unlink()
    os.environ[_LIFELINE] = str(folder / f"{name}.{uuid4().hex}.lifeline")
    with FileLock(os.environ[_LIFELINE]):
        yield


def exit_with_serve(report: Callable[[], None]) -> None:
    """If `covar serve` started this process, call `report` and exit as soon as `covar serve` has ended."""

    def watch() -> None:
        FileLock(os.environ[_LIFELINE]).acquire(poll_interval=0.2)
        threading.Timer(_SECONDS_TO_REPORT, os._exit, [1]).start()
        try:
            report()
        finally:
            os._exit(1)

    if _LIFELINE in os.environ:
        threading.Thread(target=watch, daemon=True).start()


def clear_interrupted(deployments: Sequence[UUID], limits: Sequence[str], is_dead: Callable[[FlowRun], bool]) -> None:
    """Mark the dead runs as crashed. If no other is active, free the deployments' slots and those of `limits`."""
    with get_client(sync_client=True) as client:
        active = [run for each in deployments for run in runs_of(client, each, "PENDING", "RUNNING", "CANCELLING")]
        for run in filter(is_dead, active):
            its = {"parent_flow_run_id": {"any_": [run.id]}, "state": {"type": {"any_": ["RUNNING"]}}}
            for each in (*client.read_flow_runs(flow_run_filter=FlowRunFilter.model_validate(its)), run):
                client.set_flow_run_state(each.id, Crashed(message=SERVE_ENDED), force=True)
        if all(map(is_dead, active)):
            for name in (*limits, *(f"deployment:{deployment}" for deployment in deployments)):
                client.update_global_concurrency_limit(name, GlobalConcurrencyLimitUpdate(active_slots=0))
