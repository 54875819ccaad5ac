"""The engine's executor in a flow: each job is a Prefect task."""

from __future__ import annotations

import weakref
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from typing import Any

from covar_core.config.data import SeriesSource, is_remote
from covar_core.config.operations import RefreshSettings
from covar_core.data.sources.bundle import Bundle
from covar_core.data.sources.fetch import fetch
from covar_core.engine.executor import Failure, Jobs
from covar_core.store.cache import Cache
from covar_core.store.publish import begin_run

from ..tasks.download import download
from ..tasks.jobs import Job, JobFailed, attempt, compute, named, reuse
from .helpers import JobSlots, Stopped
from .memory import release_memory
from .progress import listener
from .runner import submit_as_slots_free
from .timings import StageClock


class PrefectExecutor:
    """Run one flow's jobs as Prefect tasks. Until it is closed, it marks a run as in progress for `prune`."""

    def __init__(self, cache: Cache, slots: JobSlots | None = None) -> None:
        """Without `slots`, a job is computed wherever the flow's runner puts its task."""
        self.cache, self.slots = cache, slots
        self._clock, self._stopped = StageClock(), False
        self._task_runs: list[int] = []
        self._unmark = weakref.finalize(self, begin_run(cache).clear)

    @property
    def timings(self) -> dict[str, float]:
        return self._clock.seconds

    @property
    def task_runs(self) -> int:
        return sum(self._task_runs)

    def stop(self) -> None:
        """Start no more jobs."""
        self._stopped = True
        if self.slots:
            self.slots.close()

    def close(self) -> None:
        """Stop, and clear the mark of a run in progress without waiting for garbage collection."""
        self.stop()
        self._unmark()

    def run(
        self, stage: str, function: Callable[..., Any], jobs: Jobs, cached: Collection[str]
    ) -> Iterator[tuple[str, Any]]:
        """A task for each job on the flow's runner, and one in the state Cached for each of the `cached`."""
        fresh, old, report, total = named(attempt, stage), named(reuse, stage), listener.get(), len(jobs) + len(cached)
        call = partial(self.slots.call, function) if self.slots else function
        with self._timed(stage):
            report(stage, 0, total)
            for name in cached:
                old(Job(name, function, ()))
            self._task_runs.append(total)
            report(stage, len(cached), total)
            sent: dict[str, Job] = {}
            futures = ((fresh.submit(sent.setdefault(name, Job(name, call, jobs[name]))), name) for name in jobs)
            for done, (future, name) in enumerate(submit_as_slots_free(futures), len(cached) + 1):
                report(stage, done, total)
                sent.pop(name).arguments = ()  # Prefect keeps a task's parameters until the flow ends.
                yield name, _outcome(future)
            release_memory()  # Before the results are joined.

    def once(self, stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """One task for the whole study, in this process."""
        with self._single(stage), self.slots.occupied() if self.slots else nullcontext():
            self._task_runs.append(1)
            job = Job(stage, function, arguments)
            try:
                return compute.with_options(name=stage, task_run_name=stage)(job).take()
            finally:
                job.arguments = ()  # Prefect keeps a task's parameters until the flow ends.

    def pull(self, table: str, source: str | SeriesSource, settings: RefreshSettings) -> Bundle:
        """Fetch a source, with a top-level task for each download.

        Nested in another task, a retried download would show as rolled back.
        """
        if not is_remote(source):
            return self.once(f"pull {table}", fetch, source, settings)

        def counted(*request: Any) -> Any:
            self._task_runs.append(1)
            return download(*request)

        with self._single(f"pull {table}"):
            return fetch(source, settings, counted)

    @contextmanager
    def _single(self, stage: str) -> Iterator[None]:
        with self._timed(stage):
            listener.get()(stage, 0, 1)
            yield
            listener.get()(stage, 1, 1)

    @contextmanager
    def _timed(self, stage: str) -> Iterator[None]:
        if self._stopped:
            raise Stopped
        with self._clock.timing(stage):
            release_memory()
            yield


def _outcome(future: Any) -> Any:
    try:
        return future.result().take()
    except JobFailed as error:  # Anything else, such as a lost worker or no memory, fails the run.
        return Failure(str(error))
