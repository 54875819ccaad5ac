"""Find the dates that a new version of a table lacks, even if the two versions date their rows differently."""

from __future__ import annotations

import pandas as pd

from ...config.data import DataSettings
from ..calendar import USUAL_STEP, infer_frequency
from ..readers.reading import UNDATED_TABLES
from .bundle import Bundle
from .update import read_bundle, wide

#: Vendors differ in their holidays.
_LONG_WEEKEND = 4


def dates_lost(
    table: str, old: Bundle, old_data: DataSettings, new: Bundle, new_data: DataSettings, tolerated: int = 0
) -> str | None:
    """In words, the dates that the study would use and that `new` lacks, for all series or for one that both have.

    After its start, a series may lack `tolerated` dates.
    """
    if table in UNDATED_TABLES:
        return None
    before, after = (
        wide(table, read_bundle(table, bundle, data).frame).dropna(how="all")
        for bundle, data in ((old, old_data), (new, new_data))
    )
    if before.empty or after.empty:
        return None
    step = max(USUAL_STEP[infer_frequency(frame.index)] for frame in (before, after))
    # A file of returns starts a period after its prices.
    shift = pd.Timedelta(days=step if old_data.values != new_data.values else 0)
    near = pd.Timedelta(days=max(step / 2, _LONG_WEEKEND))
    before = before.loc[pd.Timestamp(new_data.start or before.index[0]) : after.index[-1]]
    lost = before.index[before.index < after.index[0] - shift]
    for name in before.columns.intersection(after.columns):
        had, has = before[name].dropna().index, after[name].dropna().index
        if has.empty or (table == "prices" and name in new_data.exclude):
            continue
        lacking = had[has.get_indexer(had, method="nearest", tolerance=near) < 0]
        inside = lacking[lacking > has[0]]
        lost = lost.union(lacking[lacking < has[0] - shift]).union(inside if len(inside) > tolerated else inside[:0])
    return f"{len(lost)} date(s), from {lost[0]:%Y-%m-%d} to {lost[-1]:%Y-%m-%d}," if len(lost) else None


def overlaps(table: str, history: Bundle, download: Bundle, data: DataSettings) -> bool:
    """Whether the download begins before the history ends."""
    if table in UNDATED_TABLES:
        return True
    before, after = (wide(table, read_bundle(table, each, data).frame).index for each in (history, download))
    return bool(after.min() <= before.max())
