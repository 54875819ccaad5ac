"""Run a stage's jobs as tasks: from the cache where it has them, and else on the flow's task runner."""

from __future__ import annotations

import time
import weakref
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from covar_core.config.data import SeriesSource, is_remote
from covar_core.config.operations import RefreshSettings
from covar_core.data.sources.bundle import Bundle
from covar_core.data.sources.fetch import fetch
from covar_core.models.pair import Failure
from covar_core.provenance import content_key
from covar_core.store.cache import Cache
from covar_core.store.publish import begin_run

from ..tasks.download import download
from ..tasks.jobs import Job, JobFailed, attempt, compute, named, reuse
from .memory import release_memory
from .progress import listener
from .runner import finished

Jobs = Mapping[str, tuple[Any, ...]]


class Stages:
    """The tasks of one run. While it exists, `prune` knows that a run is in progress in the cache's store."""

    def __init__(self, cache: Cache) -> None:
        self.cache = cache
        self.timings: dict[str, float] = {}
        self.task_runs = 0
        self._unmark = weakref.finalize(self, begin_run(cache).clear)

    def close(self) -> None:
        """End the run now, and not only when this object is collected."""
        self._unmark()

    def fan_out(self, stage: str, function: Callable[..., Any], jobs: Jobs) -> dict[str, Any]:
        """Each job's result or `Failure`, in the order of `jobs`. A result is cached when it arrives."""
        keys = {name: content_key(stage, arguments) for name, arguments in jobs.items()}
        results = {name: hit for name, key in keys.items() if (hit := self.cache.get(key)) is not None}
        for name, result in self.run(stage, function, jobs, cached=set(results)):
            results[name] = result
            if not isinstance(result, Failure):
                self.cache.put(keys[name], result)
        return {name: results[name] for name in jobs}

    def run(self, stage: str, function: Callable[..., Any], jobs: Jobs, cached: set[str]) -> Iterator[tuple[str, Any]]:
        """The results of the jobs that are not `cached`, as they finish. The others are only recorded."""
        if not jobs:
            return
        fresh, old, tell = named(attempt, stage), named(reuse, stage), listener.get()
        with self._timed(stage):
            tell(stage, 0, len(jobs))
            futures = {fresh.submit(Job(name, function, jobs[name])): name for name in jobs if name not in cached}
            for name in cached:
                old(Job(name, function, ()))
            self.task_runs += len(jobs)
            tell(stage, len(cached), len(jobs))
            for done, future in enumerate(finished(list(futures)), len(cached) + 1):
                tell(stage, done, len(jobs))
                yield futures[future], _outcome(future)

    def step(self, stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """One uncached task for the whole study, in this process. Its errors fail the run."""
        with self._single(stage):
            self.task_runs += 1
            return compute.with_options(name=stage, task_run_name=stage)(Job(stage, function, arguments)).take()

    def pull(self, table: str, source: str | SeriesSource, settings: RefreshSettings) -> Bundle:
        """A task for each download. Within another task, one that is retried would show as rolled back."""
        if not is_remote(source):
            return self.step(f"pull {table}", fetch, source, settings)

        def counted(*request: Any) -> Any:
            self.task_runs += 1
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
        start = time.perf_counter()
        release_memory()
        yield
        self.timings[stage] = round(self.timings.get(stage, 0.0) + time.perf_counter() - start, 3)


def _outcome(future: Any) -> Any:
    try:
        return future.result().take()
    except JobFailed as error:  # Anything else, such as a lost worker or no memory, fails the run.
        return Failure(str(error))
