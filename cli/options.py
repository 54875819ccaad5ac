"""Arguments that several subcommands share."""

from __future__ import annotations

import argparse
import datetime as dt
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from covar_core.config.study import Study


def iso_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2008-09-12") from None


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("input", metavar="INPUT", help="a study file, a folder holding study.toml, or a price file")
    parser.add_argument("--as-of", type=iso_date, metavar="DATE", help="use only what was known on this date")
    add_set_argument(parser)


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting, such as risk.alpha=0.01; VALUE is TOML, or else a bare string",
    )


def allow_negative_percentages(parser: argparse.ArgumentParser) -> None:
    """argparse would take -30% for an option, and has no public way to say what a negative number looks like."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def add_out_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--out", default="out", metavar="DIR", help="the store of runs (default: out)")


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    """Choose one stored run."""
    add_out_argument(parser)
    parser.add_argument("--run", metavar="ID", help="a run from `covar runs` (default: the latest)")


def study_from(args: argparse.Namespace) -> Study:
    from covar_core.config.loading import load_study

    as_of = [f"as_of={args.as_of}"] if getattr(args, "as_of", None) else []
    return load_study(args.input, [*args.set, *as_of])
