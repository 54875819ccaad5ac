"""covar refresh: pull the sources, and run if anything changed."""

from __future__ import annotations

import argparse

from .options import add_out_argument, add_study_arguments, study_from

HELP = "pull the sources into a new snapshot, and run if anything changed"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add_out_argument(parser)
    parser.add_argument(
        "--replace",
        action="append",
        default=[],
        metavar="TABLE",
        help="take this table, such as prices, just as its source has it now, and drop its stored history",
    )


def run(args: argparse.Namespace) -> int:
    from covar_core.errors import SettingsError, unknown
    from covar_core.store.location import locate
    from covar_core.store.runs import latest_id

    from ..flows.local import prefect_server, run_refresh
    from .progress import progress_bars
    from .run import check_early, show_outcome
    from .terminal import say

    study, root = study_from(args), locate(args.out)
    for table in args.replace:
        if table not in study.data.sources:
            raise SettingsError(f"--replace: {unknown('table', table, study.data.sources)}")
    with prefect_server() as connect:
        check_early(study, root)
        with progress_bars():
            refreshed = run_refresh(study, root, args.replace, connect)
    for line in refreshed.report:
        say(line)
    if refreshed.analysis is None:
        say(f"Nothing has changed, so run {latest_id(root)} stands.")
    else:
        show_outcome(root, refreshed.analysis)
    return 0
