"""covar promote: choose the latest run by hand."""

from __future__ import annotations

import argparse

from .options import add_out_argument, out_option

HELP = "make a stored run the latest run"
DESCRIPTION = """
Make a stored run the latest run, which is the one that DIR/report.html shows and that other commands use by default.
Use this to adopt a trial run, or to go back after a run on wrong data.

The published forecasts of other runs whose data ends on the same date or later are marked as withdrawn. Nothing is
deleted, and promoting the withdrawn run undoes the change.
"""
EXAMPLES = """
covar promote 2024-10-04-3f9c01d2ab47
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="ID", help="the id of a run, as listed by `covar runs`")
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.errors import listed
    from covar_core.store.latest import promote_by_hand
    from covar_core.store.location import locate

    from .terminal import say

    withdrawn = promote_by_hand(root := locate(args.out), args.run)
    say(f"Run {args.run} is now the latest run.")
    if withdrawn:
        say(f"Withdrawn: {listed(withdrawn, 10)}.")
        say("Their forecasts remain in the table published_forecasts, with the column `stands` set to false.")
        say(f"To undo this, run `covar promote {max(withdrawn)}{out_option(root)}`.")
    return 0
