"""Read published runs.

    OUT/LATEST                   the id of the current run
    OUT/report.html              a copy of its report
    OUT/runs/<id>/               manifest.json, <table>.parquet, report.html

A folder counts as a run only once it has a manifest, and it never changes after that.
"""

from __future__ import annotations

import hashlib
import json
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import StoreError, unknown
from .files import using
from .location import locate
from .parquet import decode

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
MANIFEST = "manifest.json"
LATEST = "LATEST"
REPORT = "report.html"
#: The last date of the data, then the start of the fingerprint.
RUN_ID = re.compile(r"\d{4}-\d\d-\d\d-[0-9a-f]{12}")

#: The manifest's own hash. Manifests of the first release have none.
CHECKSUM = "sha256"
REMEDY = "Restore it from a backup, or move the run's folder out of the store and run the study again."

_REQUIRED = {"run_id": str, "created_at": str, "data_end": str, "inputs": dict, "settings": dict, "tables": dict}


class NewerFormatError(StoreError):
    """The file was written by a later release, in a format that this release cannot read."""


@dataclass(frozen=True)
class Run:
    """A published run: its tables, and the manifest that records how they were made. `open_run` returns one.

    Attributes
    ----------
    id : str
        The run's id, such as ``2019-07-26-3f9c01d2ab47``: the last date of its data, and the start of a hash of its
        inputs, settings and code. If the run's folder has been renamed, this is the folder's name.
    path : pathlib.Path
        The run's folder, which holds a parquet file for each table, ``manifest.json`` and ``report.html``.
    manifest : dict
        The contents of ``manifest.json``. Its keys include ``settings`` (the whole study, with defaults filled in),
        ``inputs``, ``data_end``, ``created_at`` and ``versions``.
    tables : list of str
        The names of the run's tables.
    """

    id: str
    path: Path
    manifest: dict[str, Any] = field(repr=False)

    @property
    def tables(self) -> list[str]:
        """The names of the run's tables.

        Returns
        -------
        list of str
            Each name can be passed to `table`.
        """
        return list(self.manifest["tables"])

    def table(self, name: str) -> pd.DataFrame:
        """Read one of the run's tables, and check the file against the SHA-256 checksum in the manifest.

        Parameters
        ----------
        name
            One of `tables`, such as ``"forecast"``, ``"risk"`` or ``"findings"``.

        Returns
        -------
        pandas.DataFrame
            The table as it was published. Each call reads the file again.

        Raises
        ------
        StoreError
            If the run has no such table, or if the file is missing or has changed since it was published.
        """
        if name not in self.tables:
            raise StoreError(f"run {self.id}: {unknown('table', name, self.tables)}")
        return decode(self._read(f"{name}.parquet", self.manifest["tables"][name]))

    def verify(self) -> None:
        """Check every table and the report against the SHA-256 checksums in the manifest.

        Raises
        ------
        StoreError
            If a file is missing or has changed since it was published. The message names the first such file.
        """
        for name, entry in self.manifest["tables"].items():
            self._read(f"{name}.parquet", entry)
        if "report" in self.manifest:
            self._read(REPORT, self.manifest["report"])

    def _read(self, name: str, entry: dict[str, Any]) -> bytes:
        file = self.path / name
        try:
            with using(self.path):
                content = file.read_bytes()
        except FileNotFoundError:
            raise StoreError(f"{file}: is missing. {REMEDY}") from None
        if hashlib.sha256(content).hexdigest() != entry.get("sha256"):
            raise StoreError(
                f"{file}: has changed since it was published: its SHA-256 checksum does not match. {REMEDY}"
            )
        return content


def report_bytes(run: Run) -> bytes:
    return run._read(REPORT, run.manifest["report"])


def run_ids(root: Path) -> list[str]:
    with using(root):
        folders = [file.parent.name for file in (root / "runs").glob(f"*/{MANIFEST}")]
    return sorted(name for name in folders if not name.startswith("."))


