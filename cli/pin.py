"""covar pin: keep a run from being pruned."""

from __future__ import annotations

import argparse

from .options import add_out_argument

HELP = "keep a run and its snapshot from `covar prune`"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", nargs="?", metavar="ID", help="a run from `covar runs` (default: the latest)")
    add_out_argument(parser)
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--note", metavar="TEXT", help="why it is kept; `covar runs` shows it")
    action.add_argument("--remove", action="store_true", help="take the pin away")


def run(args: argparse.Namespace) -> int:
    from covar_core.store.location import locate
    from covar_core.store.pins import pin, unpin
    from covar_core.store.runs import open_run

    from .terminal import say

    root = locate(args.out)
    if args.remove:
        unpin(root, run_id := args.run or open_run(args.out).id)
        say(f"Run {run_id} is no longer pinned.")
    else:
        pin(root, run_id := open_run(args.out, args.run).id, args.note)
        say(f"Pinned run {run_id}: `covar prune` will keep it and its snapshot.")
    return 0
