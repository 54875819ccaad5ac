"""Locks that allow one writer at a time, and that mark each run in progress. Readers take no lock.

On a disk both are file locks, which are released when their process ends for any reason. In S3 they are leases.
"""

from __future__ import annotations

import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from .files import names_in, remove, using
from .lease import Lease
from .location import is_remote

LOCKS = ".locks"
_WRITER = "writer"
_TIMEOUT_SECONDS = 600


class _DiskLock:
    def __init__(self, path: Path) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(path, thread_local=False)

    def acquire(self) -> bool:
        with suppress(Timeout):
            self._lock.acquire(blocking=False)
        return self.renew()

    def renew(self) -> bool:
        return self._lock.is_locked

    def release(self) -> None:
        self._lock.release()


def _lock(path: Path) -> Lease | _DiskLock:
    return Lease(path) if is_remote(path) else _DiskLock(path)


class Writer:
    """The exclusive lock for changing a store."""

    def __init__(self, root: Path) -> None:
        self._root, self._lock = root, _lock(root / LOCKS / _WRITER)

    def confirm(self) -> None:
        """Check that the lock is still held. Call before each change that readers would see."""
        if not self._lock.renew():
            raise TimeoutError(
                f"{self._root}: this process stalled, and another process took over the store's lock. Run the command "
                "again."
            )

    def runs_in_progress(self) -> int:
        """Count the runs in progress, and remove the marks that killed runs have left."""
        count = 0
        for name in set(names_in(self._root / LOCKS)) - {_WRITER}:
            if self._is_held(self._root / LOCKS / name):
                count += 1
            else:
                remove(self._root / LOCKS / name)
        return count

    def _is_held(self, path: Path) -> bool:
        if isinstance(self._lock, Lease):
            return Lease(path).is_alive(self._lock)
        mark = _DiskLock(path)
        free = mark.acquire()
        mark.release()
        return not free


@contextmanager
def writing(root: Path) -> Iterator[Writer]:
    """Wait for the store's write lock. Writers hold it only while they write, never while they compute."""
    with using(root):
        writer, deadline = Writer(root), time.monotonic() + _TIMEOUT_SECONDS
        while not writer._lock.acquire():
            if time.monotonic() > deadline:
                raise TimeoutError(
                    f"{root}: another process has been writing to this store for ten minutes. Stop that process, and "
                    "run the command again."
                )
            time.sleep(0.5 if is_remote(root) else 0.02)
        try:
            yield writer
        finally:
            writer._lock.release()


class RunMark:
    """Tells `prune` that a run is in progress, until `clear`. Make it while `writing`."""

    def __init__(self, root: Path) -> None:
        self._path = root / LOCKS / f"run-{uuid.uuid4().hex}"
        self._lock = _lock(self._path)
        self._lock.acquire()

    def clear(self) -> None:
        self._lock.release()
        if not is_remote(self._path):
            with suppress(OSError):
                self._path.unlink()


def honours_conditions(root: Path) -> bool:
    """Whether an S3 server honours conditional writes, without which the locks have no effect."""
    path = root / LOCKS / f"probe-{uuid.uuid4().hex}"
    first, second = Lease(path), Lease(path)
    try:
        return first.acquire() and not second.acquire() and first.renew() and first.honours_if_match()
    finally:
        second.release()
        first.release()
