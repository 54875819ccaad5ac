"""The Great Expectations suite of a table, derived from the table's declaration."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from covar_core.constraints import Constraint, constraints
from covar_core.schema import Table

from .engine import ValidationRecord, validate

_ROWS_A_BATCH = 200_000


@dataclass(frozen=True)
class SuiteResult:
    checks: list[ValidationRecord]
    faults: list[str]
    """Each failed check in words, with an example."""


def check_table(table: Table, frame: pd.DataFrame) -> SuiteResult:
    required, failed = list(constraints(table, frame)), set()
    for rows in _batches(table, frame) if required else ():
        results = validate(table.name, rows, list(map(_expectation, required)), {"result_format": "BOOLEAN_ONLY"})
        failed |= {constraint for constraint, result in zip(required, results, strict=True) if not result.success}
    # Great Expectations decides pass or fail. The offending rows are located only after a failure, to save time.
    broken = {constraint: constraint.broken(frame) for constraint in required if constraint in failed}
    checks = []
    for constraint in required:
        kind, count = _expectation(constraint).expectation_type, int(np.sum(broken.get(constraint, 0)))
        checks.append(
            ValidationRecord(table.name, kind, constraint.demand, constraint not in failed, len(frame), count, count)
        )
    return SuiteResult(checks, [constraint.fault(table, frame, rows) for constraint, rows in broken.items()])


def _expectation(constraint: Constraint) -> Any:
    import great_expectations.expectations as gxe

    low, high = (bound if math.isfinite(bound) else None for bound in constraint.bounds)
    match constraint.kind, constraint.columns:
        case "rows", _:
            return gxe.ExpectTableRowCountToBeBetween(min_value=int(constraint.bounds[0]))
        case "not_null", (column,):
            return gxe.ExpectColumnValuesToNotBeNull(column=column)
        case "unique", (column,):
            return gxe.ExpectColumnValuesToBeUnique(column=column)
        case "unique", key:
            return gxe.ExpectCompoundColumnsToBeUnique(column_list=list(key))
        case "set", (column,):
            return gxe.ExpectColumnValuesToBeInSet(column=column, value_set=list(constraint.choices))
        case "order", (lower, upper):
            return gxe.ExpectColumnPairValuesAToBeGreaterThanB(
                column_A=upper, column_B=lower, or_equal=True, ignore_row_if="either_value_is_missing"
            )
    return gxe.ExpectColumnValuesToBeBetween(column=constraint.columns[0], min_value=low, max_value=high)


def _batches(table: Table, frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    """Split a table so that rows with the same key share a batch.

    Each batch is a copy, because Great Expectations keeps a reference to the last columns that it checked.
    """
    count = max(math.ceil(len(frame) / _ROWS_A_BATCH), 1)
    column = "date" if "date" in table.key else next(iter(table.key), None)
    batch = (np.arange(len(frame)) if column is None else frame[column].factorize()[0]) % count
    for number in range(count):
        yield frame.take(np.flatnonzero(batch == number))
