"""covar deploy: register the scheduled refresh and the manual run on a work pool."""

from __future__ import annotations

import argparse
import json
from contextlib import suppress
from typing import Any

from covar_core.errors import SettingsError

from .options import add_out_argument, add_study_arguments, study_from

HELP = "register the study's scheduled refresh and manual run on an existing Prefect work pool"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add_out_argument(parser)
    parser.add_argument("--pool", required=True, metavar="NAME", help="a work pool on PREFECT_API_URL's server")
    parser.add_argument(
        "--job-variable",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="set one of the pool's job variables, such as image=NAME or env.TZ=UTC; the others are kept",
    )


def run(args: argparse.Namespace) -> int:
    from covar_core.analyses.risk.checks import check_models
    from covar_core.config.loading import merge_settings
    from covar_core.store.location import locate

    from ..deployments.register import deploy
    from .terminal import say

    study, root = study_from(args), locate(args.out)
    check_models(study)
    variables: dict[str, Any] = {}
    for assignment in args.job_variable:
        variables = merge_settings(variables, _job_variable(assignment))
    for line in deploy(study, root, args.pool, variables):
        say(line)
    return 0


def _job_variable(assignment: str) -> dict[str, Any]:
    """The value is JSON, or else text. That of an environment variable is always text, and may be a secret."""
    key, equals, text = assignment.partition("=")
    if not (key and equals):
        raise SettingsError("--job-variable: expected KEY=VALUE, such as image=NAME.")
    if key.startswith("env."):
        return {"env": {key.removeprefix("env."): text}}
    with suppress(ValueError):
        return {key: json.loads(text)}
    return {key: text}
