"""Progress bars for a flow that runs in this process."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TaskID, TextColumn, TimeElapsedColumn

from ..flows.progress import listener

_START = "starting Prefect"
#: With more bars than the terminal has lines, the running stage would be the one that is cut off.
_MOST_BARS = 12


@contextmanager
def progress_bars() -> Iterator[None]:
    """A bar per stage on a terminal; in a log, a line as each stage ends."""
    console = Console(stderr=True)
    columns = TextColumn("{task.description}"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bars = Progress(*columns, console=console, disable=not console.is_terminal, refresh_per_second=4)
    stages: dict[str, TaskID] = {_START: bars.add_task(_START, total=1)}

    def tell(stage: str, done: int, total: int) -> None:
        bars.update(stages[_START], completed=1)
        if stage not in stages:
            stages[stage] = bars.add_task(stage, total=total)
            for earlier in [task for task in bars.tasks if task.finished][: max(len(stages) - _MOST_BARS, 0)]:
                bars.update(earlier.id, visible=False)
        bars.update(stages[stage], completed=done)
        if done == total and not console.is_terminal:
            sys.stderr.write(f"{stage}: {done}/{total}\n")  # In one piece, as stages may end together.

    token = listener.set(tell)
    try:
        with bars:
            yield
    finally:
        listener.reset(token)
