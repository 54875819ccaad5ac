"""A disk cache of compiled code that cannot go stale, and that also works on a read-only disk.

numba's own cache notices edits only in a kernel's own file, so it would keep running the old version of a function
imported from another file. Here each module's cache folder is named by a hash of that module and of every module of
this package that it imports, directly or indirectly.
"""

from __future__ import annotations

import functools
import hashlib
import os
import re
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock
from numba.core import caching

_CORE = Path(__file__).resolve().parents[1]
_PATIENCE = 60
_IMPORT = re.compile(r"^from (\.+|covar_core\b\.?)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def keep_compiled(dispatcher: Any, function: Callable[..., Any]) -> None:
    """Attach the cache to a dispatcher. It replaces numba's `cache=True`, which ignores a read-only folder.

    If another process is compiling the same function, this process waits and then loads the result.
    """
    with suppress(RuntimeError):  # No home, or no source file: compile in every process.
        dispatcher._cache = cache = _Cache(function)
        lock, compile_or_load = FileLock(Path(cache.cache_path, f"{function.__name__}.lock")), dispatcher.compile

        def in_turn(signature: Any) -> Any:
            with ExitStack() as stack:
                with suppress(OSError):  # A read-only disk, or a process that was suspended.
                    stack.enter_context(lock.acquire(timeout=_PATIENCE))
                return compile_or_load(signature)

        dispatcher.compile = in_turn


class _Locator(caching.InTreeCacheLocator):
    def __init__(self, function: Callable[..., Any], file: str) -> None:
        super().__init__(function, file)
        self._folder = _cache_folder(Path(file).resolve())

    def get_cache_path(self) -> str:
        return self._folder

    @classmethod
    def from_function(cls, function: Callable[..., Any], file: str) -> _Locator | None:
        return cls(function, file) if Path(file).is_file() else None


class _Storage(caching.CompileResultCacheImpl):
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):
    _impl_class = _Storage

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(OSError):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


@functools.cache
def _cache_folder(module: Path) -> str:
    root = Path(os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    seen, waiting = set(), [module]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += _read(path)[1]
    digest = hashlib.sha256(b"".join(sorted(_read(path)[0] for path in seen)))
    return str(root / "copula-covar" / f"{module.stem}-{digest.hexdigest()[:16]}")


@functools.cache
def _read(module: Path) -> tuple[bytes, list[Path]]:
    """A module's hash, and the files of this package that it imports at its top level."""
    source = module.read_text("utf-8")
    imported = []
    for anchor, dotted, names in _IMPORT.findall(source):
        base = module.parents[len(anchor) - 1] if anchor.startswith(".") else _CORE
        target = base.joinpath(*dotted.split("."))
        imported += [
            target.with_suffix(".py"),
            *(target / f"{name}.py" for name in re.findall(r"\w+", names)),
        ]
    return hashlib.sha256(source.encode()).digest(), [path for path in imported if path.is_file()]
