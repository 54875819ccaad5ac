"""Shorten compilation by skipping redundant work on kernels that only other kernels call.

numba gives every function Python wrappers, optimises it and generates its machine code. It then repeats the last two
steps within each caller. A kernel compiled as a *part* gets only the function-level passes, which its loops need to be
vectorised. The remaining steps run once, within the kernel that Python calls.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler


def as_part(function: Callable[..., Any], *, allocates: bool, **options: Any) -> Any:
    """Compile a part, which Python must never call. Reference counting of arrays is off unless it `allocates`."""
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": allocates}
    return numba.njit(pipeline_class=_Compiler, **bare, **options)(function)


class _Compiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _Library(target.codegen(), "part"), *others)


class _Library(codegen.JITCodeLibrary):
    """A code library that is never passed to the execution engine, and so has no addresses to get or set."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    @property
    def codegen(self) -> _Library:
        return self

    def set_env(self, name: str, environment: Any) -> None:
        pass
