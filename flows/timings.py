"""Measure the time that each stage of a run takes."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class StageClock:
    """Seconds by stage. Concurrent stages share the time equally, so that the total equals the elapsed time."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}
        self._exact: dict[str, float] = {}
        self._running: list[str] = []
        self._since, self._lock = 0.0, threading.Lock()

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        with self._lock:
            self._share_out()
            self._running.append(stage)
        try:
            yield
        finally:
            with self._lock:
                self._share_out()
                self._running.remove(stage)
                self.seconds[stage] = round(self._exact[stage], 3)

    def _share_out(self) -> None:
        now = time.perf_counter()
        for stage in self._running:
            self._exact[stage] = self._exact.get(stage, 0.0) + (now - self._since) / len(self._running)
        self._since = now
