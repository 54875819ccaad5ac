"""covar explain: show how one ΔCoVaR was calculated."""

from __future__ import annotations

import argparse

from .options import add_run_arguments, iso_date

HELP = "show step by step how one institution's ΔCoVaR was calculated"
DESCRIPTION = """
Print the data, the fitted parameters and the intermediate results behind one institution's ΔCoVaR in one period, in
enough detail to recompute it by hand.
"""
EXAMPLES = """
covar explain JPM
covar explain "Credit Suisse" --date 2008-10-10
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "institution", metavar="INSTITUTION", help="the institution's identifier, its name, or whole words of its name"
    )
    parser.add_argument(
        "--date",
        type=iso_date,
        metavar="DATE",
        help="any day in the period to explain, as YYYY-MM-DD (default: the forecast period)",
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
