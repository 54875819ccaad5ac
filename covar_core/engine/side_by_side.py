"""Run each analysis in a thread, as soon as those that it needs have ended."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from graphlib import TopologicalSorter

from .analysis import Analysis


def side_by_side(analyses: Sequence[Analysis], run: Callable[[Analysis], None], stop: Callable[[], None]) -> None:
    """After an error or an interruption, `stop` must make the others end soon."""
    graph = TopologicalSorter({one: [need for need in one.needs if need in analyses] for one in analyses})
    graph.prepare()
    running: dict[Future[None], Analysis] = {}
    with ThreadPoolExecutor(len(analyses) or 1) as threads:
        try:
            while graph.is_active():
                running |= {threads.submit(contextvars.copy_context().run, run, one): one for one in graph.get_ready()}
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    future.result()
                    graph.done(running.pop(future))
        except BaseException:
            stop()
            raise
