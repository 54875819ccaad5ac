"""covar pin: keep a run from being pruned."""

from __future__ import annotations

import argparse

from .options import RUN_HELP, add_out_argument

HELP = "protect a run from being removed by `covar prune`"
DESCRIPTION = """
Pin a run, so that `covar prune` keeps the run and its snapshot (the stored copy of its inputs). Pin any run whose
numbers you have quoted.
"""
EXAMPLES = """
covar pin --note "Stability review, May"
covar pin 2024-10-04-3f9c01d2ab47 --remove
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("run", nargs="?", metavar="ID", help=RUN_HELP)
    add_out_argument(parser)
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--note", metavar="TEXT", help="the reason for keeping the run, which `covar runs` shows")
    action.add_argument("--remove", action="store_true", help="unpin the run")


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
