"""covar reproduce: compute a run again from its manifest and snapshot, and compare."""

from __future__ import annotations

import argparse
import contextlib
import io
import tempfile

from .options import add_out_argument

HELP = "compute a run again from its manifest and snapshot; exit 1 unless every table is the same"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", nargs="?", metavar="ID", help="a run from `covar runs` (default: the latest)")
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core import plugins
    from covar_core.config.loading import make_study
    from covar_core.errors import StoreError
    from covar_core.provenance import OPERATIONAL, source_hash, versions
    from covar_core.store.compare import differences
    from covar_core.store.location import locate
    from covar_core.store.revisions import code_changes
    from covar_core.store.runs import MANIFEST, open_run
    from covar_core.store.snapshots import study_on_snapshot

    from .run import run_study
    from .terminal import say

    original = open_run(args.out, args.run, verify=True)
    if not (snapshot := original.manifest.get("snapshot")):
        raise StoreError(f"run {original.id} names no snapshot of its inputs, so it cannot be reproduced.")
    # On this machine's threads, and telling no webhook.
    settings = {key: value for key, value in original.manifest["settings"].items() if key not in OPERATIONAL}
    study = make_study(settings, str(original.path / MANIFEST))
    say(f"Computing run {original.id} again from snapshot {snapshot}, without the cache.")
    changes = code_changes(
        original.manifest, {"source_hash": source_hash(), "versions": versions(), "plugins": plugins.digests()}
    )
    for change in changes or ["The code and the libraries' versions are those of the original."]:
        say(change)

    with (
        tempfile.TemporaryDirectory(prefix="covar-reproduce-") as scratch,
        study_on_snapshot(locate(args.out), snapshot, study) as restored,
    ):
        with contextlib.redirect_stdout(io.StringIO()):  # Its headline names a store that is about to go.
            run_study(restored, scratch, True)
        found = differences(original, open_run(scratch))
    if added := [name for name in found if name not in original.tables and changes]:
        say(f"Today's code also gives the tables {', '.join(added)}.")
        found = {name: difference for name, difference in found.items() if name not in added}
    if not found:
        say(f"Reproduced: all {len(original.tables)} tables have exactly the same values.")
        return 0
    say(f"Not reproduced exactly. {len(found)} tables differ from the original:")
    for name, difference in found.items():
        say(f"  {name}: {difference}")
    if not changes:
        say("Another kind of processor can change last digits, and through them where a search ends.")
    return 1
