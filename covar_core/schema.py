"""How a table is declared: its columns' types, units and allowed values, and which columns may be shared."""

from __future__ import annotations

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from .errors import StoreError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

Kind = Literal["date", "text", "float", "int", "bool"]
#: The minimum and the maximum allowed value.
Bounds = tuple[float, float]

LARGEST = sys.float_info.max
_ROUNDING = 1e-12
ANY: Bounds = (-math.inf, math.inf)
FINITE: Bounds = (-LARGEST, LARGEST)
NOT_NEGATIVE: Bounds = (0, LARGEST)
POSITIVE: Bounds = (sys.float_info.min, LARGEST)
FROM_ONE: Bounds = (1, LARGEST)
SHARE: Bounds = (0, 1)
UP_TO_ONE: Bounds = (-LARGEST, 1 + _ROUNDING)
CORRELATION: Bounds = (-1 - _ROUNDING, 1 + _ROUNDING)

#: Counts and flags that may be missing take pandas' nullable types.
_DTYPES = {"date": "datetime64[us]", "text": "str", "float": "float64", "int": "int64", "bool": "bool"}
_NULLABLE = {"int": "Int64", "bool": "boolean"}


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    meaning: str
    unit: str = ""
    required: bool = False
    """Whether a value must be present in every row. Key columns are always required."""
    bounds: Bounds | None = None
    """By default a probability is from 0 to 1, a whole number is not negative, and any other number is finite."""
    choices: tuple[str, ...] = ()
    """The allowed values of a text column. Empty allows any text."""

    @property
    def limits(self) -> Bounds:
        if self.kind not in ("float", "int"):
            return ANY
        return self.bounds or (SHARE if self.unit == "probability" else NOT_NEGATIVE if self.kind == "int" else FINITE)


def numbers(unit: str, bounds: Bounds | None = None, **meanings: str) -> tuple[Column, ...]:
    """Columns of one unit, each with its meaning."""
    return tuple(Column(name, "float", meaning, unit, bounds=bounds) for name, meaning in meanings.items())


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    prefixes: tuple[Column, ...] = ()
    """Groups of columns whose names depend on the model, such as `param_<name>`; `name` is the prefix."""
    ordered: tuple[tuple[str, str], ...] = ()
    """Pairs of columns of which the first is never above the second."""
    complete: bool = False
    """Whether every float column must have a value in every row, except those in `prefixes`."""
    least_rows: int = 0
    licensed: tuple[str, ...] | Literal["all"] = "all"
    """The columns that reveal the user's data, which `--without-data` leaves out.

    The default is the whole table, so that a new table cannot leak data before someone has reviewed it.
    """
    large: bool = False
    """Whether the table has rows for each institution and period, so that a run keeps it on disk."""

    def column(self, name: str) -> Column:
        """The declaration that covers a column."""
        for column in self.columns:
            if column.name == name:
                return column
        for group in self.prefixes:
            if name.startswith(group.name):
                return group
        raise StoreError(f"table {self.name}: column {name!r} is not declared.")

    def requires(self, name: str) -> bool:
        return name in self.key or self.column(name).required

    def cast(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with the declared columns, order and types. Missing columns are added empty.

        A column that already has the right type is not copied.
        """
        import pandas as pd

        declared, frame, columns = [column.name for column in self.columns], frame.reset_index(drop=True), {}
        for name in declared + sorted(name for name in frame.columns if name not in declared):
            kind, values = self.column(name).kind, frame[name] if name in frame else pd.Series(math.nan, frame.index)
            nullable = kind in _NULLABLE and (values.hasnans or not self.requires(name))
            try:
                columns[name] = _cast(values, kind, (_NULLABLE if nullable else _DTYPES)[kind])
            except (TypeError, ValueError) as error:
                raise StoreError(f"table {self.name}: {name} is not of kind {kind}: {error}") from None
        return pd.DataFrame(columns, copy=False)

    def conform(self, frame: pd.DataFrame) -> pd.DataFrame:
        """Like `cast`, but raise `StoreError` for a missing required value or a repeated key."""
        result = self.cast(frame)
        for name in filter(self.requires, result.columns):
            if missing := int(result[name].isna().sum()):
                raise StoreError(f"table {self.name}: {name} is missing in {missing} rows.")
        if self.key and (repeated := key_repeats(result, self.key)).any():
            first = result.loc[repeated, list(self.key)].iloc[0].tolist()
            raise StoreError(f"table {self.name}: the key {first} occurs twice.")
        return result


def key_repeats(frame: pd.DataFrame, key: Sequence[str]) -> np.ndarray:
    """Whether each row repeats an earlier key. Sorting codes takes far less memory than `duplicated`."""
    import numpy as np

    codes, size = np.zeros(len(frame), dtype=np.int64), 1
    for column in key:
        part, distinct = frame[column].factorize(use_na_sentinel=False)
        if (size := size * len(distinct)) >= 2**63:
            return frame.duplicated(list(key)).to_numpy()
        codes *= len(distinct)
        codes += part
    order = codes.argsort(kind="stable")
    codes.sort()
    repeats = np.zeros(len(frame), dtype=bool)
    repeats[order[1:]] = codes[1:] == codes[:-1]
    return repeats


def _cast(values: pd.Series, kind: Kind, dtype: str) -> pd.Series:
    """Cast without changing values. `astype` alone turns 1.5 into 1, "no" into True and a number into a 1970 date."""
    if kind == "date" and values.dtype.kind in "iuf" and values.notna().any():
        raise ValueError("it holds numbers")
    cast = values.astype(dtype)
    if kind in ("int", "bool") and (altered := values.dropna() != cast.dropna()).any():
        raise ValueError(f"it holds {values.dropna()[altered].iloc[0]!r}")
    return cast
