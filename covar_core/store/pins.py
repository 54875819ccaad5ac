"""Runs that `prune` must keep: a file OUT/pins/<id> for each, which holds the reason."""

from __future__ import annotations

from pathlib import Path

from ..errors import StoreError
from .files import names_in, remove, using, write_whole
from .locks import writing
from .runs import RUN_ID, open_run


def pins(root: Path) -> dict[str, str]:
    """Each pinned run's note, by its id or the name that its folder had when it was pinned."""
    with using(root):
        folders = names_in(root / "runs")
        names = [name for name in names_in(root / "pins") if RUN_ID.fullmatch(name) or name in folders]
        names = [name for name in names if not name.startswith(".")]
        return {name: (root / "pins" / name).read_bytes().decode("utf-8", "replace") for name in names}


def pin(root: Path, run_id: str, note: str | None = None) -> None:
    """Without a `note`, an earlier pin keeps its own."""
    with writing(root):
        run = open_run(root, run_id)
        text = pins(root).get(run.id, "") if note is None else note
        write_whole(root / "pins" / run.id, text.encode("utf-8", "replace"))


def unpin(root: Path, run_id: str) -> None:
    if run_id not in pins(root):
        raise StoreError(f"{root}: run {run_id} is not pinned. `covar runs` shows those that are.")
    with writing(root):
        remove(root / "pins" / run_id)
