"""Hand freed memory back to the operating system."""

from __future__ import annotations

import ctypes
import gc
import sys
from contextlib import suppress

import pyarrow as pa

#: Collecting takes a quarter of a second, which a smaller run need not spend.
_LARGE_BYTES = 8 * 10**8


def release_memory() -> None:
    """A stage's results arrive in small pieces, and are then joined. The allocators would keep the pieces' room."""
    if not _is_small():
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
