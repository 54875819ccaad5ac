"""covar simulate: write a synthetic study."""

from __future__ import annotations

import argparse
from pathlib import Path

HELP = "write a synthetic study, with every input table and the true parameters"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="where to write it")
    parser.add_argument("--institutions", type=int, default=10, metavar="N", help="how many (default: 10)")
    parser.add_argument("--weeks", type=int, default=562, metavar="T", help="weekly returns of each (default: 562)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the same seed gives the same files")


def run(args: argparse.Namespace) -> int:
    from covar_core.scenarios.synthetic import simulate, write_study

    from .terminal import say

    write_study(Path(args.folder).expanduser(), simulate(args.institutions, args.weeks, args.seed))
    say(f"Wrote {args.institutions} synthetic institutions over {args.weeks} weeks to {args.folder}.")
    say(f"Its true parameters are in truth.csv. Next: covar run {args.folder}")
    return 0
