"""When garbage is collected, and freed memory handed back to the operating system."""

from __future__ import annotations

import atexit
import ctypes
import gc
import sys
import time
from contextlib import suppress

#: Collecting takes a quarter of a second, which a smaller run need not spend.
_LARGE_BYTES = 8 * 10**8
#: Nor need a large one after every short stage. Between two collections pass so many times the first one's length.
_PAUSE = 20
_next_collection = 0.0


def collect_seldom() -> None:
    """For a process of our own. Else the libraries' million objects are searched again and again while they load."""
    gc.set_threshold(200_000, 20, 20)
    atexit.register(gc.freeze)  # And once more at the end, for most of a second.


def release_memory() -> None:
    """A stage's results arrive in small pieces, and are then joined. The allocators would keep the pieces' room."""
    import pyarrow as pa

    global _next_collection
    if not _is_small() and (start := time.monotonic()) > _next_collection:
        gc.collect()
        _next_collection = start + _PAUSE * (time.monotonic() - start)
    pa.default_memory_pool().release_unused()
    with suppress(OSError, AttributeError):  # Only glibc has it.
        ctypes.CDLL("libc.so.6").malloc_trim(0)


def _is_small() -> bool:
    try:
        import resource
    except ImportError:  # Windows.
        return False
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024) < _LARGE_BYTES
