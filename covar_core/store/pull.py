"""Pull a study's sources into a snapshot. Nothing is stored unless all of it passes the quality gate."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..config.study import Study
from ..data import calendar
from ..data.inputs import read_inputs
from ..data.panel import Panel
from ..data.prepare import prepare
from ..data.sources.bundle import study_on
from ..data.sources.update import Update
from ..errors import StoreError
from ..provenance import Files, fingerprint
from .runs import open_run
from .snapshots import save_snapshot


@dataclass(frozen=True)
class Pull:
    snapshot: str
    updates: Sequence[Update]
    files: dict[str, list[dict[str, str]]]
    last_date: pd.Timestamp
    """The date of the last price."""
    data_end: pd.Timestamp
    """The end of the last complete period."""
    next_date: pd.Timestamp
    """The end of the period that is forecast."""
    study: Study
    """The study, with the `as_of` that the analysis must use."""


def check_and_snapshot(root: Path, study: Study, updates: Sequence[Update]) -> Pull:
    bundles = {update.table: update.used for update in updates}
    with study_on(bundles, study) as local:
        inputs = read_inputs(local)
        panel = prepare(inputs, study)
        if study.as_of is None and (as_of := _retrieval_date(root, study, panel, inputs.files)):
            study = study.model_copy(update={"as_of": as_of})
            panel = prepare(inputs, study)
    last_date = inputs.prices.dropna(how="all").index[-1]
    snapshot = save_snapshot(root, bundles)
    return Pull(snapshot, updates, inputs.files, last_date, panel.returns.index[-1], panel.next_date, study)


def _retrieval_date(root: Path, study: Study, panel: Panel, files: Files) -> dt.date | None:
    """The `as_of` date under which a missing last trading day counts as a holiday, or None if none is needed.

    This applies if the last period is over and lacks only its last trading day. The date is today, unless the latest
    run treated the same files in this way. Its date is then reused, so that no new run is made.
    """
    left_out = panel.findings.query("rule == 'incomplete_period' and value == 1")["date"]
    if left_out.empty or (ended := calendar.last_trading_day(left_out.iloc[0])) >= calendar.today():
        return None
    with suppress(StoreError):  # There may be no run yet.
        latest = open_run(root).manifest
        then = dt.date.fromisoformat(latest["settings"]["as_of"] or str(ended))
        if then > ended and latest["fingerprint"] == fingerprint(study.model_copy(update={"as_of": then}), files):
            return then
    return calendar.today()
