"""Which snapshot each source's next download adds to: an empty file OUT/sources/<source>.<number>.<snapshot>."""

from __future__ import annotations

import hashlib
import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ..config.urls import is_url
from .files import names_in, remove, using, write_whole

Settings = Mapping[str, Any]
"""A study as JSON."""


class Marker(NamedTuple):
    source: str
    number: str
    snapshot: str


def markers(root: Path) -> list[Marker]:
    """All markers, sorted so that each source's newest marker comes last."""
    names = (name.split(".") for name in names_in(root / "sources"))
    return sorted(Marker(*parts) for parts in names if len(parts) == 3 and parts[1].isdecimal())


def mark(root: Path, source: str, snapshot: str, replaced: Iterable[Marker]) -> None:
    """Write a new marker for the source, and only then remove the `replaced` ones."""
    number = max((int(marker.number) for marker in markers(root) if marker.source == source), default=0) + 1
    with using(root):
        write_whole(root / "sources" / f"{source}.{number:08d}.{snapshot}", b"")
        for marker in replaced:
            remove(root / "sources" / ".".join(marker))


def source_key(table: str, settings: Settings) -> str:
    """The key of a table's source. For settings stored by the first release, it equals that release's key."""
    values = settings["data"]["values"] if table == "prices" else None
    return f"{table}-{hashlib.sha256(json.dumps([_address(table, settings), values]).encode()).hexdigest()[:12]}"


def is_same_source(table: str, stored: Settings, now: Settings) -> bool:
    """Whether a stored run read this table from the same source as the study does now."""
    before, address = _address(table, stored), _address(table, now)
    if before is None or (table == "prices" and stored["data"]["values"] != now["data"]["values"]):
        return False
    if before == address or stored["data"][table] == now["data"][table]:
        return True
    # The first release kept only the absolute path, which ends with what the study wrote.
    return _folder(stored) is None and not is_url(before) and before.replace("\\", "/").endswith(f"/{address}")


def _address(table: str, settings: Settings) -> str | None:
    """The table's path or URL as the study gives it. A list of series is one source, whichever series it has."""
    source, folder = settings["data"].get(table), _folder(settings)
    if isinstance(source, dict):
        return "SeriesSource"
    if source is None or folder is None or is_url(source):
        return source
    path = Path(source)
    for place, base in ((path, Path(folder)), (path.parent.resolve() / path.name, Path(folder).resolve())):
        if place.is_relative_to(base):
            return place.relative_to(base).as_posix()
    return str(source)


def _folder(settings: Settings) -> str | None:
    return settings.get("refresh", {}).get("folder")
