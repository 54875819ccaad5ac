"""covar run: the whole pipeline."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable
from contextlib import ExitStack, closing
from typing import TYPE_CHECKING

from .options import add_out_argument, add_study_arguments, study_from

if TYPE_CHECKING:
    from pathlib import Path

    from covar_core.config.study import Study
    from covar_core.data.inputs import Inputs

    from ..flows.published import Published

HELP = "check the data, fit, backtest, regress and publish a run"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add_out_argument(parser)
    parser.add_argument("--no-promote", action="store_true", help="publish the run, but leave LATEST as it is")


def run(args: argparse.Namespace) -> int:
    return run_study(study_from(args), args.out, promote=not args.no_promote)


def run_study(study: Study, out: str, promote: bool = True) -> int:
    from covar_core.store.location import locate
    from covar_core.store.runs import latest_id

    root = locate(out)
    read, outcome = functools.cache(lambda: _read_early(study, root)), None
    # In a store without runs there is nothing to find, so Prefect's server may load while the files are read.
    if latest_id(root) and (inputs := read()):
        from ..flows.published import unchanged

        outcome = unchanged(study, root, inputs, promote)
    show_outcome(root, outcome or _run_flow(study, root, promote, read))
    return 0


def _run_flow(study: Study, root: Path, promote: bool, read: Callable[[], Inputs | None]) -> Published:
    from ..flows.local import prefect_server, run_analysis, tell

    with prefect_server() as connect, ExitStack() as stack:
        from covar_core.analyses.catalogue import all_analyses
        from covar_core.data.prepare import prepare
        from covar_core.engine.pipeline import check_panel

        from ..flows.helpers import head_start, places_for
        from .progress import progress_bars

        if inputs := read():
            check_panel(all_analyses(), panel := prepare(inputs, study), study)
            if places := places_for(study, tell):
                stack.enter_context(closing(places)).add_helpers(study, panel)
            stack.callback(head_start.reset, head_start.set((inputs, places)))
            del panel
        with progress_bars():
            return run_analysis(study, root, promote, connect)


def check_early(study: Study, root: Path) -> None:
    """The flow checks all this again. Here it spares a mistake the wait for Prefect's server."""
    from covar_core.analyses.catalogue import check_study
    from covar_core.store.publish import check_writable

    check_study(study)
    check_writable(root)


def _read_early(study: Study, root: Path) -> Inputs | None:
    """None if any must be downloaded, which is for the flow."""
    from covar_core.config.data import is_remote
    from covar_core.data.inputs import read_inputs

    check_early(study, root)
    return None if any(map(is_remote, study.data.sources.values())) else read_inputs(study)


def show_outcome(root: Path, outcome: Published) -> None:
    from covar_core.store.latest import is_mid_week
    from covar_core.store.runs import REPORT, latest_id, open_run

    from .show import show_sections
    from .terminal import say

    published = open_run(root, outcome.run_id)
    show_sections(published, ["forecast"])
    say()
    if outcome.reused:
        say(f"The same inputs, settings and code have already made run {published.id}, so nothing was computed.")
    if not outcome.promoted and latest_id(root) != published.id:
        say(f"This run is not the latest, because {outcome.held_back or 'of --no-promote'}.")
        by_hand = f", or make it the latest with `covar promote {published.id}`"
        say(f"See it with --run {published.id}{'' if is_mid_week(published) else by_hand}.")
    say("`covar show findings` lists every finding.")
    say(f"Tables: {published.path}")
    if outcome.promoted:
        say(f"Always the latest report: {root / REPORT}")
    say(f"Report: {published.path / REPORT}")
