"""A lock in S3: an object that is written with conditional requests, and renewed while its holder is running."""

from __future__ import annotations

import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

from .location import s3_object

#: Seconds without a renewal after which the holder counts as dead.
LIFETIME = 30.0


class Lease:
    def __init__(self, path: Path) -> None:
        self._system, name = s3_object(path)
        self._object = dict(zip(("Bucket", "Key"), name.split("/", 1), strict=True))
        self._holder, self._bare_tags = uuid.uuid4().hex, False
        self._tag: str | None = None
        self._seen: tuple[str, float] | None = None
        self._writing, self._released = threading.Lock(), threading.Event()

    def acquire(self) -> bool:
        """Try once to take the lease, or to take it over if it has not been renewed for `LIFETIME` seconds."""
        self._tag = self._write(IfNoneMatch="*")
        if self._tag is None and (theirs := self._head()):
            if self._seen is None or self._seen[0] != theirs["ETag"]:
                self._seen = theirs["ETag"], time.monotonic()
            elif time.monotonic() - self._seen[1] > LIFETIME:
                self._tag = self._write(IfMatch=theirs["ETag"])
        if self._tag:
            threading.Thread(target=self._keep_alive, daemon=True).start()
        return self._tag is not None

    def renew(self) -> bool:
        """False if another process has taken it over."""
        with self._writing:
            self._tag = self._tag and self._write(IfMatch=self._tag)
            return self._tag is not None

    def release(self) -> None:
        self._released.set()
        with suppress(Exception):  # If the server is gone, the lease runs out by itself.
            if self.renew():
                with self._writing:
                    self._tag = None
                    self._system.call_s3("delete_object", **self._object)

    def is_alive(self, clock: Lease) -> bool:
        """Whether a process holds this lease. The current server time is read from `clock`, a lease that is held."""
        theirs, now = self._head(), clock._head()
        if theirs is None or now is None:
            return theirs is not None
        return bool((now["LastModified"] - theirs["LastModified"]).total_seconds() <= LIFETIME)

    def _keep_alive(self) -> None:
        while not self._released.wait(LIFETIME / 6):
            with suppress(Exception):  # Try again next time. The holder checks before it commits anything.
                self.renew()

    def honours_if_match(self) -> bool:
        """Whether the server refuses a wrong ETag. Call while holding the lease."""
        with self._writing:
            return self._put(self._next_mark(), IfMatch=f'"{"0" * 32}"') is None

    def _write(self, **condition: str) -> str | None:
        """The new ETag, or None if the condition does not hold."""
        mark = self._next_mark()
        if tag := self._put(mark, **condition):
            return tag
        stored = self._head() or {}
        tag, found = stored.get("ETag"), {k.lower(): v for k, v in stored.get("Metadata", {}).items()}.get("mark", "")
        if found == mark:  # The write succeeded, but its response was lost and the client's retry was refused.
            return tag
        if tag and tag == condition.get("IfMatch") and not self._bare_tags:  # Ceph needs an unquoted ETag.
            self._bare_tags = True
            return self._write(IfMatch=tag)
        if tag and tag != condition.get("IfMatch") and found.startswith(self._holder):  # An earlier answer was lost.
            return self._write(IfMatch=tag)
        return None

    def _next_mark(self) -> str:
        """A new value for the object's body and metadata. It never repeats, because the ETag is its hash."""
        return self._holder + uuid.uuid4().hex

    def _put(self, mark: str, **condition: str) -> str | None:
        condition = {name: tag.strip('"') if self._bare_tags else tag for name, tag in condition.items()}
        content = {"Body": mark.encode(), "Metadata": {"mark": mark}}
        try:
            return str(self._system.call_s3("put_object", **content, **self._object, **condition)["ETag"])
        except OSError as error:
            code = getattr(error.__cause__, "response", {}).get("Error", {}).get("Code")
            if code in ("PreconditionFailed", "ConditionalRequestConflict", "NoSuchKey"):
                return None
            raise

    def _head(self) -> dict[str, Any] | None:
        try:
            return dict(self._system.call_s3("head_object", **self._object))
        except FileNotFoundError:
            return None
