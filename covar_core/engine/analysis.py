"""`Analysis` defines an analysis, and `Context` holds everything that it may use while it runs."""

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
#: Prefect's overhead per task is about what a small study needs for one date. So several dates share a task, and a
#: larger study puts fewer dates in each.
_RETURNS_A_TASK, _MOST_DATES = 150_000, 8


@dataclass(frozen=True, kw_only=True, eq=False)
class Analysis:
    name: str
    run: Callable[[Context], Results]
    tables: tuple[Table, ...]
    reads: tuple[str, ...] = ()
    """The sections of the study that it reads. Reading any other raises `UndeclaredError`."""
    needs: tuple[Analysis, ...] = ()
    """The analyses whose tables or fitted objects it uses. They belong to the same phase or an earlier one."""
    phase: Phase = "monitor"
    sections: tuple[Section, ...] = ()
    """Its sections of the report, which also appear in the terminal, the Prefect UI and the exports."""
    check_study: Callable[[Study], object] | None = None
    """Raises for settings that cannot run. It is called before any data is read."""
    check_panel: Callable[[Panel, Study], object] | None = None
    """Raises for settings that this data cannot support. It is called before anything is fitted."""
    essential: bool = False
    """If true, a `FitError` fails the run. If false, it only gives a finding. Any other error always fails the run."""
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
        """A table of the data, or of a needed analysis. It is empty if that analysis gave no rows.

        With `compact`, text columns may be categorical, which takes half the memory.
        """
        for table in (*DATA_TABLES, *(table for needed in self.analysis.needs for table in needed.tables)):
            if table.name == name:
                return self._tables.read(table, columns, compact=compact)
        raise UndeclaredError(f"{self.analysis.name} reads the table {name}, which none of its needs has.")

    def parts(self, table: str, jobs: Jobs) -> Parts:
        """Where `map` or `resume` collects a large table's rows. Each job must return one institution's `Results`."""
        return Parts(table, jobs, spilled.new_file() if (spilled := self._tables.spilled) else None)

    def map(self, stage: str, function: Callable[..., Any], jobs: Jobs, parts: Parts | None = None) -> dict[str, Any]:
        """Run `function(*arguments)` for each job, and cache the results as they arrive.

        Returns each job's result or `Failure`, in the order of `jobs`.
        """
        keys = {name: self._key(function, arguments) for name, arguments in jobs.items()}
        hits = ((name, self._cached(key)) for name, key in keys.items())
        results = {name: self._spill(parts, name, hit) for name, hit in hits if hit is not None}
        fresh = {name: arguments for name, arguments in jobs.items() if name not in results}
        for name, result in self._run(stage, function, fresh, set(results)):
            if self._cache and not isinstance(result, Failure):
                self._cache.put(keys[name], result)
            results[name] = self._spill(parts, name, result)
        return {name: results[name] for name in jobs}

    def map_dates(self, stage: str, function: Callable[..., Any], jobs: Jobs) -> dict[str, Any]:
        """Like `map`, for jobs named by date. Each is cached separately, but in a small study several share a task."""
        keys = {name: self._key(function, arguments) for name, arguments in jobs.items()}
        results = {name: hit for name, key in keys.items() if (hit := self._cached(key)) is not None}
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
        """Call a function on large tables, in this process and without caching. Its errors are not caught."""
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
        """Like `map`, for jobs that can reuse part of their work when the data grows.

        `function(*arguments, earlier)` returns a result and the work to keep. `earlier` is the work last kept under the
        job's name and `scope`, or None. If `is_current(*arguments, earlier)`, the job has nothing to fit and runs
        immediately in this process.
        """
        keys = {name: self._key(function, (name, scope)) for name in jobs}
        results = {}
        for name, arguments in jobs.items():
            if (earlier := self._cached(keys[name])) is not None and is_current(*arguments, earlier):
                results[name] = self._spill(parts, name, function(*arguments, earlier)[0])
        resumed = _Resumed(
            [name for name in jobs if name not in results], lambda name: (*jobs[name], self._cached(keys[name]))
        )
        for name, outcome in self._run(stage, function, resumed, set(results)):
            results[name] = outcome if isinstance(outcome, Failure) else self._spill(parts, name, outcome[0])
            if self._cache and not isinstance(outcome, Failure):
                self._cache.put(keys[name], outcome[1])
        return {name: results[name] for name in jobs}

    def other_panel(self, **options: Any) -> Panel:
        """The panel rebuilt from the same inputs, with other options of `rebuild_panel`."""
        return rebuild_panel(self.panel, self._study, **options)

    def rerun(self, needed: Analysis, panel: Panel, label: str, **sections: Any) -> Results:
        """Run a needed analysis again on another panel, with these sections of the study replaced."""
        self.result(needed)
        study = self._study.model_copy(update=sections)
        return needed.run(replace(self, analysis=needed, panel=panel, _study=study, _suffix=f" {label}"))

    def _spill(self, parts: Parts | None, name: str, result: Any) -> Any:
        """Move the job's rows of the large table into `parts`, and return the rest of its result."""
        if parts is None or isinstance(result, Failure):
            return result
        with self._tables.spilled.writing() if self._tables.spilled else nullcontext():
            return parts.take(name, result)

    def _key(self, function: Callable[..., Any], arguments: tuple[Any, ...]) -> str:
        return content_key(function.__module__, function.__qualname__, arguments) if self._cache else ""

    def _cached(self, key: str) -> Any:
        return self._cache.get(key) if self._cache else None

    def _run(self, stage: str, function: Callable[..., Any], fresh: Jobs, cached: set[str]) -> Any:
        return self._executor.run(stage + self._suffix, function, fresh, cached) if fresh or cached else ()


def _span(dates: list[str]) -> str:
    return " to ".join(dict.fromkeys([dates[0], dates[-1]]))


@dataclass(frozen=True, eq=False)
class _Resumed(Jobs):
    """Jobs whose earlier work is read from the cache only when each job starts."""

    names: list[str]
    arguments: Callable[[str], tuple[Any, ...]]

    def __getitem__(self, name: str) -> tuple[Any, ...]:
        return self.arguments(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)
