"""covar notify: send a test message to the study's webhook."""

from __future__ import annotations

import argparse

from .options import add_out_argument, add_study_arguments, study_from

HELP = "send a test message to the study's webhook"
DESCRIPTION = """
Send a test message to the address in the setting notify.webhook, to check that alerts will arrive. The setting
notify.format chooses the format: json, slack, teams or discord.
"""
EXAMPLES = """
covar notify my-study
covar notify my-study --set notify.format=teams
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_study_arguments(parser)
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.errors import SettingsError
    from covar_core.store.alerts import Alert
    from covar_core.store.location import locate
    from covar_core.store.webhook import post

    from .terminal import say

    study = study_from(args)
    if study.notify.webhook is None:
        raise SettingsError('notify.webhook is not set. Add webhook = "${COVAR_WEBHOOK}" under [notify].')
    message = f"This is a test. This webhook is notified of these events: {', '.join(study.notify.events) or 'none'}."
    post(study, str(locate(args.out)), Alert("test", message), None)
    say(f"The webhook accepted a test message in the format {study.notify.format}.")
    say("Check that the message has arrived: some services accept a message in the wrong format and then discard it.")
    return 0
