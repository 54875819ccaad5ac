"""Send alerts to the study's webhook. A webhook failure is logged, and never fails a run."""

from __future__ import annotations

import logging
from collections.abc import Iterable
from typing import Any

from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger

from covar_core.config.study import Study
from covar_core.errors import FIRST_ROWS, CovarError
from covar_core.store.alerts import Alert
from covar_core.store.webhook import post

Logger = logging.Logger | logging.LoggerAdapter


def send(study: Study, out: str, alerts: Iterable[Alert], flow_run_id: object, logger: Logger) -> None:
    for alert in alerts:
        logger.log(
            logging.INFO if alert.event == "published" else logging.WARNING, "%s: %s", alert.event, alert.message
        )
        if study.notify.webhook and alert.event in study.notify.events:
            try:
                post(study, out, alert, flow_run_id)
            except CovarError as error:
                logger.error("The alert could not be sent to the webhook: %s", error)
            except Exception as error:  # Log only the error's type, because its text may contain the secret URL.
                logger.error("The alert could not be sent to the webhook: %s", type(error).__name__)


def report_failure(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """Send an alert for a failed or crashed flow run. A subflow's failure is reported by its parent."""
    if flow_run.parent_task_run_id:
        return
    settings = flow_run.parameters["study"]
    # Validate only these sections, because another section may be the cause of the failure.
    sections = {name: section for name, section in dict(settings).items() if name in ("notify", "refresh")}
    reason = (state.message or "").removeprefix("Flow run encountered an exception: ")
    reason = reason.partition(FIRST_ROWS)[0]  # Do not send licensed data to a chat service.
    alert = Alert("failure", f"{flow.name} {'crashed' if state.is_crashed() else 'failed'}. {reason}")
    logger = flow_run_logger(flow_run, flow)
    send(Study.model_validate(sections), flow_run.parameters["out"], [alert], flow_run.id, logger)
