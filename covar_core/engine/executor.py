"""Executors run jobs. A fit that fails becomes that job's `Failure`, and does not fail the run."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, Protocol

from ..errors import CANNOT_FIT

#: The arguments of each job, by the name of its institution or other subject.
Jobs = Mapping[str, tuple[Any, ...]]
#: Called with the stage, the number of jobs done and the total number of jobs.
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Failure:
    """Returned instead of a result by a job that could not be fitted."""

    reason: str
    dormant: bool = False
    """Whether the cause is a price that hardly moves. Such an institution does not count as active."""


def attempt_each(function: Callable[..., Any], jobs: Jobs) -> dict[str, Any]:
    """Run several jobs in one call, and return each job's result or `Failure`."""
    return dict(LocalExecutor().run("", function, jobs, ()))


class Executor(Protocol):
    def run(
        self, stage: str, function: Callable[..., Any], jobs: Jobs, cached: Collection[str]
    ) -> Iterator[tuple[str, Any]]:
        """Yield each job's name and its result or `Failure` as it finishes. The `cached` jobs are only recorded."""

    def once(self, stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """One call for the whole study, in this process."""


@dataclass(frozen=True)
class LocalExecutor:
    """Runs jobs in this process, without Prefect."""

    workers: int = 1
    progress: Progress = lambda *_: None

    def run(
        self, stage: str, function: Callable[..., Any], jobs: Jobs, cached: Collection[str]
    ) -> Iterator[tuple[str, Any]]:
        self.progress(stage, len(cached), total := len(jobs) + len(cached))
        for done, outcome in enumerate(self._outcomes(function, jobs), len(cached) + 1):
            self.progress(stage, done, total)
            yield outcome

    def once(self, stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
        self.progress(stage, 0, 1)
        result = function(*arguments)
        self.progress(stage, 1, 1)
        return result

    def _outcomes(self, function: Callable[..., Any], jobs: Jobs) -> Iterator[tuple[str, Any]]:
        def attempt(name: str) -> tuple[str, Any]:
            try:
                return name, function(*jobs[name])
            except CANNOT_FIT as error:
                return name, Failure(str(error))

        if self.workers == 1:
            yield from map(attempt, jobs)
            return
        pool = ThreadPoolExecutor(self.workers)
        try:
            yield from (future.result() for future in as_completed([pool.submit(attempt, name) for name in jobs]))
        finally:
            pool.shutdown(cancel_futures=True)
