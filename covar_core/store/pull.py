"""Pull a study's sources into a snapshot. Nothing is stored unless all of it passes the quality gate."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..config.study import Study
from ..data.inputs import read_inputs
from ..data.prepare import prepare
from ..data.sources.attempts import Log
from ..data.sources.bundle import study_on
from ..data.sources.fetch import fetch
from ..data.sources.update import Update, update_table
from .snapshots import save_snapshot, stored_table


@dataclass(frozen=True)
class Pull:
    snapshot: str
    updates: Sequence[Update]
    files: dict[str, list[dict[str, str]]]
    last_date: pd.Timestamp
    """Of the prices."""


def pull_table(root: Path, study: Study, table: str, replace: Collection[str], log: Log) -> Update:
    """Download one table, and join it to its stored history unless it is among those to `replace`."""
    stored = None if table in replace else stored_table(root, study, table)
    return update_table(table, fetch(study.data.sources[table], study.refresh, log), stored, study.data)


def keep(root: Path, study: Study, updates: Sequence[Update]) -> Pull:
    bundles = {update.table: update.used for update in updates}
    with study_on(bundles, study) as local:
        inputs = read_inputs(local)
        prepare(inputs, study)
    last_date = inputs.prices.dropna(how="all").index[-1]
    return Pull(save_snapshot(root, bundles), updates, inputs.files, last_date)