def latest_id(root: Path) -> str | None:
    try:
        with using(root):
            return (root / LATEST).read_bytes().decode("utf-8-sig", "replace").strip() or None
    except (FileNotFoundError, NotADirectoryError):
        return None


def open_run(out: str | os.PathLike[str] = "out", run_id: str | None = None, *, verify: bool = False) -> Run:
    """Open a published run, to read its tables and settings.

    Parameters
    ----------
    out
        The store: the folder, or ``s3://bucket/prefix``, that was given as ``--out`` to ``covar run``.
    run_id
        The id of a run, as listed by ``covar runs``. By default, the latest run is opened.
    verify
        If true, check all of the run's files against their checksums now. Otherwise each table is checked when it is
        read.

    Returns
    -------
    Run
        An object with the attributes `id`, `path`, `manifest` and `tables`, and the methods `table` and `verify`.

    Raises
    ------
    StoreError
        If the store has no such run, if the manifest is damaged or was written in a newer store format, or if `verify`
        finds a missing or altered file.

    Examples
    --------
    >>> run = cc.open_run("out")
    >>> forecast = run.table("forecast")
    >>> alpha = run.manifest["settings"]["risk"]["alpha"]
    """
    root = locate(out)
    # Read LATEST before listing the runs, so that the run it names is listed even if one is being published now.
    wanted, known = run_id or latest_id(root), run_ids(root)
    if not known:
        raise StoreError(
            f"{out}: no published run here. Check --out, or create one with `covar run INPUT --out {out}`."
        )
    if wanted is None:
        raise StoreError(
            f"{out}: no run is marked as the latest. Give a run's id, or mark a run as the latest with "
            f"`covar promote ID`. The runs are: {', '.join(known)}."
        )
    if wanted not in known:
        remedy = "" if run_id else " Mark the right run as the latest with `covar promote ID`."
        raise StoreError(f"{out if run_id else root / LATEST}: {unknown('run', wanted, known)}{remedy}")
    run = read_run(root, wanted)
    if verify:
        run.verify()
    return run


def read_run(root: Path, run_id: str) -> Run:
    """Read the manifest of a run whose id is in `run_ids`."""
    file = root / "runs" / run_id / MANIFEST
    try:
        with using(root):
            manifest = json.loads(file.read_bytes())
        check_format(file, int(manifest["format_version"]))
        _check_manifest(manifest)
    except (FileNotFoundError, ValueError, LookupError, TypeError) as error:
        why = f"it has no {error.args[0]}" if isinstance(error, KeyError) else error
        raise StoreError(f"{file}: is damaged ({why}). {REMEDY}") from None
    return Run(run_id, file.parent, manifest)


def manifest_bytes(manifest: dict[str, Any]) -> bytes:
    """The content of manifest.json, including its checksum."""
    plain = json.loads(json.dumps(manifest, allow_nan=False))
    return json.dumps(plain | {CHECKSUM: _checksum(plain)}, indent=2).encode()


def _checksum(manifest: dict[str, Any]) -> str:
    """Hash the values rather than the text, so that other line endings or indentation do not count as damage."""
    values = {key: value for key, value in manifest.items() if key != CHECKSUM}
    return hashlib.sha256(json.dumps(values, sort_keys=True).encode()).hexdigest()


def _check_manifest(manifest: dict[str, Any]) -> None:
    if CHECKSUM in manifest and manifest[CHECKSUM] != _checksum(manifest):
        raise ValueError("it has changed since it was published: its SHA-256 checksum does not match")
    settings = manifest["settings"]
    parts: list[tuple[str, Any, Any]] = [(key, manifest[key], kind) for key, kind in _REQUIRED.items()]
    parts += [(f"settings.{key}", settings[key], dict) for key in ("data", "risk")]
    parts += [(f"entry for {name}", manifest["tables"][name]["rows"], int) for name in manifest["tables"]]
    for name, value, kind in parts:
        if not isinstance(value, kind):
            raise KeyError(name)


def check_format(file: Path, version: int) -> None:
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"{file}: has store format {version} (format_version), but this release reads up to "
            f"{FORMAT_VERSION}. Upgrade copula-covar."
        )
