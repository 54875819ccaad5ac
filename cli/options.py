"""Arguments that several subcommands share."""

from __future__ import annotations

import argparse
import datetime as dt
import re
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pathlib import Path

    from covar_core.config.study import Study

RUN_HELP = "the id of a run, as listed by `covar runs` (default: the latest run)"
_DEFAULT_OUT = "out"


def iso_date(text: str) -> dt.date:
    try:
        return dt.date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2008-09-12") from None


def add_study_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", metavar="INPUT", help="a study file (TOML), a folder that contains study.toml, or a price file"
    )
    parser.add_argument(
        "--as-of",
        type=iso_date,
        metavar="DATE",
        help="use only the data that was available on this date, given as YYYY-MM-DD (default: all the data)",
    )
    add_set_argument(parser)


def add_set_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="override a setting of the study, such as risk.alpha=0.01; may be repeated. Write VALUE as in a TOML "
        "file; "
        "plain text needs no quotes",
    )


def allow_negative_percentages(parser: argparse.ArgumentParser) -> None:
    """Stop argparse from reading -30% as an option. It has no public setting for this."""
    parser._negative_number_matcher = re.compile(r"-\.?\d")


def add_out_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out",
        default=_DEFAULT_OUT,
        metavar="DIR",
        help="the output folder in which runs are stored, or s3://BUCKET/PREFIX (default: out)",
    )


def add_run_arguments(parser: argparse.ArgumentParser) -> None:
    """Add --out and --run, which together select one stored run."""
    add_out_argument(parser)
    parser.add_argument("--run", metavar="ID", help=RUN_HELP)


def out_option(root: Path) -> str:
    """The --out option that a suggested command needs to find this store. Empty for the default store."""
    from covar_core.store.location import locate

    if root == locate(_DEFAULT_OUT):
        return ""
    return f' --out "{root}"' if " " in str(root) else f" --out {root}"


def study_from(args: argparse.Namespace) -> Study:
    from covar_core.config.loading import load_study

    as_of = [f"as_of={args.as_of}"] if args.as_of else []
    return load_study(args.input, [*args.set, *as_of])
