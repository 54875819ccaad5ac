"""The rules by which a new run becomes the latest run, and `covar promote`, which overrides them."""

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
    """The id in LATEST or, if that is not a stored run, the id from the record of published forecasts."""
    if (named := latest_id(root)) in set(filter(RUN_ID.fullmatch, run_ids(root))):
        return named
    return latest_in_record(published_forecasts(root))


def existing_current_run_id(root: Path) -> str | None:
    """`current_run_id`, or None if that run has been removed."""
    return found if (found := current_run_id(root)) in run_ids(root) else None


def institutions_of(root: Path, run_id: str) -> set[str]:
    """The institutions that a run forecasts. Empty if the run is unreadable and is not in the record."""
    with suppress(StoreError):
        return set(read_run(root, run_id).table("forecast")["institution"])
    record = published_forecasts(root)
    return set(record.loc[record["run_id"] == run_id, "institution"])


def mid_week_objection(root: Path, study: Study) -> str | None:
    """Why a mid-week run must not become the latest, as a clause that follows "because", or None if it may.

    A mid-week run has `data.week_end = "latest"`. It may become the latest only in an empty store, or after another
    mid-week run.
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


def try_promote(root: Path, run: Run) -> str | None:
    """Make `run` the latest if the rules allow. Otherwise return the reason, as a clause that follows "because"."""
    with writing(root) as writer:
        if not (run.path / MANIFEST).exists():
            raise StoreError(f"{run.path}: was removed before it could be made the latest. Run the command again.")
        if objection := _objection(root, run):
            return objection
        _make_latest(writer, root, run, by_hand=False)
        return None


def promote_by_hand(root: Path, run_id: str) -> list[str]:
    """Verify a run and make it the latest, whatever its dates. Returns the ids of the withdrawn runs."""
    if not run_id:  # For example from an unset shell variable. `open_run` would open the latest run.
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
    # Write the record first, so that a crash cannot leave a forecast that was shown but not recorded.
    writer.confirm()
    withdrawn = record_forecast(root, run, by_hand=by_hand)
    # Copy the report before writing LATEST. After a crash in between, the next refresh repairs both.
    writer.confirm()
    copy_to_latest_report(root, run)
    if latest_id(root) != run.id:
        writer.confirm()
        write_whole(root / LATEST, f"{run.id}\n".encode())
    return withdrawn
