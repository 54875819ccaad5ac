"""covar init: draft a study for a folder of data files."""

from __future__ import annotations

import argparse
import shlex
from pathlib import Path

from covar_core.errors import CovarError, SettingsError

from .terminal import say

HELP = "draft a study.toml for the data files in a folder, or for a workbook"
DESCRIPTION = """
Look through your data for prices, market caps, balance sheets and other tables, and write a commented study.toml beside
them. A study is the TOML file that lists the inputs and settings of an analysis. An existing study.toml is never
overwritten.
"""
EXAMPLES = """
covar init my-folder
covar init banks.xlsx
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a folder of data files, a price file or an Excel workbook")


def run(args: argparse.Namespace) -> int:
    from covar_core.config.loading import STUDY_FILE, load_study
    from covar_core.data.draft import draft_study
    from covar_core.data.inputs import read_inputs
    from covar_core.data.prepare import prepare

    source = Path(args.input).expanduser()
    target = (source.parent if source.is_file() else source) / STUDY_FILE
    if target.exists():
        raise SettingsError(f"{target} exists already, and was not changed. To draft a new study, rename it first.")
    draft = draft_study(source)
    try:
        with target.open("x", encoding="utf-8") as file:
            file.write(draft.text())
    except OSError as error:
        raise SettingsError(f"{target}: cannot be written ({error.strerror}). Check the folder.") from None
    say(f"Wrote {target}")
    for key, value in draft.data.items():
        sheets = draft.read.get(key, {})
        where = ", ".join([sheets["sheet"]] if "sheet" in sheets else sheets.get("sheets", []))
        say(f"  data.{key} = {value} ({where})" if where else f"  data.{key} = {value}")
    for remark in draft.remarks:
        say(remark)
    try:
        study = load_study(target)
        panel = prepare(read_inputs(study), study)
    except CovarError as error:
        raise SettingsError(f"{target} needs an edit before it can be run:\n{error}") from None
    problems, folder = int((panel.findings["severity"] != "info").sum()), shlex.quote(str(target.parent))
    say(
        f"{panel.returns.shape[1]} institutions, {len(panel.returns)} {panel.frequency} periods. "
        f"Warnings and errors: {problems}."
    )
    say(f"Next: covar validate {folder}, then covar run {folder}")
    return 0
