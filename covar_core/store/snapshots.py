"""The inputs of every run, kept as they were read.

    OUT/snapshots/<id>/snapshot.json        written last: each table's origin and its files' hashes
    OUT/snapshots/<id>/<table>/             the files that the analysis reads
    OUT/snapshots/<id>/received/<table>/    the last download, if the table was joined from several

The id is a hash of the contents, so a snapshot never changes.
"""

from __future__ import annotations

import datetime as dt
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..config.study import Study
from ..data.inputs import Inputs, read_inputs
from ..data.sources.bundle import Bundle, local_bundle, study_on
from ..errors import DataError, StoreError
from .files import names_in, using, write_whole

SNAPSHOT = "snapshot.json"
_FORMAT_VERSION = 1
_ALTERED = "is missing or has been altered. Restore it from a backup."


def snapshot_ids(root: Path) -> list[str]:
    """The complete snapshots."""
    names = (name for name in names_in(root / "snapshots") if not name.startswith("."))
    return [name for name in names if _description(root, name) is not None]


def save_snapshot(root: Path, bundles: Mapping[str, Bundle]) -> str:
    """Save the files and return the snapshot's id. Missing or damaged files of an earlier attempt are rewritten."""
    contents = {
        table: {
            "pattern": bundle.pattern,
            "files": bundle.hashes,
            "received": {name: _digest(content) for name, content in bundle.as_received.items()},
        }
        for table, bundle in bundles.items()
    }
    snapshot_id = _id_of(contents)
    folder = root / "snapshots" / snapshot_id
    for table, bundle in bundles.items():
        for place, files in (
            (folder / table, bundle.files),
            (folder / "received" / table, bundle.as_received),
        ):
            for name, content in files.items():
                if ".." in name.split("/"):
                    raise DataError(f"data.{table}: {name!r} leads out of its folder. Give a path without '..'.")
                if _content(place / name) != content:
                    _write(place / name, content)
    if _description(root, snapshot_id) is None:
        description = {
            "format_version": _FORMAT_VERSION,
            "created_at": dt.datetime.now(dt.UTC).isoformat(timespec="seconds"),
            "tables": {table: {"origin": bundles[table].origin} | entry for table, entry in contents.items()},
        }
        _write(folder / SNAPSHOT, json.dumps(description, indent=2).encode())
    return snapshot_id


def snapshot_local_files(root: Path, study: Study, read: Mapping[str, list[dict[str, str]]]) -> str:
    """Save the study's local files as a snapshot. Raises if they have changed since they were `read`."""
    bundles = {table: local_bundle(str(source)) for table, source in study.data.sources.items()}
    for table, files in read.items():
        hashes = set(bundles[table].hashes.values())
        for file in files:
            if file["sha256"] not in hashes:
                raise DataError(f"{file['path']}: changed while it was being read. Run the command again.")
    return save_snapshot(root, bundles)


def describe_snapshot(root: Path, snapshot_id: str) -> dict[str, Any]:
    """The contents of snapshot.json: `created_at`, and an entry for each of its `tables`."""
    folder = root / "snapshots" / snapshot_id
    if (description := _description(root, snapshot_id)) is None:
        raise StoreError(f"{folder / SNAPSHOT}: {_ALTERED}")
    if description["format_version"] > _FORMAT_VERSION:
        raise StoreError(
            f"{folder}: has snapshot format {description['format_version']}, but this release reads up to "
            f"{_FORMAT_VERSION}. Upgrade copula-covar."
        )
    return description


def load_snapshot(root: Path, snapshot_id: str, tables: Iterable[str] | None = None) -> dict[str, Bundle]:
    """The files of these tables, or of all, checked against their hashes."""
    folder, description, bundles = root / "snapshots" / snapshot_id, describe_snapshot(root, snapshot_id), {}
    for table in description["tables"] if tables is None else tables:
        if (entry := description["tables"].get(table)) is None:
            raise StoreError(f"{folder}: has no table {table!r}. Remove data.{table}, or use another snapshot.")
        files = _verified(folder / table, entry["files"])
        received = _verified(folder / "received" / table, entry["received"])
        bundles[table] = Bundle(entry["pattern"], files, str(folder / table), as_received=received)
    return bundles


def salvage(root: Path, snapshot_id: str, table: str, download: Bundle) -> Bundle:
    """Load one table, even if the stored copy of its last download is damaged.

    If `download` has the same contents as that last download, it replaces the damaged copy.
    """
    with suppress(StoreError):
        return load_snapshot(root, snapshot_id, [table])[table]
    folder = root / "snapshots" / snapshot_id / table
    if (entry := describe_snapshot(root, snapshot_id)["tables"].get(table)) is None:
        raise StoreError(f"{folder}: {_ALTERED}")
    received = download.files if download.hashes == entry["received"] else {}
    return Bundle(entry["pattern"], _verified(folder, entry["files"]), str(folder), as_received=received)


@contextmanager
def study_on_snapshot(root: Path, snapshot_id: str, study: Study) -> Iterator[Study]:
    """The study, with its paths leading to a verified local copy of the snapshot."""
    with study_on(load_snapshot(root, snapshot_id, study.data.sources), study) as local:
        yield local


def read_snapshot(root: Path, snapshot_id: str, study: Study) -> Inputs:
    """Read the study's inputs from a snapshot. The recorded file paths point into the snapshot."""
    bundles = load_snapshot(root, snapshot_id, study.data.sources)
    with study_on(bundles, study) as local:
        inputs = read_inputs(local)
    files = {}
    for table, bundle in bundles.items():
        copy = str(local.data.sources[table])[: -len(bundle.pattern) - 1]
        files[table] = [f | {"path": f["path"].replace(copy, bundle.origin, 1)} for f in inputs.files[table]]
    return replace(inputs, files=files)


def _id_of(tables: Mapping[str, Mapping[str, Any]]) -> str:
    contents = {name: {key: entry[key] for key in ("pattern", "files", "received")} for name, entry in tables.items()}
    return _digest(json.dumps(contents, sort_keys=True).encode())[:16]


def _description(root: Path, snapshot_id: str) -> dict[str, Any] | None:
    """The contents of snapshot.json, or None if the file is missing or does not match the snapshot's id."""
    with suppress(ValueError, LookupError, TypeError, AttributeError):
        found: dict[str, Any] = json.loads(_content(root / "snapshots" / snapshot_id / SNAPSHOT) or b"")
        if found["format_version"] > _FORMAT_VERSION:
            return found
        if _id_of(found["tables"]) == snapshot_id and dt.datetime.fromisoformat(found["created_at"]).tzinfo:
            return found
    return None


def _verified(folder: Path, hashes: Mapping[str, str]) -> dict[str, bytes]:
    files = {}
    for name, digest in hashes.items():
        if (content := _content(folder / name)) is None or _digest(content) != digest:
            raise StoreError(f"{folder / name}: {_ALTERED}")
        files[name] = content
    return files


def _content(file: Path) -> bytes | None:
    try:
        return file.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return None


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _write(file: Path, content: bytes) -> None:
    with using(file):
        write_whole(file, content)
