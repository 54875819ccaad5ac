"""Run analyses on a panel, in the order of their phases and needs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from graphlib import TopologicalSorter
from typing import Any

import pandas as pd

from ..config.study import Study
from ..constraints import check_plainly
from ..data.findings import SEVERITIES, Finding, findings_frame
from ..data.panel import Panel
from ..errors import FitError
from ..schema import Table
from ..store.cache import Cache
from ..store.spilled import SpilledTables
from ..store.tables import SCHEMAS
from .analysis import PHASES, Analysis, Context, Phase
from .executor import Executor, Failure
from .results import Results, left_out
from .settings import UndeclaredError
from .side_by_side import side_by_side
from .tables import RunTables

#: Raises `OutputError` if a table breaks its declaration.
OutputCheck = Callable[[list[tuple[Table, pd.DataFrame]]], None]


def in_order(analyses: Iterable[Analysis]) -> list[Analysis]:
    """The analyses sorted by phase, each after the analyses that it needs."""
    graph = {analysis: analysis.needs for analysis in sorted(analyses, key=lambda analysis: analysis.name)}
    for analysis, needs in graph.items():
        if later := [need.name for need in needs if PHASES.index(need.phase) > PHASES.index(analysis.phase)]:
            raise UndeclaredError(f"{analysis.name} needs {later[0]}, which belongs to a later phase.")
    ordered = (analysis for analysis in TopologicalSorter(graph).static_order() if analysis in graph)
    return sorted(ordered, key=lambda analysis: PHASES.index(analysis.phase))


def check_panel(analyses: Iterable[Analysis], panel: Panel, study: Study) -> None:
    for analysis in analyses:
        if analysis.check_panel:
            analysis.check_panel(panel, analysis.settings(study.with_week_end(panel.week_end)))


class Pipeline:
    """Call `run` for the phases, then `finish`. With `spilled`, large tables are moved to disk once checked."""

    def __init__(
        self,
        analyses: Iterable[Analysis],
        panel: Panel,
        study: Study,
        executor: Executor,
        *,
        gate: OutputCheck = check_plainly,
        cache: Cache | None = None,
        spilled: SpilledTables | None = None,
    ) -> None:
        self._waiting, study = in_order(analyses), study.with_week_end(panel.week_end)
        check_panel(self._waiting, panel, study)
        self._panel, self._study, self._executor, self._gate, self._cache = panel, study, executor, gate, cache
        self._tables = RunTables(spilled)
        self._values: dict[str, Any] = {}
        self._findings: dict[Analysis, list[Finding]] = {analysis: [] for analysis in self._waiting}
        self._keep("data", Results(panel.tables()))

    def run(self, *phases: Phase) -> None:
        while self._waiting and self._waiting[0].phase in phases:
            self._run(self._waiting.pop(0))

    def run_side_by_side(self, lanes: int, stop: Callable[[], None]) -> None:
        """Run all phases, several analyses at a time. The results are the same as those of `run`.

        `stop` must end the executor's jobs. It is called when an analysis has failed.
        """
        waiting, self._waiting = self._waiting, []
        side_by_side(waiting, self._run, lanes, stop)

    def finish(self) -> RunTables:
        """Every table of the run. All of them have passed the output checks."""
        if self._waiting:
            raise RuntimeError(f"the phase {self._waiting[0].phase} has not been run.")
        self._values.clear()
        batches = (
            findings_frame([one for source, found in self._findings.items() if source.phase in phases for one in found])
            for phases in (("fit",), ("backtest",), ("regress", "monitor"))
        )
        findings = pd.concat([self._panel.findings, *batches], ignore_index=True)
        gravest_first = findings.sort_values("severity", key=lambda names: names.map(SEVERITIES.index), kind="stable")
        self._keep("findings", Results({"findings": gravest_first}))
        self._tables.in_memory = dict(sorted(self._tables.in_memory.items()))
        return self._tables

    def _run(self, analysis: Analysis) -> None:
        self._keep(analysis.name, self._results_of(analysis))

    def _results_of(self, analysis: Analysis) -> Results:
        context = Context(analysis, self._panel, self._study, self._executor, self._cache, self._tables, self._values)
        declared = [table.name for table in analysis.tables]
        try:
            results = analysis.run(context)
        except FitError as error:
            if analysis.essential:
                raise
            results = Results(findings=left_out(declared[0], {"all": Failure(str(error))}))
        if others := {*results.tables, *([results.parts.table] if results.parts else [])} - {*declared}:
            raise UndeclaredError(f"{analysis.name} gave the table {min(others)}, but does not declare it.")
        self._findings[analysis] = results.findings
        self._values[analysis.name] = results.value
        return results

    def _keep(self, source: str, results: Results) -> None:
        if results.tables or results.parts:
            self._executor.once(f"check {source}", self._check, results)

    def _check(self, results: Results) -> None:
        """Check and store the tables. Each is removed from `results`, which frees its memory once it is on disk."""
        for name in list(results.tables):
            self._store(SCHEMAS[name], [results.tables.pop(name)])
        if results.parts:
            self._store(SCHEMAS[results.parts.table], results.parts.batches())

    def _store(self, table: Table, batches: Iterable[pd.DataFrame]) -> None:
        def checked() -> Iterator[pd.DataFrame]:
            for batch in map(table.cast, batches):
                self._gate([(table, batch)])
                yield batch

        if table.large and (spilled := self._tables.spilled):
            spilled.put(table.name, checked())
        else:
            self._tables.in_memory[table.name] = pd.concat(checked(), ignore_index=True)
