"""Disposable task results, by content key.

It is kept by the process that submits the tasks, so workers need no disk in common with it. Entries are
pickles, which can run code when read: they are kept only where nobody else can write.
"""

from __future__ import annotations

import hashlib
import json
import os
import pickle
import re
import stat
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

from .files import draft_of, names_in, remove, replace_file, using, write_whole
from .location import is_remote

#: An entry stays until this many runs have been computed without it.
RECENT_RUNS = 5

_KEY = re.compile("[0-9a-f]{64}")
_STARTS = "recent-runs.json"
#: FAT keeps a file's time to two seconds.
_CLOCK_STEP = 2.0


class Cache:
    def __init__(self, root: Path) -> None:
        self.root = root
        self.folder = root / "cache"
        if is_remote(root) or not _is_private(self.folder):
            home = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
            self.folder = home / "copula-covar/stores" / hashlib.sha256(str(root).encode()).hexdigest()[:16]

    def get(self, key: str) -> Any:
        """The stored result, or None if there is none or it is damaged."""
        try:
            content = (self.folder / key).read_bytes()
        except OSError:
            return None
        digest, body = content[:32], content[32:]
        if _seal(key, body) != digest:
            return None
        self._touch(key)
        return pickle.loads(body)

    def put(self, key: str, result: Any) -> None:
        # Not flushed to the disk: an entry torn by a power cut fails its seal, and is computed again.
        body, draft = pickle.dumps(result), draft_of(self.folder / key)
        with using(self.folder):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                draft.write_bytes(_seal(key, body) + body)
                replace_file(draft, self.folder / key)
            finally:
                draft.unlink(missing_ok=True)
        self._touch(key)

    def evict(self, started: float) -> None:
        """Call after a run that `started` at this time: removes what the recent runs have neither read nor written."""
        starts = [started]
        with suppress(OSError, ValueError, TypeError):  # Without the list, the count begins again.
            starts = sorted([started, *map(float, json.loads((self.folder / _STARTS).read_bytes()))])[-RECENT_RUNS:]
        with suppress(OSError):  # The run is published, and the next one tries again.
            write_whole(self.folder / _STARTS, json.dumps(starts).encode())
            for entry in self.entries() if len(starts) == RECENT_RUNS else ():
                if entry.stat().st_mtime < starts[0] - _CLOCK_STEP:
                    remove(entry)

    def _touch(self, key: str) -> None:
        with suppress(OSError):  # By this machine's clock, which a network disk's may differ from.
            os.utime(self.folder / key, (now := time.time(), now))

    def entries(self) -> list[Path]:
        return [self.folder / name for name in names_in(self.folder) if _KEY.fullmatch(name)]


def _seal(key: str, body: bytes) -> bytes:
    """It covers the key, so that a sound entry under another's name is a miss too."""
    return hashlib.sha256(key.encode() + body).digest()


def _is_private(folder: Path) -> bool:
    try:
        about = folder.stat()
    except OSError:
        return True  # It is yet to be made, by us.
    if not hasattr(os, "getuid"):
        return True
    return about.st_uid == os.getuid() and not about.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
