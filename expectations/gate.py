"""The quality gate: before the models see the data, and before their results are published."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict

import numpy as np
import pandas as pd

from covar_core.config.study import Study
from covar_core.constraints import OutputError
from covar_core.data.declared import as_declared, refuse_faults
from covar_core.data.inputs import Inputs
from covar_core.data.panel import Panel
from covar_core.data.prepare import prepare
from covar_core.data.quality.rule import Check
from covar_core.schema import Table
from covar_core.store.tables import SCHEMAS

from .declared import check_table
from .engine import Checked
from .rules import judge_by_suite


class Gate:
    """Runs the suites, and keeps their results."""

    def __init__(self) -> None:
        self._results: list[tuple[str, Checked]] = []

    @property
    def validation(self) -> pd.DataFrame:
        """The table of that name. The outputs come by name, and not in the order in which they were ready."""
        results = sorted(self._results, key=lambda result: result[1].suite if result[0] == "output" else "")
        return SCHEMAS["validation"].cast(pd.DataFrame([{"stage": stage, **asdict(one)} for stage, one in results]))

    def inputs(self, inputs: Inputs, study: Study) -> Panel:
        """`prepare`, with every rule decided by a suite."""
        refuse_faults(self._check("input", as_declared(inputs)))
        return prepare(inputs, study, self.judge)

    def judge(self, table: str, checks: Sequence[Check]) -> list[np.ndarray]:
        flags, record = judge_by_suite(table, checks)
        self._results += [("rule", one) for one in record]
        return flags

    def outputs(self, tables: Iterable[tuple[Table, pd.DataFrame]]) -> None:
        """Raise `OutputError`, which is no `CovarError`, if any table breaks its declaration."""
        if faults := self._check("output", tables):
            raise OutputError(faults)

    def _check(self, stage: str, tables: Iterable[tuple[Table, pd.DataFrame]]) -> list[str]:
        faults = []
        for table, frame in tables:
            verdict = check_table(table, frame)
            self._results += [(stage, one) for one in verdict.checks]
            faults += verdict.faults
        return faults
