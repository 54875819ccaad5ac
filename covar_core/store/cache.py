"""A disposable cache of task results, keyed by a hash of their inputs.

Only the process that submits the tasks uses the cache, so workers need no shared disk. Entries are pickles, which can
run code when read, so they are kept only in a folder that no other user can write to.
"""

from __future__ import annotations

import hashlib
import json
import os
import pickle
import re
import stat
from contextlib import suppress
from pathlib import Path
from typing import Any

from .files import clear_drafts, draft_of, names_in, remove, replace_file, using, write_whole
from .location import is_remote

#: An entry stays until this many runs have been computed without it.
RECENT_RUNS = 5

_KEY = re.compile("[0-9a-f]{64}")
#: The file that lists the keys used by each recent run, newest run first.
_RECENT = ".recent-runs.json"


class Cache:
    def __init__(self, root: Path) -> None:
        self.root = root
        self._used: set[str] = set()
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
        if _checksum(key, body) != digest:
            return None
        self._used.add(key)
        return pickle.loads(body)

    def put(self, key: str, result: Any) -> None:
        # No fsync: an entry damaged by a power cut fails its checksum, and is computed again.
        body, draft = pickle.dumps(result), draft_of(self.folder / key)
        with using(self.folder):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                draft.write_bytes(_checksum(key, body) + body)
                replace_file(draft, self.folder / key)
            finally:
                draft.unlink(missing_ok=True)
        self._used.add(key)

    def evict(self) -> None:
        """After a run is computed, remove the entries that no recent run has read or written."""
        recent = [sorted(self._used)]
        with suppress(OSError, ValueError, TypeError):  # Without the list, the count begins again.
            recent = [*recent, *map(list, json.loads((self.folder / _RECENT).read_bytes()))][:RECENT_RUNS]
        with suppress(OSError):  # The run is published, and the next one tries again.
            write_whole(self.folder / _RECENT, json.dumps(recent).encode())
            used = {key for keys in recent for key in keys}
            for entry in self.entries() if len(recent) == RECENT_RUNS else ():
                if entry.name not in used:
                    remove(entry)

    def clear(self) -> None:
        clear_drafts(self.folder)
        for file in (*self.entries(), self.folder / _RECENT):
            remove(file)

    def entries(self) -> list[Path]:
        return [self.folder / name for name in names_in(self.folder) if _KEY.fullmatch(name)]


def _checksum(key: str, body: bytes) -> bytes:
    """The checksum includes the key, so that an intact entry under the wrong file name is also a cache miss."""
    return hashlib.sha256(key.encode() + body).digest()


def _is_private(folder: Path) -> bool:
    try:
        about = folder.stat()
    except OSError:
        return True  # The folder does not exist yet, and this user will create it.
    if not hasattr(os, "getuid"):
        return True
    return about.st_uid == os.getuid() and not about.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
