"""Report a flow's progress to the Prefect UI and to the command that started the flow."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from covar_core.engine.steps import step_of

#: Called with (stage, jobs done, total jobs).
listener: ContextVar[Callable[[str, int, int], None]] = ContextVar("listener", default=lambda *_: None)

_SECONDS_BETWEEN_UPDATES = 2


@contextmanager
def progress_in_ui() -> Iterator[None]:
    """Add a listener that keeps a Prefect progress artifact for each stage that has more than one job."""
    from prefect.artifacts import create_progress_artifact, update_progress_artifact
    from prefect.logging import get_run_logger

    others = listener.get()
    artifacts: dict[str, Any] = {}
    updated = 0.0

    def report(stage: str, done: int, total: int) -> None:
        nonlocal updated
        others(stage, done, total)
        if total == 1 or (0 < done < total and time.monotonic() < updated + _SECONDS_BETWEEN_UPDATES):
            return
        updated, percent = time.monotonic(), 100 * done / total
        words = f"{step_of(stage)} (stage {stage!r}): {done} of {total} tasks done"
        try:
            if stage not in artifacts:
                artifacts[stage] = create_progress_artifact(percent, description=words)
            elif done:
                update_progress_artifact(artifacts[stage], percent, description=words)
        except Exception as error:
            get_run_logger().warning("The progress of %s could not be shown (%s).", stage, type(error).__name__)

    token = listener.set(report)
    try:
        yield
    finally:
        listener.reset(token)
