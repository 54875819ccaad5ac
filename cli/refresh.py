"""covar refresh: fetch new data, and run the study if anything has changed."""

from __future__ import annotations

import argparse

from .options import add_out_argument, add_study_arguments, study_from

HELP = "fetch new data, and run the study if anything has changed"
DESCRIPTION = """
Download or re-read the study's data sources, add the new rows to the stored history of each table, and save the result
as a snapshot (a stored copy of the inputs). The study is then run, unless the latest run already has the same data,
settings and code.

Use this command for regular updates. Unlike `covar run` on local files, it accepts a new file that holds only the most
recent dates.
"""
EXAMPLES = """
covar refresh my-study
covar refresh my-study --replace prices
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add_out_argument(parser)
    parser.add_argument(
        "--replace",
        action="append",
        default=[],
        metavar="TABLE",
        help="discard the stored history of this input table, such as prices, and use only what its source holds now; "
        "may be repeated",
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
        say(f"Nothing has changed, so {latest_id(root)} is still the latest run.")
    else:
        show_outcome(root, refreshed.analysis)
    return 0
