"""covar deploy: register the scheduled refresh and the manual run on a work pool."""

from __future__ import annotations

import argparse
import json
from contextlib import suppress
from typing import Any

from covar_core.errors import SettingsError

from .options import add_out_argument, add_study_arguments, study_from

HELP = "schedule the study on a work pool of an existing Prefect server"
DESCRIPTION = """
Register two deployments of the study on the Prefect server at PREFECT_API_URL: a scheduled refresh, and a manual run
whose settings can be edited in the Prefect UI. The workers of the work pool run them. Deploy again after you edit the
study.

If you have no Prefect server, use `covar serve` instead.
"""
EXAMPLES = """
covar deploy my-study --pool office --out /srv/covar/out
covar deploy my-study --pool cluster --out s3://risk/weekly --job-variable image=covar:1
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add_out_argument(parser)
    parser.add_argument("--pool", required=True, metavar="NAME", help="the name of an existing work pool (required)")
    parser.add_argument(
        "--job-variable",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help="set a Prefect job variable, such as image=NAME or env.TZ=UTC; may be repeated, and variables that were "
        "set earlier are kept",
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
    """Parse KEY=VALUE as JSON, or else as text. An environment variable (env.NAME) is always text."""
    key, equals, text = assignment.partition("=")
    if not (key and equals):
        raise SettingsError("--job-variable: expected KEY=VALUE, such as image=NAME.")
    if key.startswith("env."):
        return {"env": {key.removeprefix("env."): text}}
    with suppress(ValueError):
        return {key: json.loads(text)}
    return {key: text}
