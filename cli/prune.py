"""covar prune: free disk space."""

from __future__ import annotations

import argparse

from .options import add_out_argument

HELP = "free disk space by removing old runs and the cache"
DESCRIPTION = """
Remove the cache, old runs, and the snapshots (stored copies of the inputs) that are no longer needed. The latest run,
pinned runs and the table of published forecasts are always kept. Removal cannot be undone, so try --dry-run first.
"""
EXAMPLES = """
covar prune --dry-run
covar prune --keep 8
"""


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of runs")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_out_argument(parser)
    parser.add_argument(
        "--keep", type=_count, default=1, metavar="N", help="also keep the N most recently published runs (default: 1)"
    )
    parser.add_argument("--dry-run", action="store_true", help="list what would be removed, without removing anything")


def run(args: argparse.Namespace) -> int:
    import pandas as pd

    from covar_core.store.location import locate
    from covar_core.store.prune import prune

    from .terminal import print_table, say

    items = prune(locate(args.out), args.keep, dry_run=args.dry_run)
    gone = "would be removed" if args.dry_run else "removed"
    rows = [
        (
            item.kind,
            item.name,
            f"{item.size / 1e6:,.2f}",
            f"kept: {item.kept_because}" if item.kept_because else gone,
        )
        for item in items
    ]
    print_table(pd.DataFrame(rows, columns=["kind", "item", "MB", "outcome"]))
    freed = sum(item.size for item in items if not item.kept_because)
    say(f"\n{freed / 1e6:,.2f} MB {gone}. The table published_forecasts is always kept.")
    return 0
