"""The decorators for compiled code, and a disk cache that cannot go stale.

numba's own cache notices edits only in a kernel's own file, and would go on running the old version
of a function imported from another. So each module's cache folder is named by a hash of that module
and of everything of ours that it imports, directly or not.
"""

from __future__ import annotations

import functools
import hashlib
import os
import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.experimental.function_type import FunctionModel
from numba.extending import NativeValue, register_model, unbox
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]
VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]

_CORE = Path(__file__).resolve().parents[1]
_IMPORT = re.compile(r"^from (\.+|covar_core\b\.?)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def floats(values: ArrayLike) -> Array:
    """A writable, contiguous copy. pandas hands out read-only arrays, which would compile everything twice."""
    return np.array(values, dtype=np.float64, order="C")


def kernel(*, inline: bool = False, reorder: bool = False, brief: bool = False) -> Callable[[Callable[..., Any]], Any]:
    """Compile on first use, release the GIL, and let division by zero give infinity.

    `inline` is for scalar functions called in a loop, which can then use vector instructions. `reorder` lets
    a sum use them too; its order then depends on the length and the processor, and on nothing else. A `brief`
    kernel keeps the GIL: getting it back from another thread takes longer than some microseconds' work.
    """

    def compile_lazily(function: Callable[..., Any]) -> Any:
        folder = _cache_folder(Path(function.__code__.co_filename).resolve())
        theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, folder
        try:
            options = {
                "forceinline": inline,
                "fastmath": {"reassoc"} if reorder else False,
                "cache": bool(folder),
            }
            return numba.njit(nogil=not (brief or inline), error_model="numpy", **options)(function)
        finally:
            numba.config.CACHE_DIR = theirs

    return compile_lazily


class PlugType(types.FunctionType):
    """The type of a `Plug` in a signature."""


register_model(PlugType)(FunctionModel)


@unbox(PlugType)
def _unbox_plug(kind: PlugType, plug: Any, c: Any) -> Any:
    """numba's own way examines the whole signature at every call, which takes as long as a static fit."""
    function = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(plug, "address")
    failed = cgutils.is_null(c.builder, address)
    with c.builder.if_then(c.builder.not_(failed)):
        function.c_addr = c.pyapi.long_as_voidptr(address)
        c.pyapi.decref(address)
    return NativeValue(function._getvalue(), is_error=failed)


class Plug:
    """A kernel that other kernels take as an argument.

    It travels as a function pointer of a declared type, so one compiled and cached recursion serves
    every family.
    """

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.compiled = kernel()(function)
        self._signature = signature
        self._numba_type_ = PlugType(signature)
        self.__doc__ = function.__doc__

    @functools.cached_property
    def address(self) -> int:
        self.compiled.compile(self._signature)
        return types.CompileResultWAP(self.compiled.overloads[self._signature.args]).address

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def plug(signature: Any) -> Callable[[Callable[..., Any]], Plug]:
    """Declare a `Plug` of this signature."""
    return lambda function: Plug(function, signature)


@functools.cache
def _cache_root() -> Path | None:
    try:
        user_cache = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        root = Path(user_cache or Path.home() / ".cache") / "copula-covar"
        root.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=root).close()
    except (OSError, RuntimeError):
        return None  # No home that we may write to: compile in every process.
    return root


@functools.cache
def _cache_folder(module: Path) -> str:
    root = _cache_root()
    if root is None or not module.is_file():
        return ""
    seen, waiting = set(), [module]
    while waiting:
        if (path := waiting.pop()) not in seen:
            seen.add(path)
            waiting += _read(path)[1]
    digest = hashlib.sha256(b"".join(sorted(_read(path)[0] for path in seen)))
    return str(root / f"{module.stem}-{digest.hexdigest()[:16]}")


@functools.cache
def _read(module: Path) -> tuple[bytes, list[Path]]:
    """A module's hash, and the files of ours that its top-level imports name."""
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
