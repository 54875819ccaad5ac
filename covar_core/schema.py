"""How a table is declared, and the check that a frame meets its declaration."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from .errors import StoreError

if TYPE_CHECKING:
    import numpy as np
    import pandas as pd

Kind = Literal["date", "text", "float", "int", "bool"]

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
    """Never missing. Key columns are required in any case."""


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    key: tuple[str, ...]
    columns: tuple[Column, ...]
    prefixes: tuple[Column, ...] = ()
    """Groups of columns whose names depend on the model, such as `param_<name>`; `name` is the prefix."""

    def column(self, name: str) -> Column:
        """The declaration that covers a column."""
        for column in self.columns:
            if column.name == name:
                return column
        for group in self.prefixes:
            if name.startswith(group.name):
                return group
        raise StoreError(f"table {self.name}: column {name!r} is not declared.")

    def conform(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The frame with the declared columns, order and types. Optional columns it lacks are empty.

        A column that is right already is not copied.
        """
        import pandas as pd

        declared, frame, columns = [column.name for column in self.columns], frame.reset_index(drop=True), {}
        for name in declared + sorted(name for name in frame.columns if name not in declared):
            column, values = self.column(name), frame[name] if name in frame else pd.Series(math.nan, frame.index)
            required = column.required or name in self.key
            if required and (missing := int(values.isna().sum())):
                raise StoreError(f"table {self.name}: {name} is missing in {missing} rows.")
            dtype = _DTYPES[column.kind] if required else _NULLABLE.get(column.kind, _DTYPES[column.kind])
            try:
                columns[name] = _cast(values, column.kind, dtype)
            except (TypeError, ValueError) as error:
                raise StoreError(f"table {self.name}: {name} is not of kind {column.kind}: {error}") from None
        result = pd.DataFrame(columns, copy=False)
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
    """pandas alone would make 1 of 1.5, True of "no", and a day in 1970 of any number."""
    if kind == "date" and values.dtype.kind in "iuf" and values.notna().any():
        raise ValueError("it holds numbers")
    cast = values.astype(dtype)
    if kind in ("int", "bool") and (altered := values.dropna() != cast.dropna()).any():
        raise ValueError(f"it holds {values.dropna()[altered].iloc[0]!r}")
    return cast
