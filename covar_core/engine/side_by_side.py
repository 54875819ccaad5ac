"""Run several analyses at a time, each in a thread. Those with the longest chain of dependants start first."""

from __future__ import annotations

import contextvars
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait

from .analysis import Analysis


def side_by_side(
    analyses: Sequence[Analysis], run: Callable[[Analysis], None], lanes: int, stop: Callable[[], None]
) -> None:
    """Run up to `lanes` analyses at a time.

    `analyses` must be in dependency order. `stop` is called after an error or an interruption, and must make the
    running analyses end soon.
    """
    chain: dict[Analysis, int] = {}
    for one in reversed(analyses):
        chain[one] = 1 + max((length for later, length in chain.items() if one in later.needs), default=0)
    waiting = sorted(analyses, key=chain.__getitem__, reverse=True)
    running: dict[Future[None], Analysis] = {}
    with ThreadPoolExecutor(lanes) as threads:
        try:
            while waiting or running:
                ready = [one for one in waiting if {*waiting, *running.values()}.isdisjoint(one.needs)]
                for one in ready[: lanes - len(running)]:
                    waiting.remove(one)
                    running[threads.submit(contextvars.copy_context().run, run, one)] = one
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    del running[future]
                    future.result()
        except BaseException:
            stop()
            raise
