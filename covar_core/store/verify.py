"""Check a store for damage. Each fault is a message that also says how to repair it."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from ..errors import StoreError, listed
from ..provenance import fingerprint_of
from .files import names_in
from .forecasts import (
    PUBLISHED_FORECASTS,
    RECORD,
    forecast_rows,
    latest_in_record,
    missing_record_message,
    published_forecasts,
)
from .latest_report import read_latest_report
from .location import is_remote
from .markers import markers
from .pins import pins
from .runs import CHECKSUM, LATEST, MANIFEST, REMEDY, REPORT, RUN_ID, Run, latest_id, read_run, run_ids
from .snapshots import load_snapshot, snapshot_ids
from .tables import SCHEMAS


@dataclass(frozen=True)
class Inventory:
    runs: list[Run]
    """The readable runs, oldest first."""
    faults: list[str]


def inventory(root: Path) -> Inventory:
    """The runs, and what is wrong with their manifests."""
    runs, faults, names = [], [], run_ids(root)
    for name in names:
        try:
            runs.append(read_run(root, name))
        except StoreError as error:
            faults.append(str(error))
    if not is_remote(root):  # In S3 such a folder is a run that is being written.
        bare = (name for name in names_in(root / "runs") if RUN_ID.fullmatch(name) and name not in names)
        # Asked again, as a run may have been published meanwhile.
        files = (root / "runs" / name / MANIFEST for name in bare)
        faults += [f"{file}: is missing. {REMEDY}" for file in files if not file.exists()]
    return Inventory(sorted(runs, key=lambda run: run.manifest["created_at"]), faults)


def store_faults(root: Path, runs: list[Run]) -> Iterator[str]:
    """The faults of LATEST, the record of published forecasts and the pins."""
    try:
        record = published_forecasts(root)
    except StoreError as error:
        yield str(error)
        record = None
    yield from _latest_faults(root, runs, record)
    if record is not None:
        yield from _record_faults(root, runs, record)
    for name in sorted(pins(root).keys() - {*run_ids(root), *(run.manifest["run_id"] for run in runs)}):
        yield (
            f"{root / 'runs' / name}: is pinned, but is missing. Restore it from a backup, or unpin it with "
            f"`covar pin {name} --remove`."
        )


def content_faults(root: Path, runs: list[Run], snapshots: Collection[str] | None = None) -> Iterator[str]:
    """The faults in the files of these runs and in snapshots.

    The snapshots checked are those that the runs or a refresh need, and `snapshots` (default: all).
    """
    for run in runs:
        yield from _failure(_check_run, run)
    marked = markers(root)
    named = {run.manifest.get("snapshot") for run in runs} | {marker.snapshot for marker in marked}
    for name in sorted(filter(None, named | set(snapshot_ids(root) if snapshots is None else snapshots))):
        users = [run.id for run in runs if run.manifest.get("snapshot") == name]
        again = "refresh" if any(marker.snapshot == name for marker in marked) else "run"
        first = f"move the runs that use it ({listed(users, 5)}) out of the store and " if users else ""
        for fault in _failure(load_snapshot, root, name):
            yield (
                f"{fault} If you have no backup, `covar {again}` on the same input files may write it again. If the "
                f"problem remains after new data has been published, {first}delete the snapshot's folder."
            )


def _failure(check: Callable[..., object], *arguments: object) -> Iterator[str]:
    try:
        check(*arguments)
    except StoreError as error:
        yield str(error)


def _latest_faults(root: Path, runs: list[Run], record: pd.DataFrame | None) -> Iterator[str]:
    file, named, known = root / LATEST, latest_id(root), run_ids(root)
    recorded = None if record is None else latest_in_record(record)
    command = f"`covar promote {recorded if recorded in known else 'ID'}`"
    if named not in known and named is not None and named == recorded:
        yield (
            f"{root / 'runs' / named}: is the latest run, but is missing. Restore it from a backup, or create a new "
            "run "
            "with `covar refresh` or `covar run`."
        )
    elif named not in known:
        # A store of trial runs has never had a latest one.
        if file.exists() or (root / RECORD).exists() or any(run.manifest.get("revisions") for run in runs):
            why = "names no run of this store" if file.exists() else "is missing"
            yield f"{file}: {why}. Mark the latest run with {command}."
    elif record is not None and record.empty:
        yield missing_record_message(root, named)
    elif record is not None and named != recorded:
        yield (
            f"{file}: names {named}, but according to {RECORD} the latest is {recorded}. If {RECORD} is an old copy, "
            "restore a newer one. Otherwise name the right run with `covar promote ID`."
        )


def report_faults(root: Path, runs: list[Run]) -> Iterator[str]:
    """The faults of `OUT/report.html`. A store of an earlier release lacks that file, which is no fault."""
    page, named = read_latest_report(root), latest_id(root)
    for run in runs:
        if (
            page is not None
            and run.id == named
            and hashlib.sha256(page).hexdigest() != run.manifest["report"]["sha256"]
        ):
            yield f"{root / REPORT}: is not the latest run's report. Write it again with `covar promote {run.id}`."


def _record_faults(root: Path, runs: list[Run], record: pd.DataFrame) -> Iterator[str]:
    """Compare the record's rows with the stored runs, because a record of the first release has no checksum."""
    for run in runs:
        if (rows := record[record["run_id"] == run.id]).empty:
            continue
        with suppress(StoreError):  # The run's own damage is reported with its files.
            own = forecast_rows(run)
            expected = PUBLISHED_FORECASTS.conform(own.assign(published_at=pd.Timestamp(0), stands=True))
            if not rows[own.columns].reset_index(drop=True).equals(expected[own.columns]):
                yield (
                    f"{root / RECORD}: its rows for {run.id} are not that run's forecast. Restore it from a "
                    "backup, or move it out of the store and start a new table of published forecasts with "
                    "`covar promote ID`."
                )


def _check_run(run: Run) -> None:
    run.verify()
    if RUN_ID.fullmatch(run.id) and run.id != run.manifest["run_id"]:
        raise StoreError(f"{run.path}: contains the run {run.manifest['run_id']}. Rename the folder to that id.")
    if CHECKSUM not in run.manifest and not _is_consistent(run):
        raise StoreError(f"{run.path / MANIFEST}: has changed: it no longer matches the run's id or files. {REMEDY}")


def _is_consistent(run: Run) -> bool:
    """Check a manifest that has no checksum against the run's id (a hash of settings, inputs and code) and files."""
    manifest = run.manifest
    files = names_in(run.path)
    with suppress(LookupError, TypeError, AttributeError):
        key = fingerprint_of(manifest)
        return (
            (manifest["fingerprint"], manifest["run_id"]) == (key, f"{manifest['data_end']}-{key[:12]}")
            and all(name in run.tables for name in SCHEMAS if f"{name}.parquet" in files)
            and all(len(run.table(name)) == entry["rows"] for name, entry in manifest["tables"].items())
        )
    return False
