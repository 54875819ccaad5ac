"""The entry point: finds the subcommand and turns bad input into exit status 2."""

from __future__ import annotations

import argparse
import importlib
import os
import sys
from collections.abc import Sequence

from covar_core.errors import CovarError

from ..flows.memory import take_charge
from .terminal import print_any_letter, printable

#: In the order of `covar --help`. Each is a module here with HELP, add_arguments and run.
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


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="covar", description="Systemic risk (CoVaR and CoES) from price files. Try `covar demo`."
    )
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name in COMMANDS:
        module = importlib.import_module(f".{name}", __package__)
        command = commands.add_parser(name, help=module.HELP, description=module.HELP)
        module.add_arguments(command)
        command.set_defaults(handler=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if argv is None:  # Not in a caller's process.
        take_charge()
    print_any_letter()
    args = build_parser().parse_args(argv)
    try:
        return int(args.handler(args))
    except CovarError as error:
        print(f"covar: {printable(str(error))}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("covar: interrupted. Run it again to resume.", file=sys.stderr)
        return 1
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would complain again when flushing at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:  # A full disk or a lost cluster: not the input's fault, nor the program's.
        print(f"covar: {printable(str(error))}", file=sys.stderr)
        return 1


if __name__ == "__main__":
    sys.exit(main())
