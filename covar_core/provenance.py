"""Hashes of what a result depends on: its data, its settings, this package's code and the numerical libraries."""

from __future__ import annotations

import dataclasses
import functools
import hashlib
import json
import platform
import re
from collections.abc import Mapping
from importlib import metadata
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel

from . import plugins
from .config.data import INPUT_TABLES
from .config.study import Study

_NUMERICAL = ("arch", "linearmodels", "llvmlite", "numba", "numpy", "pandas", "scipy", "statsmodels")
_OTHERS = ("copula-covar", "great-expectations", "prefect", "pyarrow", "pydantic")
#: Sections that say where and when a run happens, and so cannot change its results.
OPERATIONAL = {"compute", "schedule", "refresh", "notify"}
#: Compiled files, and what editors and file managers leave behind.
_NOT_SOURCE = re.compile(r"__pycache__|(^|/)[.#]|~$")
#: Files that only show results. No cached result depends on them.
PRESENTATION = re.compile(r"(present|report|explain|interactive)/|analyses/\w+/\w*section\.py")

#: By input table, each file's `path` and `sha256`.
Files = Mapping[str, list[dict[str, str]]]


@functools.cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in _NUMERICAL + _OTHERS}


@functools.cache
def source_hash(*, computing_only: bool = False) -> str:
    """A hash of the source of `covar_core`. It is the same for a checkout and its wheel, on any system."""
    root, digest = Path(__file__).parent, hashlib.sha256()
    for name in sorted(path.relative_to(root).as_posix() for path in root.rglob("*") if path.is_file()):
        if not (_NOT_SOURCE.search(name) or (computing_only and PRESENTATION.match(name))):
            digest.update(name.encode() + b"\0" + (root / name).read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()


def numerical_versions() -> dict[str, str]:
    return {name: versions()[name] for name in _NUMERICAL}


def code_hash(*, computing_only: bool = False) -> str:
    """A hash of the source of `covar_core`, the numerical libraries' versions and the plug-ins."""
    parts = [source_hash(computing_only=computing_only), numerical_versions(), plugins.digests()]
    return hashlib.sha256(json.dumps(parts).encode()).hexdigest()


def content_key(*parts: Any) -> str:
    """A hash of the code that computes, and of `parts`: arrays, settings, dataclasses and plain containers of them."""
    return _key(code_hash(computing_only=True), parts)


def _key(code: str, parts: tuple[Any, ...]) -> str:
    digest = hashlib.sha256(code.encode())

    def feed(value: Any) -> None:
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            feed(value.tolist())  # The bytes of an object array are memory addresses.
        elif isinstance(value, np.ndarray | np.generic):
            digest.update(f"array {value.dtype} {value.shape}".encode() + value.tobytes())
        elif isinstance(value, BaseModel):
            feed(value.model_dump_json())
        elif dataclasses.is_dataclass(value):
            feed({field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.compare})
        elif isinstance(value, Mapping | list | tuple):
            digest.update(f"{len(value)} items".encode())
            for item in value.items() if isinstance(value, Mapping) else value:
                feed(item)
        elif value is None or isinstance(value, str | int | float):
            digest.update(f"{value!r};".encode())
        else:
            raise TypeError(f"no content key for a {type(value).__name__}")

    feed(parts)
    return digest.hexdigest()


def analytical_settings(settings: Mapping[str, Any]) -> dict[str, Any]:
    """The settings (as JSON) that can change a result: all except input paths and the `OPERATIONAL` sections."""
    data = {key: value for key, value in settings["data"].items() if key not in INPUT_TABLES}
    return {key: value for key, value in settings.items() if key not in OPERATIONAL} | {"data": data}


def input_hashes(files: Files) -> dict[str, list[tuple[str, str]]]:
    """The name and hash of each input file, by table.

    The name is included because it can name an institution. The folder is included only if it names the `series`.
    """
    return {t: [(f.get("series", Path(f["path"]).name), f["sha256"]) for f in files[t]] for t in sorted(files)}


def fingerprint(study: Study, files: Files) -> str:
    """A hash of the settings, inputs and code. Runs with equal fingerprints have equal tables and reports."""
    return _key(code_hash(), (analytical_settings(study.model_dump(mode="json")), input_hashes(files)))


def fingerprint_of(manifest: Mapping[str, Any]) -> str:
    """The fingerprint, recomputed from a stored run's manifest."""
    return _key(manifest["code_hash"], (analytical_settings(manifest["settings"]), input_hashes(manifest["inputs"])))
