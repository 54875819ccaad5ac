"""The entry point: finds the subcommand and turns bad input into exit status 2."""

from __future__ import annotations

import argparse
import importlib
import os
import shutil
import sys
import textwrap
from collections.abc import Sequence

from covar_core.errors import CovarError

from ..flows.memory import tune_for_startup
from .terminal import escape_unencodable_output, printable

#: In the order of `covar --help`. Each is a module here with HELP, DESCRIPTION, EXAMPLES, add_arguments and run.
COMMANDS = (
    "demo",
    "run",
    "init",
    "validate",
    "simulate",
    "refresh",
    "serve",
    "deploy",
    "notify",
    "runs",
    "show",
    "explain",
    "diff",
    "export",
    "stress",
    "shock",
    "reproduce",
    "promote",
    "pin",
    "prune",
)

_DESCRIPTION = """
Measure systemic risk (CoVaR, CoES and related measures) from the share prices of financial institutions.

If you are new here, start with one of these:
  covar demo              run on example prices, and write a report
  covar run prices.csv    run on your own prices
  covar init my-folder    draft a study for a folder of data files

A study is a TOML file that lists the input files and the settings. The results of a study are saved as a run (tables
and a report) in the output folder, which is also called the store.
"""
_EPILOG = "`covar COMMAND --help` explains a command's arguments and gives examples."


def build_parser() -> argparse.ArgumentParser:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(
        prog="covar", description=_wrapped(_DESCRIPTION), epilog=_EPILOG, formatter_class=layout
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f".{name}", __package__)
        command = commands.add_parser(
            name,
            help=module.HELP,
            description=_wrapped(module.DESCRIPTION),
            epilog="examples:" + textwrap.indent(module.EXAMPLES, "  "),
            formatter_class=layout,
        )
        module.add_arguments(command)
        command.set_defaults(handler=module.run)
    return parser


def _wrapped(text: str) -> str:
    """Wrap each paragraph to the terminal's width, except for those that contain indented lines."""
    width = min(max(shutil.get_terminal_size().columns - 2, 40), 100)
    return "\n\n".join(
        paragraph if "\n  " in paragraph else textwrap.fill(paragraph, width, break_on_hyphens=False)
        for paragraph in text.strip().split("\n\n")
    )


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # Started as the `covar` command, so the process belongs to no other program.
        tune_for_startup()
    escape_unencodable_output()
    args = build_parser().parse_args(argv)
    try:
        return int(args.handler(args))
    except CovarError as error:
        print(f"covar: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("covar: interrupted. Run the same command again to resume.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader, such as `head`, has closed the pipe. Python would raise again when flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:  # For example a full disk or a lost cluster, which is neither bad input nor a bug.
        print(f"covar: {printable(str(error))}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
