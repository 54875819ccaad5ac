"""covar simulate: write a synthetic study."""

from __future__ import annotations

import argparse
from pathlib import Path

HELP = "write a synthetic study, with every input table and the true parameters"
DESCRIPTION = """
Write a study of simulated institutions to a folder: a study.toml, every input table, and truth.csv with the parameters
that generated the data. Use it as a template for your own files, or to compare estimates with the true values.
"""
EXAMPLES = """
covar simulate banks
covar simulate banks --institutions 5 --weeks 300 --seed 1
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the folder to write the study to")
    parser.add_argument(
        "--institutions", type=int, default=10, metavar="N", help="the number of institutions (default: 10)"
    )
    parser.add_argument("--weeks", type=int, default=562, metavar="T", help="the number of weeks (default: 562)")
    parser.add_argument("--seed", type=int, default=0, metavar="S", help="the random seed (default: 0)")


def run(args: argparse.Namespace) -> int:
    from covar_core.scenarios.synthetic import simulate, write_study

    from .terminal import say

    write_study(Path(args.folder).expanduser(), simulate(args.institutions, args.weeks, args.seed))
    say(f"Wrote {args.institutions} synthetic institutions over {args.weeks} weeks to {args.folder}.")
    say(f"Its true parameters are in truth.csv. Next: covar run {args.folder}")
    return 0
