"""covar export: a stored run as a workbook, CSV files, LaTeX tables, vector figures and a page."""

from __future__ import annotations

import argparse
import signal
from pathlib import Path

from .options import add_run_arguments

HELP = "write a stored run as a small workbook, a whole one, CSV, LaTeX tables, vector figures and a page"

_FORMATS = ("summary", "xlsx", "csv", "latex", "figures", "html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", metavar="FOLDER", help="a new or empty folder (default: export-<the run's id>)"
    )
    add_run_arguments(parser)
    parser.add_argument(
        "--format", action="append", choices=_FORMATS, help="write only this; may be repeated (default: all)"
    )
    parser.add_argument(
        "--table",
        action="append",
        default=[],
        metavar="NAME",
        help="put only this table in tables.xlsx and the CSV files; may be repeated",
    )
    parser.add_argument(
        "--without-data",
        action="store_true",
        help="leave out prices, returns, market caps and balance sheets, and the columns that would give them away",
    )


def run(args: argparse.Namespace) -> int:
    from covar_core.report.export import export_run
    from covar_core.store.runs import open_run

    from .terminal import say

    stored = open_run(args.out, args.run)
    folder, formats = Path(args.folder or f"export-{stored.id}"), args.format or _FORMATS
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that it clears up, as on Ctrl-C.
    try:
        notes = export_run(stored, folder, formats, tables=args.table, without_data=args.without_data)
    finally:
        signal.signal(signal.SIGTERM, previous)
    say(f"Run {stored.id} is in {folder}, as {', '.join(dict.fromkeys(formats))}.")
    for note in notes:
        say(note)
    if not args.without_data:
        say("Its tables, figures and page may hold your prices and returns. --without-data leaves them out.")
    return 0
