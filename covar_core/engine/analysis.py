"""The record of an analysis, and all that it may use while it runs."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from ..config.study import Study
from ..data.panel import Panel
from ..data.prepare import rebuild_panel
from ..data.tables import TABLES as DATA_TABLES
from ..present.blocks import Section
from ..provenance import content_key
from ..schema import Table
from ..store.cache import Cache
from .executor import Executor, Failure, Jobs, attempt_each
from .parts import Parts
from .results import Results
from .settings import UndeclaredError, only

if TYPE_CHECKING:
    from .tables import RunTables

Phase = Literal["fit", "backtest", "regress", "monitor"]
PHASES: tuple[Phase, ...] = ("fit", "backtest", "regress", "monitor")
#: Prefect spends as long on a task as a small study does on a date. So dates share one, fewer as the study grows.
_RETURNS_A_TASK, _MOST_DATES = 150_000, 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis:
    name: str
    run: Callable[[Context], Results]
    tables: tuple[Table, ...]
    reads: tuple[str, ...] = ()
    """Sections of the study. Reading another raises."""
    needs: tuple[Analysis, ...] = ()
    """Those whose tables or fitted objects it uses. They belong to the same phase or an earlier one."""
    phase: Phase = "monitor"
    sections: tuple[Section, ...] = ()
    """Its part of the page, the terminal, the Prefect UI and the exports."""
    check_study: Callable[[Study], object] | None = None
    """Refuses settings that cannot run, before any data is read."""
    check_panel: Callable[[Panel, Study], object] | None = None
    """Refuses what this data cannot give, before anything is fitted."""
    essential: bool = False
    """Otherwise a `FitError` leaves it out, with a finding. Any other error fails the run."""
    in_estimate: bool = False
    """Whether `cc.estimate` runs it too."""

    def settings(self, study: Study) -> Study:
        return only(study, *self.reads)


@dataclass(frozen=True)
class Context:
    analysis: Analysis
    panel: Panel
    _study: Study
    _executor: Executor
    _cache: Cache | None
    _tables: RunTables
    _values: Mapping[str, Any]
    _suffix: str = ""

    @property
    def study(self) -> Study:
        return self.analysis.settings(self._study)

    def result(self, needed: Analysis) -> Any:
        """The `value` of another analysis's results."""
        if needed not in self.analysis.needs:
            raise UndeclaredError(f"{self.analysis.name} uses the results of {needed.name}, but does not declare so.")
        return self._values.get(needed.name)

    def table(self, name: str, columns: list[str] | None = None, *, compact: bool = False) -> pd.DataFrame:
        """A table of the data, or of a needed analysis. It is empty if that gave no rows.

        If `compact`, its text may come as categories, which takes half the memory.
        """
        for table in (*DATA_TABLES, *(table for needed in self.analysis.needs for table in needed.tables)):
            if table.name == name:
                return self._tables.read(table, columns, compact=compact)
        raise UndeclaredError(f"{self.analysis.name} reads the table {name}, which none of its needs has.")

    def parts(self, table: str, jobs: Jobs) -> Parts:
        """For `map` or `resume` to put a large table's rows in, if each job gives `Results` of one institution."""
        return Parts(table, jobs, spilled.new_file() if (spilled := self._tables.spilled) else None)

    def map(self, stage: str, function: Callable[..., Any], jobs: Jobs, parts: Parts | None = None) -> dict[str, Any]:
        """`function(*arguments)` or a `Failure` for each job, in their order. Results are cached as they arrive."""
        keys = {name: self._key(function, arguments) for name, arguments in jobs.items()}
        hits = ((name, self._recall(key)) for name, key in keys.items())
        results = {name: self._without(parts, name, hit) for name, hit in hits if hit is not None}
        fresh = {name: arguments for name, arguments in jobs.items() if name not in results}
        for name, result in self._run(stage, function, fresh, set(results)):
            if self._cache and not isinstance(result, Failure):
                self._cache.put(keys[name], result)
            results[name] = self._without(parts, name, result)
        return {name: results[name] for name in jobs}

    def map_dates(self, stage: str, function: Callable[..., Any], jobs: Jobs) -> dict[str, Any]:
        """`map` for jobs named by date. Each is cached on its own, but a small study's share tasks."""
        keys = {name: self._key(function, arguments) for name, arguments in jobs.items()}
        results = {name: hit for name, key in keys.items() if (hit := self._recall(key)) is not None}
        old, new = ([name for name in jobs if (name in results) == cached] for cached in (True, False))
        size = max(min(_RETURNS_A_TASK // self.panel.returns.size, _MOST_DATES), 1)
        runs = [new[start : start + size] for start in range(0, len(new), size)]
        tasks = {_span(names): (function, {name: jobs[name] for name in names}) for names in runs}
        for _, outcomes in self._run(stage, attempt_each, tasks, {_span(old)} if old else set()):
            results |= outcomes
            for name, result in outcomes.items():
                if self._cache and not isinstance(result, Failure):
                    self._cache.put(keys[name], result)
        return {name: results[name] for name in jobs}

    def single(self, stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """`map` with one job."""
        return self.map(stage, function, {"all": arguments})["all"]

    def once(self, stage: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """A call on large tables: in this process, and not cached. Its errors are the analysis's own."""
        return self._executor.once(stage + self._suffix, function, *arguments)

    def resume(
        self,
        stage: str,
        function: Callable[..., Any],
        jobs: Jobs,
        parts: Parts | None = None,
        *,
        scope: Any,
        is_current: Callable[..., bool],
    ) -> dict[str, Any]:
        """`map` for jobs that can reuse part of their work when the data grows.

        `function(*arguments, earlier)` gives a result and the work to keep. `earlier` is what was last kept under
        the job's name and `scope`, or None. A job for which `is_current(*arguments, earlier)` runs at once, here.
        """
        keys = {name: self._key(function, (name, scope)) for name in jobs}
        results = {}
        for name, arguments in jobs.items():
            if (earlier := self._recall(keys[name])) is not None and is_current(*arguments, earlier):
                results[name] = self._without(parts, name, function(*arguments, earlier)[0])
        resumed = _Resumed(
            [name for name in jobs if name not in results], lambda name: (*jobs[name], self._recall(keys[name]))
        )
        for name, outcome in self._run(stage, function, resumed, set(results)):
            results[name] = outcome if isinstance(outcome, Failure) else self._without(parts, name, outcome[0])
            if self._cache and not isinstance(outcome, Failure):
                self._cache.put(keys[name], outcome[1])
        return {name: results[name] for name in jobs}

    def other_panel(self, **options: Any) -> Panel:
        """The same inputs prepared with other options of `rebuild_panel`."""
        return rebuild_panel(self.panel, self._study, **options)

    def rerun(self, needed: Analysis, panel: Panel, label: str, **sections: Any) -> Results:
        """A needed analysis on another panel, and with these sections of the study replaced."""
        self.result(needed)
        study = self._study.model_copy(update=sections)
        return needed.run(replace(self, analysis=needed, panel=panel, _study=study, _suffix=f" {label}"))

    def _without(self, parts: Parts | None, name: str, result: Any) -> Any:
        if parts is None or isinstance(result, Failure):
            return result
        with self._tables.spilled.writing() if self._tables.spilled else nullcontext():
            return parts.take(name, result)

    def _key(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
        return content_key(function.__module__, function.__qualname__, arguments) if self._cache else ""

    def _recall(self, key: str) -> Any:
        return self._cache.get(key) if self._cache else None

    def _run(self, stage: str, function: Callable[..., Any], fresh: Jobs, cached: set[str]) -> Any:
        return self._executor.run(stage + self._suffix, function, fresh, cached) if fresh or cached else ()


def _span(dates: list[str]) -> str:
    return " to ".join(dict.fromkeys([dates[0], dates[-1]]))


@dataclass(frozen=True, eq=False)
class _Resumed(Jobs):
    """Jobs whose earlier work is read from the cache only when their turn comes."""

    names: list[str]
    arguments: Callable[[str], tuple[Any, ...]]

    def __getitem__(self, name: str) -> tuple[Any, ...]:
        return self.arguments(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)
