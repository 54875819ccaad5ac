"""The constraints that a table's declaration puts on its rows.

In a flow, Great Expectations tests these constraints. `covar validate` and the library test them with pandas.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from .schema import ANY, FINITE, LARGEST, POSITIVE, Bounds, Table, key_repeats


class OutputError(RuntimeError):
    """A computed table fails its constraints. This is a bug in the program or a plug-in, not a fault in the input."""

    def __init__(self, faults: list[str]) -> None:
        super().__init__("\n".join(["The results failed the output checks, so nothing is published.", *faults]))


@dataclass(frozen=True)
class Constraint:
    kind: Literal["rows", "not_null", "unique", "set", "range", "order"]
    columns: tuple[str, ...]
    bounds: Bounds = ANY
    choices: tuple[str, ...] = ()

    @property
    def demand(self) -> str:
        """The constraint in words, such as `pit is from 0 to 1`."""
        names = ", ".join(self.columns)
        return {
            "rows": "the table has rows",
            "not_null": f"{names} is never empty",
            "unique": f"the key ({names}) is unique",
            "set": f"{names} is one of {', '.join(self.choices)}",
            "range": f"{names} is {range_in_words(self.bounds)}",
            "order": " is at most ".join(self.columns),
        }[self.kind]

    def broken(self, frame: pd.DataFrame) -> np.ndarray:
        """Which rows violate the constraint. An empty value violates only `not_null`."""
        if self.kind == "rows":
            return np.array([len(frame) < self.bounds[0]])
        if self.kind == "unique":
            return key_repeats(frame, self.columns)
        values = frame[self.columns[0]]
        if self.kind == "not_null":
            return values.isna().to_numpy()
        if self.kind == "set":
            return (values.notna() & ~values.isin(self.choices)).to_numpy()
        if self.kind == "order":
            return (values > frame[self.columns[1]]).to_numpy(dtype=bool, na_value=False)
        numbers = values.to_numpy(dtype=float, na_value=np.nan)
        return (numbers < self.bounds[0]) | (numbers > self.bounds[1])

    def fault(self, table: Table, frame: pd.DataFrame, broken: np.ndarray) -> str:
        """The error message for the rows that violate the constraint."""
        if self.kind == "rows":
            return f"{table.name}: the table is empty."
        example = ", ".join(
            f"{name} {frame[name].iloc[broken.argmax()]}" for name in dict.fromkeys([*table.key, *self.columns])
        )
        return f"{table.name}: expected that {self.demand}. {broken.sum():,} row(s) fail this check, such as {example}."


def range_in_words(bounds: Bounds) -> str:
    low, high = bounds
    if bounds in (FINITE, POSITIVE):
        return "finite" if bounds == FINITE else "finite and positive"
    if low > -LARGEST and high < LARGEST:
        return f"from {low:g} to {high:g}"
    finite = "finite and " if LARGEST in (-low, high) else ""
    return f"{finite}at least {low:g}" if low > -LARGEST else f"{finite}at most {high:g}"


def constraints(table: Table, frame: pd.DataFrame) -> Iterator[Constraint]:
    """The constraints to test on a frame that has been cast to the table."""
    if table.least_rows:
        yield Constraint("rows", (), (table.least_rows, np.inf))
    if frame.empty:
        return
    if table.key:
        yield Constraint("unique", table.key)
    for name in frame.columns:
        column = table.column(name)
        if table.requires(name) or (table.complete and column.kind == "float" and column in table.columns):
            yield Constraint("not_null", (name,))
        if column.choices:
            yield Constraint("set", (name,), choices=column.choices)
        if column.limits != ANY and frame[name].notna().any():
            yield Constraint("range", (name,), column.limits)
    yield from (Constraint("order", pair) for pair in table.ordered)


def faults_in(tables: Iterable[tuple[Table, pd.DataFrame]]) -> list[str]:
    return [
        constraint.fault(table, frame, broken)
        for table, frame in tables
        for constraint in constraints(table, frame)
        if (broken := constraint.broken(frame)).any()
    ]


def check_plainly(tables: list[tuple[Table, pd.DataFrame]]) -> None:
    """Raise `OutputError` if any table breaks a constraint."""
    if faults := faults_in(tables):
        raise OutputError(faults)
