"""Which run is the latest: the rules by which a new run takes that place, and the way to overrule them."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

import pandas as pd

from ..config.study import Study
from ..errors import StoreError
from .files import write_whole
from .forecasts import latest_in_record, published_forecasts, record_forecast
from .latest_report import copy_to_latest_report
from .locks import Writer, writing
from .runs import LATEST, MANIFEST, RUN_ID, Run, latest_id, open_run, read_run, run_ids


def current_run_id(root: Path) -> str | None:
    """The run in LATEST. If that names none, the record of forecasts knows which it was, even if it is gone."""
    if (named := latest_id(root)) in set(filter(RUN_ID.fullmatch, run_ids(root))):
        return named
    return latest_in_record(published_forecasts(root))


def existing_current_run_id(root: Path) -> str | None:
    """`current_run_id`, if that run is still there."""
    return found if (found := current_run_id(root)) in run_ids(root) else None


def institutions_of(root: Path, run_id: str) -> set[str]:
    """Those that a run forecasts. Empty if neither the run nor the record can say."""
    with suppress(StoreError):
        return set(read_run(root, run_id).table("forecast")["institution"])
    record = published_forecasts(root)
    return set(record.loc[record["run_id"] == run_id, "institution"])


def beside_the_record(root: Path, study: Study) -> str | None:
    """Why a run on weeks that end with the last price is not offered, in words that follow "because".

    It is offered only to a store that is empty, or whose latest run is such a run too.
    """
    if not study.data.follows_last_price or (current := current_run_id(root)) is None or _is_mid_week(root, current):
        return None
    return f'data.week_end is "latest", and a mid-week run does not replace the regular run {current}'


def is_mid_week(run: Run) -> bool:
    data = run.manifest["settings"]["data"]
    return (data["frequency"], data["week_end"]) == ("weekly", "latest")


def _is_mid_week(root: Path, run_id: str) -> bool:
    with suppress(StoreError):
        return is_mid_week(read_run(root, run_id))
    return False


def offer(root: Path, run: Run) -> str | None:
    """Make `run` the latest, or return why it is not, in words that follow "because"."""
    with writing(root) as writer:
        if not (run.path / MANIFEST).exists():
            raise StoreError(f"{run.path}: was removed before it could be made the latest. Run the command again.")
        if objection := _objection(root, run):
            return objection
        _make_latest(writer, root, run, by_hand=False)
        return None


def promote_by_hand(root: Path, run_id: str) -> list[str]:
    """Make a whole run the latest, whatever its dates. Returns the runs that are withdrawn."""
    if not run_id:  # As from an unset variable, which `open_run` would take for the latest.
        raise StoreError("promote: the run's id is empty. Name one from `covar runs`.")
    run = open_run(root, run_id, verify=True)
    if run.id != (own := run.manifest["run_id"]):
        raise StoreError(f"{run.path}: a renamed run cannot be made the latest. Rename its folder to {own}.")
    with writing(root) as writer:
        return _make_latest(writer, root, read_run(root, run.id), by_hand=True)


def was_promoted_by_hand(root: Path, run_id: str) -> bool:
    return _is_marked(published_forecasts(root), run_id, "promoted_at")


def is_withdrawn(root: Path, run_id: str) -> bool:
    return _is_marked(published_forecasts(root), run_id, "withdrawn_at")


def _is_marked(record: pd.DataFrame, run_id: str, column: str) -> bool:
    return bool(record.loc[record["run_id"] == run_id, column].notna().any())


def _objection(root: Path, run: Run) -> str | None:
    current = current_run_id(root)
    if current is None or current == run.id:
        return None
    if (theirs := institutions_of(root, current)) and theirs.isdisjoint(run.table("forecast")["institution"]):
        return f"it has no institution in common with the latest run, {current} (give each study its own --out folder)"
    if is_withdrawn(root, run.id):
        return f"it was withdrawn, and {current} remains the latest run"
    replaces_mid_week = _is_mid_week(root, current) and not is_mid_week(run)
    if current[:10] > run.manifest["data_end"] and not replaces_mid_week:
        return f"its data ends before that of {current}"
    return None


def _make_latest(writer: Writer, root: Path, run: Run, *, by_hand: bool) -> list[str]:
    # The record first: a crash in between must not leave a forecast that was seen but not kept.
    writer.confirm()
    withdrawn = record_forecast(root, run, by_hand=by_hand)
    # The page before LATEST: after a crash in between, the next refresh finds LATEST behind and mends both.
    writer.confirm()
    copy_to_latest_report(root, run)
    if latest_id(root) != run.id:
        writer.confirm()
        write_whole(root / LATEST, f"{run.id}\n".encode())
    return withdrawn
