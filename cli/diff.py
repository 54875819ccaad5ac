"""covar diff: what changed between two runs, and why."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from .options import add_out_argument
from .terminal import print_blocks, say

if TYPE_CHECKING:
    from covar_core.store.runs import Run

HELP = "compare two runs: what changed, and why"
DESCRIPTION = """
Compare two runs. The command lists the causes of the differences (new data, restated data, settings or code), and each
institution's forecast ΔCoVaR and rank in both runs. `covar runs` lists the run ids.
"""
EXAMPLES = """
covar diff
covar diff 2024-10-04-3f9c01d2ab47 2024-10-11-8e21c7a05d13
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "before",
        nargs="?",
        metavar="BEFORE",
        help="the id of the earlier run (default: the run that the latest run replaced)",
    )
    parser.add_argument("now", nargs="?", metavar="NOW", help="the id of the later run (default: the latest run)")
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.errors import StoreError
    from covar_core.store.location import locate
    from covar_core.store.revisions import RunVersion, revisions
    from covar_core.store.runs import open_run, run_ids

    now = open_run(args.out, args.now)
    recorded = now.manifest.get("revisions")
    if args.before is None and recorded and recorded["against"] not in run_ids(locate(args.out)):
        say(f"Run {recorded['against']} has been removed. This comparison was saved when {now.id} was published.")
        _show(recorded, now)
        return 0
    before_id = args.before or (recorded["against"] if recorded else _most_recent_other(args.out, now))
    if before_id is None:
        raise StoreError(f"{args.out}: {now.id} is the only run, so there is nothing to compare it with.")
    before = open_run(args.out, before_id)
    _show(revisions(RunVersion(before.manifest, before.table), RunVersion(now.manifest, now.table)), now)
    return 0


def _most_recent_other(out: str, now: Run) -> str | None:
    """The most recently published run other than `now`."""
    from covar_core.store.location import locate
    from covar_core.store.verify import inventory

    return next((found.id for found in reversed(inventory(locate(out)).runs) if found.id != now.id), None)


def _show(revised: dict[str, Any], now: Run) -> None:
    from covar_core.present.view import RunView
    from covar_core.report.audit import REVISIONS

    print_blocks(REVISIONS.blocks(RunView(RunView.of(now).tables, now.manifest | {"revisions": revised})))
