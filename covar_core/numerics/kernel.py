"""The decorators for compiled code."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.experimental.function_type import FunctionModel
from numba.extending import NativeValue, register_model, unbox
from numpy.typing import ArrayLike, NDArray

from .compile_cache import keep_compiled
from .compile_parts import as_part

Array = NDArray[np.float64]
VECTOR = types.float64[::1]
MATRIX = types.float64[:, ::1]


def floats(values: ArrayLike) -> Array:
    """A writable, contiguous copy. pandas hands out read-only arrays, which would compile everything twice."""
    return np.array(values, dtype=np.float64, order="C")


class Kernel:
    """A function compiled on first use: whole when Python calls it, and as a part of any kernel that calls it."""

    def __init__(self, function: Callable[..., Any], *, allocates: bool, nogil: bool, **options: Any) -> None:
        functools.update_wrapper(self, function)
        self._function, self._allocates, self._nogil, self._options = function, allocates, nogil, options

    @functools.cached_property
    def _whole(self) -> Any:
        return _compiled(self._function, nogil=self._nogil, no_cfunc_wrapper=True, **self._options)

    @functools.cached_property
    def _part(self) -> Any:
        return as_part(self._function, allocates=self._allocates, error_model="numpy", **self._options)

    @property
    def _numba_type_(self) -> Any:
        return types.Dispatcher(self._part)

    def __call__(self, *arguments: Any) -> Any:
        return self._whole(*arguments)


def _compiled(function: Callable[..., Any], **options: Any) -> Any:
    compiled = numba.njit(error_model="numpy", **options)(function)
    keep_compiled(compiled, function)
    return compiled


def kernel(
    *, inline: bool = False, reorder: bool = False, brief: bool = False, allocates: bool = False
) -> Callable[[Callable[..., Any]], Any]:
    """Compile a function on first use. It releases the GIL, and division by zero gives infinity.

    Parameters
    ----------
    inline
        Inline a scalar function, so that a loop which calls it can be vectorised.
    reorder
        Allow a sum to be reordered, so that it can be vectorised. The order then depends only on the length and the
        processor.
    brief
        Keep the GIL. For a few microseconds of work, getting it back from another thread costs more than it saves.
    allocates
        Required for a kernel that other kernels call, if it creates an array or receives one as a return value.
    """
    options: dict[str, Any] = {"forceinline": inline, "fastmath": {"reassoc"} if reorder else False}
    return functools.partial(Kernel, allocates=allocates, nogil=not (brief or inline), **options)


class KernelPointerType(types.FunctionType):
    """The type of a `KernelPointer` in a signature."""


register_model(KernelPointerType)(FunctionModel)


@unbox(KernelPointerType)
def _unbox_pointer(kind: KernelPointerType, pointer: Any, c: Any) -> Any:
    """Read only the address. numba's default checks the signature at each call, which costs as much as a static fit."""
    function = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(pointer, "address")
    failed = cgutils.is_null(c.builder, address)
    with c.builder.if_then(c.builder.not_(failed)):
        function.c_addr = c.pyapi.long_as_voidptr(address)
        c.pyapi.decref(address)
    return NativeValue(function._getvalue(), is_error=failed)


class KernelPointer:
    """A kernel that other kernels take as an argument.

    It is passed as a function pointer with a declared signature, so one compiled and cached recursion serves every
    family.
    """

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.compiled = _compiled(function, nogil=True, forceinline=False, fastmath=False)
        self._signature = signature
        self._numba_type_ = KernelPointerType(signature)
        self.__doc__, self.__module__, self._name = function.__doc__, function.__module__, function.__qualname__

    def __reduce__(self) -> str:
        """Pickle by name, because the address is not valid in another process."""
        return self._name

    @functools.cached_property
    def address(self) -> int:
        self.compiled.compile(self._signature)
        return types.CompileResultWAP(self.compiled.overloads[self._signature.args]).address

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def kernel_pointer(signature: Any) -> Callable[[Callable[..., Any]], KernelPointer]:
    """A decorator that makes a function a `KernelPointer` with this signature."""
    return lambda function: KernelPointer(function, signature)
