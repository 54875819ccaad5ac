"""Who is told of a flow's progress: the Prefect UI, and in a terminal the progress bars."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

#: Called with (stage, jobs done, jobs in all).
listener: ContextVar[Callable[[str, int, int], None]] = ContextVar("listener", default=lambda *_: None)

_SECONDS_BETWEEN_UPDATES = 2


@contextmanager
def progress_in_ui() -> Iterator[None]:
    """Also keep a progress artifact for each stage of several jobs."""
    from prefect.artifacts import create_progress_artifact, update_progress_artifact
    from prefect.logging import get_run_logger

    others = listener.get()
    artifacts: dict[str, Any] = {}
    updated = 0.0

    def tell(stage: str, done: int, total: int) -> None:
        nonlocal updated
        others(stage, done, total)
        if total == 1 or (0 < done < total and time.monotonic() < updated + _SECONDS_BETWEEN_UPDATES):
            return
        updated, percent, words = time.monotonic(), 100 * done / total, f"{stage}: {done} of {total}"
        try:
            if stage not in artifacts:
                artifacts[stage] = create_progress_artifact(percent, description=words)
            elif done:
                update_progress_artifact(artifacts[stage], percent, description=words)
        except Exception as error:
            get_run_logger().warning("The progress of %s could not be shown (%s).", stage, type(error).__name__)

    token = listener.set(tell)
    try:
        yield
    finally:
        listener.reset(token)
