"""Find families, distributions, forecasters and indicators: the built-in ones and those that users add."""

from __future__ import annotations

import functools
import hashlib
import importlib
import json
import pickle
import pkgutil
import re
import threading
import types
from dataclasses import dataclass
from importlib import metadata
from typing import Any, ClassVar, TypeVar

from .errors import SettingsError, unknown
from .user_code import Packed, pack, source_hashes

ENTRY_POINTS = "copula_covar.plugins"
#: Names that already have another meaning in the tables.
_RESERVED = ("selected",)


class Pluggable:
    """A definition that is looked up by name.

    A built-in one is a module attribute in `folder`, named after the class in capitals, such as `FAMILY`.
    """

    noun: ClassVar[str]
    folder: ClassVar[str]
    name: str

    def verify(self) -> None:
        """Raise `SettingsError` if a user's definition is inconsistent."""


R = TypeVar("R", bound=Pluggable)


@dataclass(frozen=True)
class _Plugin:
    record: Pluggable
    digest: str
    """A hash of the plug-in's code."""
    packed: Packed | None = None
    """The pickle to send to Dask workers. None for an entry point, which the workers load themselves."""


_plugins: dict[tuple[str, str], _Plugin] = {}
_lock = threading.RLock()
_loading: list[metadata.EntryPoint] = []


@functools.cache
def discover(folder: str, attribute: str) -> dict[str, Any]:
    """The definitions in the modules of `folder`, by name. A module's `attribute` is one definition or a tuple."""
    paths = importlib.import_module(folder).__path__
    found = (getattr(importlib.import_module(f"{folder}.{m.name}"), attribute, ()) for m in pkgutil.iter_modules(paths))
    return {record.name: record for each in found for record in (each if isinstance(each, tuple) else [each])}


def all_of(kind: type[R]) -> dict[str, R]:
    added: dict[str, Any] = {name: plugin.record for (noun, name), plugin in _loaded().items() if noun == kind.noun}
    return _built_in(kind) | added


def find(kind: type[R], name: str) -> R:
    known = _built_in(kind) if isinstance(name, str) and name in _built_in(kind) else all_of(kind)
    if not isinstance(name, str) or name not in known:
        raise SettingsError(f"{unknown(kind.noun, name, known)} To use your own, register or install it first.")
    return known[name]


def is_built_in(kind: type[Pluggable], name: str) -> bool:
    return name in _built_in(kind)


def register(record: Pluggable) -> None:
    """Add your own copula family, distribution, forecaster or indicator to this Python process.

    Settings and functions then accept its name like a built-in one. Registering a name again replaces the earlier
    definition. `covar run` and `covar serve` are separate processes: for them, list the definition among a package's
    entry points, in the group ``copula_covar.plugins``.

    Parameters
    ----------
    record : Family, Distribution, Forecaster or Indicator
        The definition to add. Its name must start with a letter, and may have up to 40 lower-case letters, digits and
        underscores.

    Raises
    ------
    CovarError
        If the name is invalid or belongs to a built-in model, if the formulas of a family or distribution contradict
        each other, or if the definition cannot be pickled.
    """
    if not isinstance(record, Pluggable):
        raise SettingsError(f"register takes a Family, Distribution, Forecaster or Indicator, not {record!r}.")
    name, noun = record.name, record.noun
    if not isinstance(name, str) or not re.fullmatch("[a-z][a-z0-9_]{0,39}", name):
        raise SettingsError(
            f"{noun} {name!r}: a name must start with a letter, and may have up to 40 lower-case letters, digits and "
            "underscores."
        )
    if name in _built_in(type(record)) or name in _RESERVED:
        raise SettingsError(f"{noun} {name!r}: copula-covar uses that name itself. Choose another.")
    record.verify()
    try:
        packed, sources = pack(record)
    except (TypeError, pickle.PicklingError) as error:
        raise SettingsError(
            f"{noun} {name!r}: it refers to something that cannot be pickled ({error}). If that is a file or a "
            "connection, open it inside the function that uses it."
        ) from None
    with _lock:
        if not _loading:
            _plugins[noun, name] = _Plugin(record, _hash(packed + json.dumps(sources).encode()), (packed, sources))
            return
        entry, earlier = _loading[-1], _plugins.get((noun, name))
        if earlier and earlier.record is not record:
            if earlier.packed:  # A call of `register` takes precedence over an entry point.
                return
            raise SettingsError(f"another installed package has a {noun} {name!r} too")
        shipped = {file.parts[0].removesuffix(".py") for file in (entry.dist and entry.dist.files) or ()}
        files = source_hashes([entry.module], shipped | {entry.module.partition(".")[0]})
        origin = [entry.value, entry.dist and entry.dist.version, sources | files]
        _plugins[noun, name] = _Plugin(record, _hash(json.dumps(origin).encode()))


def digests(*, installed_only: bool = False) -> dict[str, str]:
    """A hash of each plug-in's code, keyed by its kind and name, such as "forecaster historical"."""
    wanted = sorted((key, plugin) for key, plugin in _loaded().items() if not (installed_only and plugin.packed))
    return {" ".join(key): plugin.digest for key, plugin in wanted}


def packed_records() -> list[Packed]:
    """The definitions added by `register`, which another process cannot find through entry points."""
    return [plugin.packed for plugin in _loaded().values() if plugin.packed]


def adopt(records: list[Packed]) -> None:
    """On a Dask worker, register the `packed_records` of the process that submitted the job."""
    for packed, sources in records:
        if any(plugin.packed == (packed, sources) for plugin in _loaded().values()):
            continue
        record = pickle.loads(packed)
        if others := [name for name, digest in pack(record)[1].items() if sources.get(name, digest) != digest]:
            raise SettingsError(
                f"{record.noun} {record.name!r}: a Dask worker has another version of {others[0]}. Install the same "
                "version on every worker."
            )
        _plugins[record.noun, record.name] = _Plugin(record, _hash(packed), (packed, sources))


def _built_in(kind: type[Pluggable]) -> dict[str, Any]:
    return discover(kind.folder, kind.__name__.upper())


def _loaded() -> dict[tuple[str, str], _Plugin]:
    with _lock:
        if not _loading:
            _load_entry_points()
        return dict(_plugins)


@functools.cache
def _load_entry_points() -> None:
    """Load the installed plug-ins. An entry point names a definition, or a module that calls `register`."""
    for entry in sorted(metadata.entry_points(group=ENTRY_POINTS), key=lambda entry: entry.name):
        _loading.append(entry)
        try:
            if not isinstance(found := entry.load(), types.ModuleType):
                register(found)
        except Exception as error:
            raise SettingsError(
                f"the plug-in {entry.name} ({entry.value}) cannot be loaded: {type(error).__name__}: "
                f"{str(error).rstrip('.')}. Fix it, or uninstall its package."
            ) from error
        finally:
            _loading.pop()


def _hash(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
