"""covar serve: refresh on a schedule, with the Prefect UI."""

from __future__ import annotations

import argparse

from .options import add_out_argument, add_study_arguments, study_from

HELP = "refresh and run on the study's schedule, with the Prefect UI, until stopped"


def _port(text: str) -> int:
    if not text.isdecimal() or int(text) > 65535:
        raise argparse.ArgumentTypeError(f"{text!r} is not a port from 0 to 65535")
    return int(text)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add_out_argument(parser)
    parser.add_argument("--port", type=_port, metavar="N", help="of the UI (default: 4200; 0 is any free one)")
    parser.add_argument(
        "--host",
        metavar="ADDRESS",
        help="to listen on (default: 127.0.0.1); all but loopback need PREFECT_SERVER_API_AUTH_STRING",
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
