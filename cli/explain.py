"""covar explain: print all that went into one ΔCoVaR."""

from __future__ import annotations

import argparse

from .options import add_run_arguments, iso_date

HELP = "list all that went into one institution's ΔCoVaR, enough to recompute it by hand"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("institution", metavar="INSTITUTION", help="as the price file names it")
    parser.add_argument(
        "--date", type=iso_date, metavar="DATE", help="a day of the period to explain (default: the forecast)"
    )
    add_run_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.explain.steps import explain
    from covar_core.scenarios.state import state_of
    from covar_core.scenarios.stress import stored_models
    from covar_core.store.runs import open_run

    from .terminal import print_table, say

    stored = open_run(args.out, args.run)
    parts = explain(state_of(stored_models(stored), args.institution, args.date))
    say(f"Run {stored.id}.")
    for part in parts:
        say(f"\n{part.title}")
        for line in part.lines:
            say(f"  {line}")
        if (table := part.table) is not None:
            numbers = table.select_dtypes("float")
            say()
            print_table(table.assign(**numbers.map(_digits, na_action="ignore")))
        if part.figures and (part.lines or table is not None):
            say()
        for name, value in part.figures.items():
            say(f"  {name:>{max(map(len, part.figures))}} = {_digits(value)}")
    return 0


def _digits(value: float) -> str:
    return f"{value:.10g}"
