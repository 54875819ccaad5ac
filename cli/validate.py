"""covar validate: show how the data was read, and what is wrong with it."""

from __future__ import annotations

import argparse
import textwrap
from typing import TYPE_CHECKING

from .options import add_study_arguments, study_from
from .terminal import print_table, say

if TYPE_CHECKING:
    import pandas as pd

    from covar_core.config.study import Study
    from covar_core.data.inputs import Inputs
    from covar_core.data.panel import Panel

HELP = "check the data and settings without fitting any model"
DESCRIPTION = """
Read the input files, show how each was interpreted, and list the errors, warnings and notes of the data checks (the
quality gate). No model is fitted and nothing is stored. The exit status is 0 if the study can be run, and 2 if it
cannot.
"""
EXAMPLES = """
covar validate prices.csv
covar validate my-study --set data.frequency=daily
"""

_MAX_FILES_LISTED = 10


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.analyses.catalogue import all_analyses, check_study
    from covar_core.constraints import faults_in
    from covar_core.data.declared import as_declared, refuse_faults
    from covar_core.data.findings import findings_frame
    from covar_core.data.inputs import read_inputs
    from covar_core.data.prepare import build_panel, enforce, open_review
    from covar_core.data.quality.rule import judge_with_numpy
    from covar_core.engine.pipeline import check_panel
    from covar_core.errors import CovarError
    from covar_core.present.formats import counted

    study = study_from(args)
    _check_operation(study)
    inputs = read_inputs(study)
    _print_inputs(inputs)
    refuse_faults(faults_in(as_declared(inputs)))
    review = open_review(inputs, study, judge_with_numpy)
    try:
        panel = build_panel(inputs, review)
    except CovarError:
        _print_findings(findings_frame(review.findings or inputs.findings))
        raise
    _print_panel(panel)
    _print_currencies(panel, study)
    _print_findings(panel.findings)
    counts = panel.findings["severity"].value_counts()
    nouns = {"error": "error", "warning": "warning", "info": "note"}
    say("\n" + ", ".join(counted(counts.get(severity, 0), noun) for severity, noun in nouns.items()) + ".")
    enforce(panel, review)
    check_study(study)
    check_panel(all_analyses(), panel, study)
    say("The data passes the quality gate." + (" The data with errors will be excluded." if "error" in counts else ""))
    return 0


def _check_operation(study: Study) -> None:
    """Check the schedule and the Dask runner only if the study sets them, because each check imports Prefect."""
    if "cron" in study.schedule.model_fields_set:
        from ..deployments.schedule import next_time

        next_time(study.schedule)
    if study.compute.runner == "dask":
        from ..flows.runner import task_runner

        task_runner(study.compute)


def _print_inputs(inputs: Inputs) -> None:
    import pandas as pd

    from covar_core.data.calendar import infer_frequency
    from covar_core.data.readers.reading import UNDATED_TABLES, quoted
    from covar_core.data.readers.variables import KEYS

    for table, files in inputs.understood.items():
        frame = getattr(inputs, table)
        if table in UNDATED_TABLES or frame.empty:
            say(f"{table}: {len(frame)} rows")
        else:
            dates = pd.DatetimeIndex(frame["date"].unique()) if table in KEYS else frame.index
            names = frame[KEYS[table]].unique() if table in KEYS else frame.columns
            span = f"{len(dates)} dates from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}"
            say(f"{table}: {infer_frequency(dates)}, {span}; {len(names)} series: {quoted(names, 6)}")
            if table in KEYS:
                say(f"  variables: {quoted(frame.columns[2:])}")
        for file in files[:_MAX_FILES_LISTED]:
            say(f"  {file['file']}: " + ", ".join(f"{key} {value}" for key, value in file.items() if key != "file"))
        if len(files) > _MAX_FILES_LISTED:
            say(f"  and {len(files) - _MAX_FILES_LISTED} more files")


def _print_panel(panel: Panel) -> None:
    dates = panel.returns.index
    table = panel.institutions.dropna(axis=1, how="all")
    if table["name"].equals(table["institution"]):
        table = table.drop(columns="name")
    print_table(table, f"{len(dates)} {panel.frequency} periods, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}")


def _print_currencies(panel: Panel, study: Study) -> None:
    from covar_core.data.currency import currencies

    if codes := ", ".join(sorted(currencies(panel.inputs)[panel.returns.columns].dropna().unique())):
        base = study.data.base_currency
        returns = f"are in {base.upper()}" if base else "are not converted, because data.base_currency is not set"
        say(f"\nPrices are in {codes}. Returns {returns}.")


def _print_findings(findings: pd.DataFrame) -> None:
    """Print the findings by rule. Several extreme moves are shortened to a percentage each, under one explanation."""
    import pandas as pd

    for (severity, table, rule), group in findings.groupby(["severity", "table", "rule"], sort=False):
        say(f"\n{severity}: {rule} in {table}")
        brief = severity == "info" and rule == "extreme_move" and len(group) > 1
        if brief:
            say("  These moves were kept, because they may be real. Check any that you cannot link to a known event.")
        for row in group.itertuples():
            date = None if pd.isna(row.date) else f"{row.date:%Y-%m-%d}"
            place = " ".join(part for part in (row.institution, date) if isinstance(part, str))
            text = f"{row.value - 1:+.0%}" if brief and row.action == "kept" else f"{row.message} [{row.action}]"
            line = f"{place}: {text}" if place else text
            say(
                textwrap.fill(
                    line,
                    110,
                    initial_indent="  ",
                    subsequent_indent="      ",
                    break_on_hyphens=False,
                    break_long_words=False,
                )
            )
