"""covar export: a stored run as a workbook, CSV files, LaTeX tables, vector figures and the report."""

from __future__ import annotations

import argparse
import signal
from pathlib import Path

from .options import add_run_arguments

HELP = "save a run as Excel, CSV, LaTeX, figures or HTML"
DESCRIPTION = """
Write the results of a run to a folder, to share them or to use them in a paper. The formats are summary (a small Excel
workbook of the main results), xlsx (a workbook of all tables), csv (a file for each table), latex (the report's
tables), figures (PDF and SVG charts) and html (the report).
"""
EXAMPLES = """
covar export paper
covar export tables --format xlsx --table forecast --table ranking
covar export public --without-data
"""

_FORMATS = ("summary", "xlsx", "csv", "latex", "figures", "html")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        metavar="FOLDER",
        help="the folder to write to, which must be new or empty (default: export-<run id>)",
    )
    add_run_arguments(parser)
    parser.add_argument(
        "--format",
        action="append",
        choices=_FORMATS,
        help="write only this format; may be repeated (default: all formats)",
    )
    parser.add_argument(
        "--table",
        action="append",
        default=[],
        metavar="NAME",
        help="write only this table in the formats xlsx and csv; may be repeated (default: all tables)",
    )
    parser.add_argument(
        "--without-data",
        action="store_true",
        help="omit data that may be licensed: prices, returns, market caps, balance sheets, and the columns from which "
        "they could be recovered",
    )


def run(args: argparse.Namespace) -> int:
    from covar_core.report.export import export_run
    from covar_core.store.runs import open_run

    from .terminal import say

    stored = open_run(args.out, args.run)
    folder, formats = Path(args.folder or f"export-{stored.id}"), args.format or _FORMATS
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)  # Clean up, as on Ctrl-C.
    try:
        notes = export_run(stored, folder, formats, tables=args.table, without_data=args.without_data)
    finally:
        signal.signal(signal.SIGTERM, previous)
    say(f"Exported run {stored.id} to {folder}. Formats: {', '.join(dict.fromkeys(formats))}.")
    for note in notes:
        say(note)
    if not args.without_data:
        say("The exported files may contain your prices and returns. To omit those, export with --without-data.")
    return 0
