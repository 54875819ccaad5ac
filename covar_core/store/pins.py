"""Runs that `prune` must keep: a file OUT/pins/<id> for each, which holds the reason."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path

from ..errors import StoreError
from .files import names_in, remove, using, write_whole
from .locks import writing
from .runs import open_run


def pins(root: Path) -> dict[str, str]:
    """The note of each pinned run, by run id (or by folder name, for pins of the first release)."""
    with using(root):
        names = [name for name in names_in(root / "pins") if not name.startswith(".")]
        return {name: (root / "pins" / name).read_bytes().decode("utf-8", "replace") for name in names}


def pin(root: Path, run_id: str, note: str | None = None) -> None:
    """Pin a run. If `note` is None, a run that is already pinned keeps its note."""
    with writing(root):
        run, notes = open_run(root, run_id), pins(root)
        own = run.manifest["run_id"]
        text = notes.get(own, notes.get(run.id, "")) if note is None else note
        write_whole(root / "pins" / own, text.encode("utf-8", "replace"))
        if run.id != own:
            remove(root / "pins" / run.id)


def unpin(root: Path, run_id: str) -> None:
    names = {run_id}
    with suppress(StoreError):  # The run may be gone.
        names.add(open_run(root, run_id).manifest["run_id"])
    if not (names := names & pins(root).keys()):
        raise StoreError(f"{root}: run {run_id} is not pinned. `covar runs` shows which runs are pinned.")
    with writing(root):
        for name in names:
            remove(root / "pins" / name)
