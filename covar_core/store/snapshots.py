"""The inputs of every run, kept as they were read.

    OUT/snapshots/<id>/snapshot.json        written last: each table's origin and its files' hashes
    OUT/snapshots/<id>/<table>/             the files that the analysis reads
    OUT/snapshots/<id>/received/<table>/    the download, where those are a history joined from several
    OUT/sources/<source>.<number>.<id>      marks the snapshot that this source's next download adds to

The id is a hash of the contents, so a snapshot never changes.
"""

from __future__ import annotations

import datetime as dt
import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..config.data import SeriesSource
from ..config.study import Study
from ..data.inputs import Inputs, read_inputs
from ..data.sources.bundle import Bundle, local_bundle, study_on
from ..errors import DataError, StoreError, unknown
from .files import names_in, remove, using, write_whole
from .runs import latest_id, read_run, run_ids

SNAPSHOT = "snapshot.json"
_FORMAT_VERSION = 1


def snapshot_ids(root: Path) -> list[str]:
    """The complete snapshots."""
    names = (name for name in names_in(root / "snapshots") if not name.startswith("."))
    return [name for name in names if _description(root, name) is not None]


def current_snapshot_ids(root: Path) -> set[str]:
    """Those that a future refresh builds on."""
    markers = {source: snapshot for source, _, snapshot in _markers(root)}
    return set(markers.values()) | ({latest["snapshot"]} if (latest := _latest_manifest(root)) else set())


def save_snapshot(root: Path, bundles: Mapping[str, Bundle]) -> str:
    """Its id. Files that an earlier attempt left missing or damaged are written again."""
    contents = {
        table: {
            "pattern": bundle.pattern,
            "files": bundle.hashes,
            "received": {name: _digest(content) for name, content in bundle.as_received.items()},
        }
        for table, bundle in bundles.items()
    }
    snapshot_id = _digest(json.dumps(contents, sort_keys=True).encode())[:16]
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
    """Keep the study's local files, which must still be those that were `read`."""
    bundles = {table: local_bundle(str(source)) for table, source in study.data.sources.items()}
    for table, files in read.items():
        hashes = set(bundles[table].hashes.values())
        for file in files:
            if file["sha256"] not in hashes:
                raise DataError(f"{file['path']}: changed while it was being read. Run again.")
    return save_snapshot(root, bundles)


def load_snapshot(root: Path, snapshot_id: str, tables: Iterable[str]) -> dict[str, Bundle]:
    """These tables' files, checked against their hashes."""
    folder = root / "snapshots" / snapshot_id
    if (description := _description(root, snapshot_id)) is None:
        raise StoreError(f"{root}: {unknown('snapshot', snapshot_id, snapshot_ids(root))}")
    if description["format_version"] > _FORMAT_VERSION:
        raise StoreError(
            f"{folder}: has snapshot format {description['format_version']}, but this release reads up to "
            f"{_FORMAT_VERSION}. Upgrade copula-covar."
        )
    bundles = {}
    for table in tables:
        if (entry := description["tables"].get(table)) is None:
            raise StoreError(f"{folder}: holds no table {table!r}. Remove data.{table}, or use another snapshot.")
        files = _verified(folder / table, entry["files"])
        received = _verified(folder / "received" / table, entry["received"])
        bundles[table] = Bundle(entry["pattern"], files, str(folder / table), as_received=received)
    return bundles


@contextmanager
def study_on_snapshot(root: Path, snapshot_id: str, study: Study) -> Iterator[Study]:
    """The study, with its paths leading to a verified local copy of the snapshot."""
    with study_on(load_snapshot(root, snapshot_id, study.data.sources), study) as local:
        yield local


def read_snapshot(root: Path, snapshot_id: str, study: Study) -> Inputs:
    """The study's inputs from a snapshot, whose files they name."""
    bundles = load_snapshot(root, snapshot_id, study.data.sources)
    with study_on(bundles, study) as local:
        inputs = read_inputs(local)
    files = {}
    for table, bundle in bundles.items():
        copy = str(local.data.sources[table])[: -len(bundle.pattern) - 1]
        files[table] = [f | {"path": f["path"].replace(copy, bundle.origin, 1)} for f in inputs.files[table]]
    return replace(inputs, files=files)


def stored_table(root: Path, study: Study, table: str) -> Bundle | None:
    """What this source gave before: at its last refresh, or else to the latest run."""
    source = _source_key(table, study.data.model_dump(mode="json"))
    snapshot_id = {key: snapshot for key, _, snapshot in _markers(root)}.get(source)
    if snapshot_id is None:
        latest = _latest_manifest(root)
        if latest is None or _source_key(table, latest["settings"]["data"]) != source:
            return None
        snapshot_id = latest["snapshot"]
    try:
        return load_snapshot(root, snapshot_id, [table])[table]
    except StoreError as error:
        raise StoreError(f"{error} To start afresh, run `covar refresh INPUT --replace {table}`.") from None


def make_current(root: Path, study: Study, snapshot_id: str) -> None:
    """Let the next refresh of the study's sources build on this snapshot."""
    markers, data = _markers(root), study.data.model_dump(mode="json")
    for table in study.data.sources:
        source = _source_key(table, data)
        earlier = [marker for marker in markers if marker[0] == source]
        if not earlier or earlier[-1][2] != snapshot_id:
            number = int(earlier[-1][1]) + 1 if earlier else 1
            _write(root / "sources" / f"{source}.{number:08d}.{snapshot_id}", b"")
            for marker in earlier:
                remove(root / "sources" / ".".join(marker))


def _source_key(table: str, data: Mapping[str, Any]) -> str:
    """A list of series stays the same source when a series joins or leaves it."""
    source = SeriesSource.__name__ if isinstance(data.get(table), dict) else data.get(table)
    values = data["values"] if table == "prices" else None
    return f"{table}-{_digest(json.dumps([source, values]).encode())[:12]}"


def _markers(root: Path) -> list[list[str]]:
    """Source, number and snapshot; a source's newest comes last."""
    names = (name.split(".") for name in names_in(root / "sources"))
    return sorted(parts for parts in names if len(parts) == 3 and parts[1].isdecimal())


def _latest_manifest(root: Path) -> dict[str, Any] | None:
    if (latest := latest_id(root)) is None or latest not in run_ids(root):
        return None
    manifest = read_run(root, latest).manifest
    return manifest if manifest.get("snapshot") else None


def _description(root: Path, snapshot_id: str) -> dict[str, Any] | None:
    try:
        return json.loads(_content(root / "snapshots" / snapshot_id / SNAPSHOT) or b"")
    except ValueError:
        return None


def _verified(folder: Path, hashes: Mapping[str, str]) -> dict[str, bytes]:
    files = {}
    for name, digest in hashes.items():
        if (content := _content(folder / name)) is None or _digest(content) != digest:
            raise StoreError(f"{folder / name}: is missing or has been altered. Restore it from a backup.")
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
