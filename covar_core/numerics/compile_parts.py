"""Compile a kernel that another kernel calls, only as far as that one needs it.

numba gives every function wrappers for Python, optimises it and makes its machine code, and then does the last two
again within each caller. A part gets only the passes over single functions, without which its loops would
not be vectorised. The rest is done once, within the kernel that Python calls.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numba
from numba.core import codegen, compiler


def as_part(function: Callable[..., Any], *, allocates: bool, **options: Any) -> Any:
    """Python must never call the result. Unless it `allocates`, it keeps no count of its arrays' references."""
    bare = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "_nrt": allocates}
    return numba.njit(pipeline_class=_Compiler, **bare, **options)(function)


class _Compiler(compiler.Compiler):
    def __init__(self, typing: Any, target: Any, _: Any, *others: Any) -> None:
        super().__init__(typing, target, _Library(target.codegen(), "part"), *others)


class _Library(codegen.JITCodeLibrary):
    """It never reaches the execution engine, so it has no addresses to give or to set."""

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
