"""covar serve: refresh on a schedule, with the Prefect UI."""

from __future__ import annotations

import argparse

from .options import add_out_argument, add_study_arguments, study_from

HELP = "refresh the study on a schedule, with the Prefect web interface"
DESCRIPTION = """
Run `covar refresh` on the study's schedule until you stop this command with Ctrl-C. The schedule is set by
schedule.cron and schedule.timezone in the study. At the first start, and after a missed refresh, one catch-up refresh
runs immediately.

The command starts a Prefect server and prints the address of its web interface (UI). If PREFECT_API_URL is set, that
server is used instead. Restart the command after you edit the study.
"""
EXAMPLES = """
covar serve my-study
covar serve my-study --port 4300 --set "schedule.cron=0 7 * * 1"
"""


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add_out_argument(parser)
    parser.add_argument(
        "--port",
        type=_port,
        metavar="N",
        help="the port of the Prefect server and its UI; 0 picks a free port (default: 4200)",
    )
    parser.add_argument(
        "--host",
        metavar="ADDRESS",
        help="the address that the server listens on (default: 127.0.0.1, this machine only); for an address that "
        "other "
        "machines can reach, set PREFECT_SERVER_API_AUTH_STRING to user:password",
    )


def run(args: argparse.Namespace) -> int:
    from covar_core.store.location import locate

    from ..deployments.serve import check_servable, serve
    from .run import check_early
    from .terminal import printable

    study, root = study_from(args), locate(args.out)
    check_servable(study, args.host)
    check_early(study, root)
    return serve(study, root, args.host, args.port, lambda line: print(printable(line), flush=True))
