"""Disposable task results, by content key.

It is kept by the process that submits the tasks, so workers need no disk in common with it. Entries are
pickles, which can run code when read: they are kept only where nobody else can write.
"""

from __future__ import annotations

import hashlib
import os
import pickle
import re
import stat
from pathlib import Path
from typing import Any

from .files import draft_of, names_in, using
from .location import is_remote

_KEY = re.compile("[0-9a-f]{64}")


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
        return pickle.loads(body) if _seal(key, body) == digest else None

    def put(self, key: str, result: Any) -> None:
        # Not flushed to the disk: an entry torn by a power cut fails its seal, and is computed again.
        body, draft = pickle.dumps(result), draft_of(self.folder / key)
        with using(self.folder):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            try:
                draft.write_bytes(_seal(key, body) + body)
                draft.replace(self.folder / key)
            finally:
                draft.unlink(missing_ok=True)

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
