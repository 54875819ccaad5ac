"""covar reproduce: compute a run again from its manifest and snapshot, and compare."""

from __future__ import annotations

import argparse
import contextlib
import io
import tempfile

from .options import RUN_HELP, add_out_argument

HELP = "recompute a run from its stored inputs, and check that the results match"
DESCRIPTION = """
Compute a run again from its stored inputs and settings, with the installed code and without the cache, and compare
every table with the original. The output folder is not changed. The exit status is 0 if all values are exactly equal,
and 1 if any differ.
"""
EXAMPLES = """
covar reproduce
covar reproduce 2024-10-04-3f9c01d2ab47 --out results
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", nargs="?", metavar="ID", help=RUN_HELP)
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
        raise StoreError(f"run {original.id} has no snapshot of its inputs, so it cannot be reproduced.")
    # Without the operational settings, the run uses this machine's threads and notifies no webhook.
    settings = {key: value for key, value in original.manifest["settings"].items() if key not in OPERATIONAL}
    study = make_study(settings, str(original.path / MANIFEST))
    say(f"Computing run {original.id} again from snapshot {snapshot}, without the cache.")
    changes = code_changes(
        original.manifest, {"source_hash": source_hash(), "versions": versions(), "plugins": plugins.digests()}
    )
    for change in changes or ["The code and the library versions are the same as in the original run."]:
        say(change)

    with (
        tempfile.TemporaryDirectory(prefix="covar-reproduce-") as scratch,
        study_on_snapshot(locate(args.out), snapshot, study) as restored,
    ):
        with contextlib.redirect_stdout(io.StringIO()):  # The summary would name the temporary store.
            run_study(restored, scratch, True)
        found = differences(original, open_run(scratch))
    if added := [name for name in found if name not in original.tables and changes]:
        say(f"The installed code also produces tables that the original run lacks: {', '.join(added)}.")
        found = {name: difference for name, difference in found.items() if name not in added}
    if not found:
        say(f"Reproduced: all {len(original.tables)} tables have exactly the same values.")
        return 0
    say(f"Not reproduced exactly. {len(found)} tables differ from the original:")
    for name, difference in found.items():
        say(f"  {name}: {difference}")
    if not changes:
        say("A different type of processor can change the last digits, and so the optimum that a fit converges to.")
    return 1
