"""covar shock: what the joint model expects of everyone else."""

from __future__ import annotations

import argparse

from covar_core.errors import SettingsError

from .options import add_run_arguments, allow_negative_percentages, iso_date

HELP = "given some institutions' falls in the next period, what the joint model expects of everyone else"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("returns", nargs="*", metavar="NAME=RETURN", help='such as JPM=-30%% or "Credit Suisse=-0.3"')
    add_run_arguments(parser)
    parser.add_argument("--replay", type=iso_date, metavar="DATE", help="the largest falls of that period happen again")
    parser.add_argument("--worst", type=int, metavar="N", help="how many of them (default: 3)")
    parser.add_argument(
        "--system",
        metavar="RETURN",
        help="the other way round: the typical falls if the system loses this, such as -10%%",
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
