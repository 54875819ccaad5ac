"""covar notify: try the study's webhook."""

from __future__ import annotations

import argparse

from .options import add_out_argument, add_study_arguments, study_from

HELP = "send a test message to the study's webhook"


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
    message = f"This is a test. The events reported here are: {', '.join(study.notify.events) or 'none'}."
    post(study, str(locate(args.out)), Alert("test", message), None)
    say(f"The webhook took a test message in the format {study.notify.format}.")
    say("Check that it has arrived: some services accept a message in another format, and drop it.")
    return 0
