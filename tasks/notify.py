"""Tell the study's webhook. A webhook that fails is logged, and never fails a run."""

from __future__ import annotations

import html
import logging
from collections.abc import Iterable
from typing import Any

import httpx
from prefect.client.schemas.objects import FlowRun, State
from prefect.logging.loggers import flow_run_logger

from covar_core.config.study import Study
from covar_core.data.sources.attempts import TransientError, persist
from covar_core.data.sources.secrets import reveal, unlogged_requests
from covar_core.data.sources.web import check_status
from covar_core.errors import CovarError
from covar_core.store.alerts import Alert

_TIMEOUT = 15

Logger = logging.Logger | logging.LoggerAdapter


def send(study: Study, out: str, alerts: Iterable[Alert], flow_run_id: object, logger: Logger) -> None:
    for alert in alerts:
        logger.warning("%s: %s", alert.event, alert.message)
        if (url := study.notify.webhook) is None:
            continue
        body = {
            # Chat services show `text`, and would read <...> in it as a link or a mention.
            "text": html.escape(f"covar, {out}: {alert.message}", quote=False),
            "event": alert.event,
            "message": alert.message,
            "store": out,
            "flow_run_id": str(flow_run_id),
            **alert.details,
        }
        try:
            _deliver(url, body, study, logger)
        except CovarError as error:
            logger.error("The webhook was not told of this: %s", error)


def _deliver(url: str, body: dict[str, Any], study: Study, logger: Logger) -> None:
    def attempt() -> None:
        try:
            with unlogged_requests():
                check_status(httpx.post(reveal(url), json=body, timeout=_TIMEOUT))
        except (httpx.HTTPError, httpx.InvalidURL, UnicodeError) as error:
            raise TransientError(f"the connection failed ({type(error).__name__})") from None

    persist(
        "notify.webhook",
        attempt,
        study.refresh.model_copy(update={"timeout_seconds": _TIMEOUT}),
        logger.warning,
    )


def report_failure(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """A hook for failed and crashed flow runs. A subflow leaves it to its parent."""
    if flow_run.parent_task_run_id:
        return
    settings = flow_run.parameters["study"]
    # The rest of the study may be the very thing that failed.
    sections = {name: section for name, section in dict(settings).items() if name in ("notify", "refresh")}
    reason = (state.message or "").removeprefix("Flow run encountered an exception: ")
    alert = Alert("failure", f"{flow.name} {'crashed' if state.is_crashed() else 'failed'}. {reason}")
    logger = flow_run_logger(flow_run, flow)
    send(Study.model_validate(sections), flow_run.parameters["out"], [alert], flow_run.id, logger)
