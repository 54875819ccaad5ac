"""covar run: the whole pipeline."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from .options import add_out_argument, add_study_arguments, out_option, study_from

if TYPE_CHECKING:
    from pathlib import Path

    from covar_core.config.study import Study
    from covar_core.data.inputs import Inputs

    from ..flows.published import AnalysisOutcome

HELP = "check the data, estimate and backtest the models, and write the report"
DESCRIPTION = """
Run a study from start to finish: check the data, fit the GARCH margins and copulas, compute CoVaR and the other
measures, and backtest them. The tables and the report are published as a new run in the output folder, and
DIR/report.html is the latest run's report.

If the output folder already has a run with the same inputs, settings and code, nothing is computed again.
"""
EXAMPLES = """
covar run prices.csv
covar run my-study --out results
covar run my-study --set risk.alpha=0.01 --no-promote
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add_out_argument(parser)
    parser.add_argument(
        "--no-promote",
        action="store_true",
        help="publish the run without making it the latest run, for example to try out a setting",
    )


def run(args: argparse.Namespace) -> int:
    return run_study(study_from(args), args.out, promote=not args.no_promote)


def run_study(study: Study, out: str, promote: bool = True) -> int:
    from covar_core.store.location import locate
    from covar_core.store.runs import latest_id

    root = locate(out)
    read, outcome = functools.cache(lambda: _read_early(study, root)), None
    # An empty store has no run to reuse, so there the files are read later, while Prefect's server is loading.
    if latest_id(root) and (inputs := read()):
        from ..flows.published import unchanged

        outcome = unchanged(study, root, inputs, promote)
    show_outcome(root, outcome or _run_flow(study, root, promote, read))
    return 0


def _run_flow(study: Study, root: Path, promote: bool, read: Callable[[], Inputs | None]) -> AnalysisOutcome:
    from ..flows.local import prefect_server, print_status, run_analysis

    with prefect_server() as connect, ExitStack() as stack:
        from covar_core.analyses.catalogue import all_analyses
        from covar_core.data.prepare import prepare
        from covar_core.engine.pipeline import check_panel

        from ..flows.helpers import preloaded, slots_for
        from .progress import progress_bars

        if inputs := read():
            check_panel(all_analyses(), panel := prepare(inputs, study), study)
            if slots := slots_for(study, print_status):
                stack.enter_context(closing(slots)).add_helpers(study, panel)
            stack.callback(preloaded.reset, preloaded.set((inputs, slots)))
            del panel
        with progress_bars():
            return run_analysis(study, root, promote, connect)


def check_early(study: Study, root: Path) -> None:
    """Report bad settings or an unwritable store without waiting for Prefect's server. The flow checks again."""
    from covar_core.analyses.catalogue import check_study
    from covar_core.store.publish import check_writable

    check_study(study)
    check_writable(root)


def _read_early(study: Study, root: Path) -> Inputs | None:
    """Read the inputs if all are local files. Otherwise return None, and the flow downloads them."""
    from covar_core.config.data import is_remote
    from covar_core.data.inputs import read_inputs

    check_early(study, root)
    return None if any(map(is_remote, study.data.sources.values())) else read_inputs(study)


def show_outcome(root: Path, outcome: AnalysisOutcome) -> None:
    from covar_core.store.latest import is_mid_week
    from covar_core.store.runs import REPORT, latest_id, open_run

    from .show import show_sections
    from .terminal import say

    published, out = open_run(root, outcome.run_id), out_option(root)
    show_sections(published, ["forecast"])
    say()
    if outcome.reused:
        say(f"Run {published.id} already has the same inputs, settings and code, so nothing was computed.")
    this_run = "" if latest_id(root) == published.id else f" --run {published.id}"
    if this_run and not outcome.promoted:
        say(f"This run is not the latest, because {outcome.held_back or '--no-promote was given'}.")
        say(f"To see its results: covar show{this_run}{out}")
        if not is_mid_week(published):
            say(f"To make it the latest run: covar promote {published.id}{out}")
    say(f"To list all warnings and notes on the data and models: covar show findings{this_run}{out}")
    say(f"Tables: {published.path}")
    if outcome.promoted:
        say(f"Latest report (replaced by each new run): {root / REPORT}")
    say(f"Report: {published.path / REPORT}")
