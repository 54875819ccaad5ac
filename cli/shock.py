"""covar shock: every institution's expected fall in price, given a shock to some of them."""

from __future__ import annotations

import argparse

from covar_core.errors import SettingsError

from .options import add_run_arguments, allow_negative_percentages, iso_date

HELP = "estimate every institution's loss if some institutions' prices fall"
DESCRIPTION = """
Assume that some institutions' prices fall in the next period, and print the expected fall of every other institution
and of the system. The estimates come from the joint model of a stored run, which covers all institutions at once. They
describe co-movement, not contagion. Nothing is stored.

Give the shock in one of three ways: as NAME=RETURN, with --replay, or with --system.
"""
EXAMPLES = """
covar shock JPM=-30% "Credit Suisse=-20%"
covar shock --replay 2008-10-10 --worst 5
covar shock --system -10%
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "returns",
        nargs="*",
        metavar="NAME=RETURN",
        help='an institution and its simple return, such as JPM=-30%% or "Credit Suisse=-0.3"',
    )
    add_run_arguments(parser)
    parser.add_argument(
        "--replay",
        type=iso_date,
        metavar="DATE",
        help="use as the shock the largest falls in price of the past period that contains DATE (YYYY-MM-DD)",
    )
    parser.add_argument("--worst", type=int, metavar="N", help="the number of falls that --replay uses (default: 3)")
    parser.add_argument(
        "--system",
        metavar="RETURN",
        help="reverse stress test: show each institution's typical fall if the whole system has this return, such as "
        "-10%%",
    )
    allow_negative_percentages(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.data.calendar import today
    from covar_core.models.stored import StoredModels
    from covar_core.present.view import RunView
    from covar_core.report.shock import describe_shock
    from covar_core.scenarios.shock import SYSTEM, apply
    from covar_core.store.runs import open_run

    from .terminal import print_blocks, say

    returns = [(SYSTEM, args.system)] if args.system is not None else []
    for words in args.returns:
        name, equals, value = words.rpartition("=")
        if not equals:
            raise SettingsError(
                f'{words!r} has no return. Write NAME=-30%, in quotes if the name has spaces: "Credit Suisse=-30%". '
                "For a past period, use --replay DATE."
            )
        returns.append((name.strip(), value))
    view = RunView.of(stored := open_run(args.out, args.run), today())
    result = apply(StoredModels(view.tables, view.manifest), returns, args.replay, args.worst)
    say(f"Run {stored.id}, on data to {stored.manifest['data_end']}.")
    print_blocks(describe_shock(view, result))
    return 0
