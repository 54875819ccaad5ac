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
    """A function that is compiled on first use: on its own for Python, and as a part of each kernel that calls it."""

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
    """Compile on first use, release the GIL, and let division by zero give infinity.

    `inline` is for scalar functions called in a loop, which can then use vector instructions. `reorder` lets
    a sum use them too; its order then depends on the length and the processor, and on nothing else. A `brief`
    kernel keeps the GIL: getting it back from another thread takes longer than some microseconds' work.
    One that other kernels call must say if it `allocates`: if it makes an array, or is returned one.
    """
    options: dict[str, Any] = {"forceinline": inline, "fastmath": {"reassoc"} if reorder else False}
    return functools.partial(Kernel, allocates=allocates, nogil=not (brief or inline), **options)


class KernelPointerType(types.FunctionType):
    """The type of a `KernelPointer` in a signature."""


register_model(KernelPointerType)(FunctionModel)


@unbox(KernelPointerType)
def _unbox_pointer(kind: KernelPointerType, pointer: Any, c: Any) -> Any:
    """numba's own way examines the whole signature at every call, which takes as long as a static fit."""
    function = cgutils.create_struct_proxy(kind)(c.context, c.builder)
    address = c.pyapi.object_getattr_string(pointer, "address")
    failed = cgutils.is_null(c.builder, address)
    with c.builder.if_then(c.builder.not_(failed)):
        function.c_addr = c.pyapi.long_as_voidptr(address)
        c.pyapi.decref(address)
    return NativeValue(function._getvalue(), is_error=failed)


class KernelPointer:
    """A kernel that other kernels take as an argument.

    It travels as a function pointer of a declared type, so one compiled and cached recursion serves
    every family.
    """

    def __init__(self, function: Callable[..., Any], signature: Any) -> None:
        self.compiled = _compiled(function, nogil=True, forceinline=False, fastmath=False)
        self._signature = signature
        self._numba_type_ = KernelPointerType(signature)
        self.__doc__, self.__module__, self._name = function.__doc__, function.__module__, function.__qualname__

    def __reduce__(self) -> str:
        """By name: its address means nothing in another process."""
        return self._name

    @functools.cached_property
    def address(self) -> int:
        self.compiled.compile(self._signature)
        return types.CompileResultWAP(self.compiled.overloads[self._signature.args]).address

    def __call__(self, *arguments: Any) -> Any:
        return self.compiled(*arguments)


def kernel_pointer(signature: Any) -> Callable[[Callable[..., Any]], KernelPointer]:
    """Declare a `KernelPointer` of this signature."""
    return lambda function: KernelPointer(function, signature)
