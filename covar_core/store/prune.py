"""Remove a store's cache, old runs and unused snapshots."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ..errors import StoreError
from .cache import Cache
from .files import draft_of, remove, rename_durably, size_of
from .forecasts import published_forecasts
from .latest import institutions_of
from .location import is_remote
from .locks import Writer, writing
from .markers import markers
from .pins import pins
from .publish import clear_leftovers
from .runs import MANIFEST, RUN_ID, Run, latest_id, run_ids
from .snapshots import SNAPSHOT, snapshot_ids
from .verify import content_faults, inventory, store_faults


@dataclass(frozen=True)
class PruneItem:
    kind: str
    """`cache`, `run` or `snapshot`."""
    name: str
    size: int
    kept_because: str
    """Empty if the item is removed."""


def prune(root: Path, keep: int = 1, *, dry_run: bool = False) -> list[PruneItem]:
    """Remove the cache, and the runs and snapshots that there is no reason to keep.

    This needs no free disk space. If it is interrupted, every remaining run is complete and still has its snapshot.
    """
    cache = Cache(root)
    if not (cache.entries() or run_ids(root) or snapshot_ids(root)):
        raise StoreError(f"{root}: has no runs, snapshots or cache to prune. Check --out.")
    with writing(root) as writer:
        if writer.runs_in_progress():
            # That run may be about to reuse any stored run, and no manifest names its snapshot yet.
            raise StoreError(f"{root}: a run is in progress, so nothing was removed. Try again when it ends.")
        entries = cache.entries()
        items = [
            PruneItem("cache", f"{len(entries):,} cached results", sum(map(size_of, entries)), ""),
            *_plan(root, keep),
        ]
        if not dry_run:
            clear_leftovers(root)
            cache.clear()
            for item in items[1:]:
                if not item.kept_because:
                    _remove_folder(writer, root / f"{item.kind}s" / item.name)
    return items


def _plan(root: Path, keep: int) -> Iterator[PruneItem]:
    """List the runs, and then the snapshots.

    Refuse if anything to be kept is damaged, because an item to be removed may hold the only intact copy.
    """
    found = inventory(root)
    _refuse(root, [*found.faults, *store_faults(root, found.runs)])
    reasons = _reasons(root, found.runs, keep)
    kept = [run for run in found.runs if reasons[run.id]]
    _refuse(root, list(content_faults(root, kept, ())))
    for run in found.runs:
        yield PruneItem("run", run.id, size_of(run.path), reasons[run.id])
    needed = {run.manifest.get("snapshot"): f"used by {run.id}" for run in kept}
    needed |= {marker.snapshot: "needed by the next refresh" for marker in markers(root)}
    for name in snapshot_ids(root):
        yield PruneItem("snapshot", name, size_of(root / "snapshots" / name), needed.get(name, ""))


def _refuse(root: Path, faults: list[str]) -> None:
    if faults:
        raise StoreError("\n".join([f"{root}: nothing was removed, because the store needs repair:", *faults]))


def _reasons(root: Path, runs: list[Run], keep: int) -> dict[str, str]:
    """The reason for keeping each run, or an empty string if it is to be removed."""
    latest, pinned, reasons = latest_id(root), pins(root), {}
    official = set(published_forecasts(root)["run_id"])
    seen = institutions_of(root, latest or runs[-1].id) if runs else set()
    for run in sorted(runs, key=lambda run: (run.id in official, run.manifest["created_at"]), reverse=True):
        names = institutions_of(root, run.id)
        other_study = bool(names) and seen.isdisjoint(names)
        seen |= names if other_study else set()
        applies = {
            "latest": run.id == latest,
            "pinned": run.id in pinned or run.manifest["run_id"] in pinned,
            "its folder was renamed": not RUN_ID.fullmatch(run.id),
            "recent": any(run is recent for recent in runs[max(len(runs) - keep, 0) :]),
            "last run of another study": other_study,
        }
        reasons[run.id] = next((word for word, true in applies.items() if true), "")
    return reasons


def _remove_folder(writer: Writer, folder: Path) -> None:
    """Hide a run or snapshot from readers in one atomic step, and then remove its files."""
    writer.confirm()
    if is_remote(folder):
        remove(folder / MANIFEST)
        remove(folder / SNAPSHOT)
    else:
        hidden = draft_of(folder)
        rename_durably(folder, hidden)
        folder = hidden
    remove(folder)
