"""Tune garbage collection, and return freed memory to the operating system."""

from __future__ import annotations

import atexit
import ctypes
import gc
import os
import sys
from contextlib import suppress

_WHILE_LOADING, _AFTERWARDS = (200_000, 20, 20), (5_000, 10, 10)
#: Below this peak memory, returning memory to the system is not worth the time.
_LARGE_BYTES = 10**9


def tune_for_startup() -> None:
    """Collect garbage rarely while the libraries load. Call only in a process that covar has started.

    Otherwise the collector scans the libraries' million objects repeatedly during import, and again at exit. This also
    selects the system allocator for Arrow, whose own allocator keeps the memory that each thread frees.
    """
    gc.set_threshold(*_WHILE_LOADING)
    atexit.register(gc.freeze)
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")


def end_startup_tuning() -> None:
    """After `tune_for_startup`, collect garbage regularly again, except among the objects loaded so far."""
    if gc.get_threshold()[0] == _WHILE_LOADING[0]:
        gc.freeze()
        gc.set_threshold(*_AFTERWARDS)


def release_memory() -> None:
    """Return freed memory to the system, such as that of a stage's many small results once they are joined."""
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
