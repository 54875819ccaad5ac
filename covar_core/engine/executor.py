"""Where jobs run, and which errors cost one job its result rather than fail the run."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import dataclass
from typing import Any, Protocol

from ..errors import CANNOT_FIT

#: The arguments of each job, by the name of its institution or other subject.
Jobs = Mapping[str, tuple[Any, ...]]
#: Called with (stage, jobs done, jobs in all).
Progress = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Failure:
    """A job has no result."""

    reason: str
    dormant: bool = False
    """The institution's price hardly moves. Like a stale one, it does not count as live."""


def attempt_each(function: Callable[..., Any], jobs: Jobs) -> dict[str, Any]:
    """Several jobs as one: each one's result or `Failure`."""
    return dict(LocalExecutor().run("", function, jobs, ()))


class Executor(Protocol):
    def run(
        self, stage: str, function: Callable[..., Any], jobs: Jobs, cached: Collection[str]
    ) -> Iterator[tuple[str, Any]]:
        """Each job's name and its result or `Failure`, as they finish. The `cached` names are only recorded."""

    def once(self, stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """One call for the whole study, in this process."""


@dataclass(frozen=True)
class LocalExecutor:
    """In this process, without Prefect."""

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
