"""Publish a run atomically: write its tables, then its manifest, and then rename its folder into place.

S3 cannot rename, so there a run is written in place, and counts as a run once its manifest exists.
"""

from __future__ import annotations

import datetime as dt
import hashlib
import os
import time
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import chain
from pathlib import Path
from typing import Any

import pandas as pd

from .. import plugins
from ..config.study import Study
from ..errors import StoreError
from ..provenance import Files, code_hash, fingerprint, source_hash, versions
from .cache import Cache
from .files import clear_drafts, draft_of, names_in, remove, rename_durably, using, write_whole
from .forecasts import missing_record_message, published_forecasts
from .latest import existing_current_run_id, try_promote
from .location import is_remote, s3_object
from .locks import RunMark, honours_conditions, writing
from .parquet import encode, run_context
from .revisions import RunVersion, revisions
from .runs import (
    FORMAT_VERSION,
    MANIFEST,
    REPORT,
    RUN_ID,
    NewerFormatError,
    Run,
    manifest_bytes,
    read_run,
    run_ids,
)
from .snapshots import SNAPSHOT
from .tables import SCHEMAS


def check_writable(root: Path) -> None:
    """Refuse, before any work is done, a store that could not be written."""
    with using(root):
        (_check_bucket if is_remote(root) else _check_folder)(root)
    if current := existing_current_run_id(root):
        try:
            read_run(root, current)
        except NewerFormatError:
            raise
        except StoreError:
            pass  # A damaged run must not stop the next one. `describe_run` reports it.
    # `current` was read first, and the record is written before LATEST.
    if published_forecasts(root).empty and current:
        raise StoreError(missing_record_message(root, current))


def begin_run(cache: Cache) -> RunMark:
    """Mark a run as in progress in the cache's store, and clear what killed runs have left there."""
    with writing(cache.root) as writer:
        clear_leftovers(cache.root)
        if not writer.runs_in_progress():
            clear_drafts(cache.folder)
        return RunMark(cache.root)


def clear_leftovers(root: Path) -> None:
    """Remove half-written files. Call while `writing`, when no other process can be writing them."""
    if not is_remote(root):
        for folder in (root, root / "runs", root / "pins", root / "snapshots"):
            clear_drafts(folder)
        return
    for name in set(filter(RUN_ID.fullmatch, names_in(root / "runs"))) - set(run_ids(root)):
        remove(root / "runs" / name)


def find_run(root: Path, study: Study, files: Files) -> Run | None:
    """The stored run with the same inputs, settings and code, or None. Raises if that run is damaged."""
    suffix = fingerprint(study, files)[:12]
    run = next((read_run(root, name) for name in run_ids(root) if name.endswith(suffix)), None)
    if run:
        run.verify()
    return run


def describe_run(
    root: Path,
    study: Study,
    files: Files,
    tables: Mapping[str, pd.DataFrame],
    data_end: pd.Timestamp,
    timings: Mapping[str, float],
) -> dict[str, Any]:
    """The manifest, except for the hashes of the run's files.

    It refers to `timings` without copying it, so that later stages are included.
    """
    key = fingerprint(study, files)
    manifest = {
        "format_version": FORMAT_VERSION,
        "run_id": f"{data_end:%Y-%m-%d}-{key[:12]}",
        "created_at": dt.datetime.now(dt.UTC).isoformat(timespec="milliseconds"),
        "data_end": f"{data_end:%Y-%m-%d}",
        "fingerprint": key,
        "inputs": dict(files),
        "settings": study.model_dump(mode="json"),
        "code_hash": code_hash(),
        "source_hash": source_hash(),
        "versions": versions(),
        "plugins": plugins.digests(),
        "timings": timings,
    }
    return manifest | {"revisions": _revisions(root, RunVersion(manifest, tables.__getitem__))}


def publish(
    root: Path,
    manifest: dict[str, Any],
    tables: Mapping[str, pd.DataFrame],
    report: str,
    spilled: Iterable[tuple[str, int, bytes]] = (),
) -> Run:
    """Write the run, with its `SpilledTables`, unless another process has just published the same one."""
    start, final, context = time.perf_counter(), root / "runs" / manifest["run_id"], run_context(manifest["settings"])
    encoded = ((name, len(frame), encode(SCHEMAS[name], frame, context)) for name, frame in sorted(tables.items()))
    with writing(root) as writer:
        clear_leftovers(root)
        if (final / MANIFEST).exists():
            return read_run(root, final.name)
        if (snapshot := manifest.get("snapshot")) and not (root / "snapshots" / snapshot / SNAPSHOT).exists():
            raise StoreError(f"{root}: the run's snapshot {snapshot} has been removed. Run the command again.")
        folder = final if is_remote(root) else draft_of(final)
        try:
            written = {
                name: {"rows": rows} | _write(folder / f"{name}.parquet", content)
                for name, rows, content in chain(spilled, encoded)
            }
            manifest = manifest | {"tables": dict(sorted(written.items()))}
            manifest["report"] = _write(folder / REPORT, report.encode())
            manifest["timings"] = {**manifest["timings"], "publish": round(time.perf_counter() - start, 3)}
            writer.confirm()
            write_whole(folder / MANIFEST, manifest_bytes(manifest))
            if folder != final:
                remove(final)  # What is left of this same run, if it has lost its manifest.
                rename_durably(folder, final)
        except BaseException:
            with suppress(Exception):  # The next writer tries again.
                writer.confirm()
                clear_leftovers(root)
            raise
        return read_run(root, final.name)


def promote(root: Path, run: Run) -> bool:
    """Make `run` the latest if the rules allow, and return whether they did. `try_promote` returns the reason too."""
    return try_promote(root, run) is None


def _revisions(root: Path, now: RunVersion) -> dict[str, Any] | None:
    if (current := existing_current_run_id(root)) is None:
        return None
    try:
        before = read_run(root, current)
        return revisions(RunVersion(before.manifest, before.table), now)
    except StoreError as error:
        return {"against": current, "causes": [f"No comparison is possible: {error}"], "institutions": []}


def _write(path: Path, content: bytes) -> dict[str, Any]:
    write_whole(path, content)
    return {"sha256": hashlib.sha256(content).hexdigest()}


def _check_folder(root: Path) -> None:
    existing = next(path for path in (root, *root.parents) if path.exists())
    if not existing.is_dir():
        raise StoreError(f"--out {root}: {existing} is a file. Name a folder.")
    if not os.access(existing, os.W_OK):
        raise StoreError(f"--out {root}: you have no permission to write to {existing}. Name another folder.")


def _check_bucket(root: Path) -> None:
    try:
        locks_work = honours_conditions(root)
    except FileNotFoundError:
        bucket = s3_object(root)[1].partition("/")[0]
        raise StoreError(f"--out {root}: there is no bucket {bucket!r}. Create it, or name another.") from None
    if not locks_work:
        raise StoreError(
            f"--out {root}: the server ignores conditional writes (If-None-Match or If-Match), so two runs "
            "could overwrite each other. Upgrade the server, or keep the store in a folder."
        )
