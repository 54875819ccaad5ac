"""Show the progress of a flow that runs in this process."""

from __future__ import annotations

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TextColumn, TimeElapsedColumn

from covar_core.engine.steps import step_of

from ..flows.progress import listener


@contextmanager
def progress_bars() -> Iterator[None]:
    """On a terminal, show a bar for each step of the run. In a log, write one line as each step begins."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=console, disable=not console.is_terminal, refresh_per_second=4)
    starting, outer_listener = bars.add_task("Starting Prefect", total=1), listener.get()
    steps: dict[str, TaskID] = {}
    jobs: dict[str, tuple[int, int]] = {}
    lock = threading.Lock()  # Stages report from several threads.

    def report(stage: str, done: int, total: int) -> None:
        outer_listener(stage, done, total)
        if (step := step_of(stage)) is None:
            return
        with lock:
            bars.update(starting, completed=1)
            if step not in steps:
                steps[step] = bars.add_task(step)
                if not console.is_terminal:
                    sys.stderr.write(f"{step} ...\n")
            jobs[stage] = done, total
            counts = [count for name, count in jobs.items() if step_of(name) == step]
            bars.update(steps[step], completed=sum(n for n, _ in counts), total=sum(n for _, n in counts))

    token = listener.set(report)
    try:
        with bars:
            yield
    finally:
        listener.reset(token)
