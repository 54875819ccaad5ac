"""covar prune: free disk space."""

from __future__ import annotations

import argparse

from .options import add_out_argument

HELP = "remove the cache, old runs and unused snapshots; never the latest run or a pinned one"


def _count(text: str) -> int:
    if not text.isdecimal():
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of runs")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_out_argument(parser)
    parser.add_argument(
        "--keep", type=_count, default=1, metavar="N", help="also keep the N runs published last (default: 1)"
    )
    parser.add_argument("--dry-run", action="store_true", help="say what would be removed, and remove nothing")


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
    print_table(pd.DataFrame(rows, columns=["what", "which", "MB", "outcome"]))
    freed = sum(item.size for item in items if not item.kept_because)
    say(f"\n{freed / 1e6:,.2f} MB {gone}. The forecasts as published stay: `covar show published_forecasts`.")
    return 0
