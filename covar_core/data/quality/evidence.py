"""Array helpers that turn wide tables into evidence: the rows of statistics that a quality rule tests."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd


def at(table: pd.DataFrame, rows: np.ndarray, columns: np.ndarray, **values: Any) -> pd.DataFrame:
    """Evidence on cells of a wide table, which keeps their positions as `row` and `column`."""
    keys = {"institution": table.columns.take(columns), "date": table.index.take(rows)}
    return pd.DataFrame({**keys, "row": rows, "column": columns, **values})


def each(names: Any, **values: Any) -> pd.DataFrame:
    """Evidence with a row for each series."""
    return pd.DataFrame({"institution": pd.Index(names, dtype="str"), "date": pd.NaT, **values})


def stretches(table: pd.DataFrame, mask: np.ndarray) -> pd.DataFrame:
    """A row for each unbroken run of `mask` down a column, with its `length` and last date, `until`."""
    edges = np.diff(np.pad(mask.T.astype(np.int8), ((0, 0), (1, 1))), axis=1)
    (columns, first), (_, after) = np.nonzero(edges == 1), np.nonzero(edges == -1)
    return at(table, first, columns, length=after - first, until=table.index.take(after - 1))


def tally(table: pd.DataFrame, mask: np.ndarray) -> pd.DataFrame:
    """A row for each column in which `mask` is ever true, with the count and the first and last date."""
    columns = np.flatnonzero(mask.any(axis=0))
    part = mask[:, columns]
    last = len(mask) - 1 - part[::-1].argmax(axis=0)
    return at(table, part.argmax(axis=0), columns, value=part.sum(axis=0), until=table.index.take(last))


def log_moves(levels: pd.DataFrame) -> pd.DataFrame:
    """The log change since each column's previous value, however long ago that was."""
    # Contiguous, so that every cell takes the same path through NumPy's vectorised logarithm.
    logs = pd.DataFrame(np.log(np.ascontiguousarray(levels.to_numpy())), levels.index, levels.columns)
    return logs - logs.ffill().shift()


def streaks(hit: np.ndarray, miss: np.ndarray) -> np.ndarray:
    """Down each column, the number of `hit` cells since the last `miss` cell. Other cells leave the count unchanged."""
    total = hit.cumsum(axis=0, dtype=np.int32)
    return total - np.maximum.accumulate(np.where(miss, total, 0), axis=0)


def cover(shape: tuple[int, ...], spans: pd.DataFrame) -> np.ndarray:
    """The boolean mask of the cells that `spans`, which are rows of `stretches`, cover."""
    mask = np.zeros(shape, dtype=bool)
    for row, column, length in zip(spans["row"], spans["column"], spans["length"], strict=True):
        mask[row : row + length, column] = True
    return mask
