"""Free a store of its cache, its old runs and the snapshots that nothing needs."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..errors import StoreError
from .cache import Cache
from .files import clear_drafts, draft_of, remove, rename_durably, size_of
from .forecasts import published_forecasts
from .location import is_remote
from .locks import Writer, writing
from .pins import pins
from .publish import clear_leftovers
from .runs import MANIFEST, latest_id, list_runs
from .snapshots import SNAPSHOT, current_snapshot_ids, snapshot_ids


@dataclass(frozen=True)
class Item:
    kind: str
    """`cache`, `run` or `snapshot`."""
    name: str
    size: int
    kept_because: str
    """Empty if it goes."""


def prune(root: Path, keep: int = 1, *, dry_run: bool = False) -> list[Item]:
    """Remove all but the latest run, the pinned ones, the `keep` last published, and their snapshots.

    It needs no free space. Stopped at any point, it leaves every remaining run whole, with its snapshot.
    """
    cache = Cache(root)
    if not (cache.entries() or list_runs(root) or snapshot_ids(root)):
        raise StoreError(f"{root}: there is nothing of a store here. Check --out.")
    with writing(root) as writer:
        if writer.runs_in_progress():
            # It may be about to reuse any run, and no manifest names its snapshot yet.
            raise StoreError(f"{root}: a run is in progress, so nothing was removed. Try again when it ends.")
        entries = cache.entries()
        items = [
            Item("cache", f"{len(entries):,} results", sum(map(size_of, entries)), ""),
            *_plan(root, keep),
        ]
        if not dry_run:
            clear_leftovers(root)
            clear_drafts(cache.folder)
            for entry in entries:
                remove(entry)
            for item in items[1:]:
                if not item.kept_because:
                    _withdraw(writer, root / f"{item.kind}s" / item.name)
    return items


def _plan(root: Path, keep: int) -> Iterator[Item]:
    """Runs first, then snapshots. What cannot be read stops it, as nobody knows what that needs."""
    runs, latest, pinned = list_runs(root), latest_id(root), pins(root)
    if latest is not None and latest not in [run.id for run in runs]:
        raise StoreError(f"{root}: LATEST names no run, so nothing was removed. Run the study again first.")
    published_forecasts(root)  # If the record is damaged, the old runs hold the only copy.
    needed = {}
    for place, run in enumerate(runs):
        reasons = {
            "latest": run.id == latest,
            "pinned": run.id in pinned,
            "recent": len(runs) - place <= keep,
        }
        if reason := next((word for word, holds in reasons.items() if holds), ""):
            needed[run.manifest.get("snapshot")] = f"used by {run.id}"
        yield Item("run", run.id, size_of(run.path), reason)
    needed |= dict.fromkeys(current_snapshot_ids(root), "current")
    for name in snapshot_ids(root):
        yield Item("snapshot", name, size_of(root / "snapshots" / name), needed.get(name, ""))


def _withdraw(writer: Writer, folder: Path) -> None:
    """First make it cease to count, in one step; then remove its files."""
    writer.confirm()
    if is_remote(folder):
        remove(folder / MANIFEST)
        remove(folder / SNAPSHOT)
    else:
        hidden = draft_of(folder)
        rename_durably(folder, hidden)
        folder = hidden
    remove(folder)
