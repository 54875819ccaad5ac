"""When garbage is collected, and freed memory handed back to the operating system."""

from __future__ import annotations

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

_WHILE_LOADING, _AFTERWARDS = (200_000, 20, 20), (5_000, 10, 10)
#: A run that has never held more has nothing worth the time to hand back.
_LARGE_BYTES = 10**9


def tune_for_startup() -> None:
    """For a process of our own, before it imports the libraries.

    Else their million objects are searched for garbage again and again while they load, and once more at the end.
    Arrow's own allocator would keep what each thread has freed.
    """
    gc.set_threshold(*_WHILE_LOADING)
    atexit.register(gc.freeze)
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def end_startup_tuning() -> None:
    """After `tune_for_startup`: collect as usual from now on, but for what has been loaded."""
    if gc.get_threshold()[0] == _WHILE_LOADING[0]:
        gc.freeze()
        gc.set_threshold(*_AFTERWARDS)


def release_memory() -> None:
    """A stage's results arrive in small pieces, and are then joined. The allocators would keep the pieces' room."""
    import pyarrow as pa

    if _is_small():
        return
    gc.collect()
    pa.default_memory_pool().release_unused()
    with suppress(OSError, AttributeError):  # Only glibc has it.
        ctypes.CDLL("libc.so.6").malloc_trim(0)


def _is_small() -> bool:
    try:
        import resource
    except ImportError:  # Windows.
        return False
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) < _LARGE_BYTES
