"""The quality gate on the input data, and the output checks on the results before they are published."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import asdict, replace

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
from .engine import ValidationRecord
from .rules import judge_by_suite


class Gate:
    """Runs the suites, and keeps their results."""

    def __init__(self) -> None:
        self._declared: dict[tuple[str, str, str], ValidationRecord] = {}
        self._rules: list[ValidationRecord] = []

    @property
    def validation(self) -> pd.DataFrame:
        """The table `validation`. Output checks are sorted by table name, not by the order in which they finished."""
        inputs, outputs = ([one for key, one in self._declared.items() if key[0] == of] for of in ("input", "output"))
        stages = {"input": inputs, "rule": self._rules, "output": sorted(outputs, key=lambda one: one.suite)}
        rows = [{"stage": stage, **asdict(one)} for stage, checks in stages.items() for one in checks]
        return SCHEMAS["validation"].cast(pd.DataFrame(rows))

    def inputs(self, inputs: Inputs, study: Study) -> Panel:
        """`prepare`, with every rule decided by a suite."""
        refuse_faults(self._check("input", as_declared(inputs)))
        return prepare(inputs, study, self.judge)

    def judge(self, table: str, checks: Sequence[Check]) -> list[np.ndarray]:
        flags, record = judge_by_suite(table, checks)
        self._rules += record
        return flags

    def outputs(self, tables: Iterable[tuple[Table, pd.DataFrame]]) -> None:
        """Raise `OutputError` if any table violates its declaration. That is a bug, so it is not a `CovarError`."""
        if faults := self._check("output", tables):
            raise OutputError(faults)

    def _add(self, stage: str, one: ValidationRecord) -> None:
        """Add up the rows of a large table that is checked in batches. All earlier batches have passed."""
        earlier = self._declared.get(key := (stage, one.suite, one.demand))
        self._declared[key] = replace(one, checked=one.checked + (earlier.checked if earlier else 0))

    def _check(self, stage: str, tables: Iterable[tuple[Table, pd.DataFrame]]) -> list[str]:
        faults = []
        for table, frame in tables:
            verdict = check_table(table, frame)
            for one in verdict.checks:
                self._add(stage, one)
            faults += verdict.faults
        return faults
