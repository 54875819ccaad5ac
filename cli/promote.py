"""covar promote: choose the latest run by hand."""

from __future__ import annotations

import argparse

from .options import add_out_argument

HELP = "make a run the latest, whatever its dates, and withdraw the forecasts that it overrules"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", metavar="ID", help="a run from `covar runs`")
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.errors import listed
    from covar_core.store.latest import promote_by_hand
    from covar_core.store.location import locate

    from .terminal import say

    withdrawn = promote_by_hand(locate(args.out), args.run)
    say(f"Run {args.run} is the latest.")
    if withdrawn:
        say(f"Withdrawn: {listed(withdrawn, 10)}. Their forecasts stay in the record, where `stands` is false.")
        say(f"To undo this, promote {max(withdrawn)}.")
    return 0
