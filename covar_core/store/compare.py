"""Compare the tables of two runs exactly."""

from __future__ import annotations

import pandas as pd

from .runs import Run
from .tables import SCHEMAS


def differences(before: Run, now: Run) -> dict[str, str]:
    """Describe the difference for each table whose values are not exactly equal."""
    found = {}
    for name in sorted({*before.tables, *now.tables}):
        if name not in before.tables or name not in now.tables:
            found[name] = "is only in the new run" if name in now.tables else "is missing from the new run"
        elif difference := _difference(name, before.table(name), now.table(name)):
            found[name] = difference
    return found


def _difference(name: str, old: pd.DataFrame, new: pd.DataFrame) -> str:
    remarks = []
    if columns := sorted(set(old.columns) ^ set(new.columns)):
        remarks.append(f"only one of the runs has the columns {', '.join(columns)}")
    if key := list(SCHEMAS[name].key if name in SCHEMAS else ()):
        old, new = old.set_index(key), new.set_index(key)
    added, dropped = new.index.difference(old.index), old.index.difference(new.index)
    remarks += [f"{len(rows):,} rows {verb}" for rows, verb in ((added, "added"), (dropped, "missing")) if len(rows)]
    old, new = old.align(new, join="inner")
    changed = ~((old == new).fillna(False).astype(bool) | (old.isna() & new.isna()))
    if changed.any(axis=None):
        remark = f"{int(changed.any(axis=1).sum()):,} of {len(old):,} shared rows differ"
        gaps = (new.select_dtypes("float") - old.select_dtypes("float")).abs().max()
        if (gaps > 0).any():
            remark += f", by at most {gaps.max():.2g} (in {gaps.idxmax()})"
        else:
            remark += f", in {', '.join(changed.columns[changed.any()])}"
        remarks.append(remark)
    return "; ".join(remarks)
