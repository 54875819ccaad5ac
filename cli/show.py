"""covar show: print a stored run."""

from __future__ import annotations

import argparse
from collections.abc import Iterable
from typing import TYPE_CHECKING

from .options import add_run_arguments

if TYPE_CHECKING:
    from covar_core.store.runs import Run

HELP = "print the results of a run, or one of its tables"
DESCRIPTION = """
Print a section of a run's report, or one of the run's tables, in the terminal. Of a long table, 200 rows are printed.
Use `covar export` to get whole tables.
"""
EXAMPLES = """
covar show
covar show findings
covar show risk --institution JPM
"""

_ROWS = 200
_DEFAULT_SECTIONS = ("forecast", "contributions", "ranking", "backtests", "regressions")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "what",
        nargs="?",
        metavar="WHAT",
        help="a section, such as forecast, contributions, ranking, backtests, regressions, watch, indicators, moves, "
        "comparison, network or findings; the name of a table; or published_forecasts for every forecast published so "
        "far (default: the first five of these sections)",
    )
    add_run_arguments(parser)
    parser.add_argument(
        "--institution",
        metavar="NAME",
        help="print only this institution's rows of the table WHAT, or of the table ranking if WHAT is not given",
    )


def run(args: argparse.Namespace) -> int:
    from covar_core.report.contents import terminal_sections
    from covar_core.store.runs import open_run

    from .terminal import say

    if args.what == "published_forecasts":
        _show_published(args.out, args.run, args.institution)
        return 0
    stored = open_run(args.out, args.run)
    say(f"Run {stored.id}, on data to {stored.manifest['data_end']}.")
    if args.institution is not None or (args.what and args.what not in terminal_sections()):
        _show_table(stored, args.what or "ranking", args.institution)
    else:
        show_sections(stored, [args.what] if args.what else _DEFAULT_SECTIONS)
    return 0


def show_sections(stored: Run, names: Iterable[str]) -> None:
    from covar_core.data.calendar import today
    from covar_core.present.terminal import to_text
    from covar_core.present.view import RunView
    from covar_core.report.contents import terminal_sections

    from .terminal import say

    view = RunView.of(stored, today())
    for name in names:
        # A section may hold only charts, which the terminal does not show.
        if text := to_text(block for section in terminal_sections()[name] for block in section.blocks(view)):
            say(f"\n{text}")
        else:
            say(
                f"\nThis run has no results for {name!r}. Either the study does not ask for them, or they could not be "
                f"computed and `covar show findings` gives the reason."
            )


def _show_published(out: str, run_id: str | None, institution: str | None) -> None:
    from covar_core.errors import SettingsError, StoreError, unknown
    from covar_core.store.forecasts import published_forecasts
    from covar_core.store.location import locate

    from .terminal import print_table, say

    root = locate(out)
    if (frame := published_forecasts(root)).empty:
        raise StoreError(
            f"{out}: no forecast has been published here, because no run has been the latest. Check --out."
        )
    for column, kind, wanted in (("run_id", "run", run_id), ("institution", "institution", institution)):
        if wanted is not None:
            if wanted not in (known := set(frame[column])):
                raise SettingsError(f"--{kind}: {unknown(kind, wanted, known)}")
            frame = frame[frame[column] == wanted]
    columns = ["run_id", "published_at", "date", "institution", "risk_rank", "alpha", "beta", "condition"]
    print_table(
        frame.tail(_ROWS)[[*columns, "covar", "delta_covar", "delta_covar_comparable", "coes", "stands"]],
        "Forecasts as published",
    )
    say(
        f"{min(len(frame), _ROWS):,} of {len(frame):,} rows. The whole table is in "
        f"{root / 'published_forecasts.parquet'}"
    )


def _show_table(stored: Run, name: str, institution: str | None) -> None:
    from covar_core.errors import SettingsError
    from covar_core.report.contents import terminal_sections
    from covar_core.scenarios.names import find_in_table
    from covar_core.store.tables import SCHEMAS

    from .terminal import print_table, say

    if name in terminal_sections() and name not in SCHEMAS:
        raise SettingsError(
            f"--institution selects rows of a table, and {name!r} is a section of the report. Omit --institution, or "
            "name a table, such as forecast, contributions or vulnerability."
        )
    frame = stored.table(name)
    if institution is not None:
        if "institution" not in frame:
            raise SettingsError(f"--institution: the table {name} has no institution column. Omit --institution.")
        wanted = institution if institution == "*" else find_in_table(institution, stored.table("institutions"))
        frame = frame[frame["institution"] == wanted]
    shown = frame.tail(_ROWS) if "date" in frame and name != "findings" else frame.head(_ROWS)
    print_table(shown.dropna(axis="columns", how="all") if len(shown) else shown, name)
    if len(frame) > _ROWS:
        say(f"{_ROWS} of {len(frame)} rows. The whole table is in {stored.path / name}.parquet")
