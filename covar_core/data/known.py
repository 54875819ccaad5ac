"""The inputs as they were known on a date."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ..config.study import Study
from .inputs import Inputs
from .readers.reading import WIDE_TABLES
from .readers.variables import KEYS


def is_long(inputs: Inputs, table: str) -> bool:
    return all(file.get("layout") == "long" for file in inputs.understood.get(table, [{}]))


def known_at(inputs: Inputs, study: Study) -> Inputs:
    """Cut every table at `study.as_of`; balance sheets and macro data a publication lag earlier."""
    if study.as_of is None:
        return inputs
    as_of = pd.Timestamp(study.as_of)
    published = as_of - pd.Timedelta(days=study.data.publication_lag_days)

    def limit(table: str) -> pd.Timestamp:
        return published if table in KEYS else as_of

    cut = {}
    for name in WIDE_TABLES:
        if (frame := getattr(inputs, name)) is None:
            continue
        cut[name] = frame.loc[:as_of]
        if is_long(inputs, name):
            # A long file that ended on this date would not mention institutions that are listed later.
            cut[name] = cut[name].loc[:, cut[name].notna().any() | frame.isna().all()]
    for name in KEYS:
        if (frame := getattr(inputs, name)) is not None:
            cut[name] = frame[frame["date"] <= published].reset_index(drop=True)
    if (crises := inputs.crises) is not None:
        begun = crises[crises["start"] <= as_of].reset_index(drop=True)
        cut["crises"] = begun.assign(end=begun["end"].where(begun["end"] <= as_of))
    conflicts = inputs.conflicts
    known = [date <= limit(table) for table, date in zip(conflicts["table"], conflicts["date"], strict=True)]
    return replace(
        inputs,
        **cut,
        conflicts=conflicts.loc[known],
        findings=tuple(f for f in inputs.findings if f.date is None or f.date <= limit(f.table)),
    )
