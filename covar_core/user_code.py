"""The code behind a user's plug-in: pickled for other processes, and hashed for the cache."""

from __future__ import annotations

import ast
import dis
import hashlib
import importlib.util
import io
import site
import sysconfig
import types
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

#: A pickled definition, and a hash of each of the user's packages that it depends on.
Packed = tuple[bytes, dict[str, str]]

_NOT_USER_PACKAGES = {"__main__", "__mp_main__", "covar_core", "copula_covar"}


def pack(record: Any) -> Packed:
    """Pickle a definition, and hash the user's packages that it uses.

    The pickle contains a notebook's or script's functions, with the values that they read. It refers to an imported
    function only by name, so the hashes are needed to detect a change in that function.
    """
    import cloudpickle

    modules: set[str] = set()

    class Pickler(cloudpickle.Pickler):
        def reducer_override(self, item: Any) -> Any:
            if isinstance(item, types.CodeType):
                modules.update(step.argval for step in dis.get_instructions(item) if step.opname == "IMPORT_NAME")
            elif isinstance(item, types.ModuleType | types.FunctionType | type):
                modules.add(item.__name__ if isinstance(item, types.ModuleType) else str(item.__module__))
            return super().reducer_override(item)

    Pickler(stream := io.BytesIO()).dump(record)
    return stream.getvalue(), source_hashes(modules)


def source_hashes(modules: Iterable[str], installed: Collection[str] = ()) -> dict[str, str]:
    """Hash the source of the packages that contain `modules`, and of the packages that those import, recursively.

    Packages in the standard library or in site-packages are skipped, unless they are listed in `installed`.
    """
    libraries = sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages()
    hashes, seen, waiting = dict[str, str](), set(_NOT_USER_PACKAGES), list(modules)
    while waiting:
        if (package := waiting.pop().partition(".")[0]) in seen:
            continue
        seen.add(package)
        places = _places(package)
        if package in installed or not any(place.is_relative_to(folder) for place in places for folder in libraries):
            files = [file for place in places for file in (sorted(place.rglob("*.py")) if place.is_dir() else [place])]
            sources = [file.read_bytes().replace(b"\r\n", b"\n") for file in files]
            waiting += [name for source in sources for name in _imports(source)]
            hashes |= {package: hashlib.sha256(b"\0".join(sources)).hexdigest()} if sources else {}
    return dict(sorted(hashes.items()))


def _places(package: str) -> list[Path]:
    """The package's folders or its single file. Empty if the package is built in or not installed."""
    with suppress(ImportError, ValueError):
        if spec := importlib.util.find_spec(package):
            return list(map(Path, spec.submodule_search_locations or ([str(spec.origin)] if spec.has_location else [])))
    return []


def _imports(source: bytes) -> Iterator[str]:
    with suppress(SyntaxError, ValueError):  # Such a file is compiled code, or is never imported.
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level and node.module:
                yield node.module
