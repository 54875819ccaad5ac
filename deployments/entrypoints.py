"""The two flows that a runner or a worker starts. Prefect servers store this module's path and their names."""

from __future__ import annotations

import datetime as dt
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from prefect import flow
from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import FlowRun
from prefect.concurrency.sync import concurrency
from prefect.context import FlowRunContext
from prefect.states import Completed, Crashed

from covar_core.config.study import Study

from ..flows.analysis import FLOW_OPTIONS
from ..flows.refresh import RefreshOutcome, pull_and_analyse
from ..tasks.artifacts import store_name
from ..tasks.notify import report_failure
from .interrupted import SERVE_ENDED, clear_interrupted, exit_with_serve
from .schedule import runs_of


def limit_name(out: str) -> str:
    """The concurrency limit that a store's two deployments share."""
    return f"covar-{store_name(out)}"


@flow(name="covar-scheduled-refresh", **FLOW_OPTIONS)
def scheduled_refresh(study: Study, out: str) -> Any:
    """Fetch new data, and run the study if the data, settings or code have changed."""
    if _is_superseded():
        return Completed(name="Skipped", message="This refresh was missed, and a later one replaces it.")
    with _exclusive(out):
        return _final_state(pull_and_analyse(study, out, promote=True))


@flow(name="covar-manual-run", **FLOW_OPTIONS)
def manual_run(study: Study, out: str, promote: bool = False) -> Any:
    """Fetch the current data, and analyse it with the settings in this form.

    Args:
        study: The study's inputs and settings.
        out: The output folder in which runs are stored.
        promote: Make the result the latest run. Leave this off to try out a setting.
    """
    with _exclusive(out):
        return _final_state(pull_and_analyse(study, out, promote=promote))


@contextmanager
def _exclusive(out: str) -> Iterator[None]:
    limits: list[str] = []
    if (context := FlowRunContext.get()) and context.flow_run:
        exit_with_serve(partial(_report_serve_ended, context.flow, context.flow_run, limits))
    # The store has its own lock, so a lease lost while the server was away is no reason to stop.
    with concurrency(limit_name(out), raise_on_lease_renewal_failure=False):
        limits.append(limit_name(out))
        yield


def _report_serve_ended(flow: Any, run: FlowRun, limits: list[str]) -> None:
    """Notify the webhook and the server in parallel, because either may be unreachable."""
    with ThreadPoolExecutor() as beside:
        beside.submit(report_failure, flow, run, Crashed(message=SERVE_ENDED))
        if run.deployment_id and not get_client(sync_client=True).api_healthcheck():
            clear_interrupted([run.deployment_id], limits, lambda other: other.id == run.id)


def _is_superseded() -> bool:
    """Whether a later scheduled refresh is also due. After downtime, only the last missed refresh needs to run."""
    context = FlowRunContext.get()
    run = context.flow_run if context else None
    if run is None or run.deployment_id is None or not run.auto_scheduled or not run.expected_start_time:
        return False
    with get_client(sync_client=True) as client:
        states = "SCHEDULED", "PENDING", "RUNNING", "COMPLETED", "FAILED"
        between = {
            "after_": run.expected_start_time + dt.timedelta(seconds=1),
            "before_": dt.datetime.now(dt.UTC),
        }
        return bool(runs_of(client, run.deployment_id, *states, expected_start_time=between))


def _final_state(refreshed: RefreshOutcome) -> Any:
    if (outcome := refreshed.analysis) is None:
        return Completed(name="Unchanged", message="The data, settings and code have not changed since the latest run.")
    role = "is the latest" if outcome.promoted else "is published, but is not the latest"
    why = f", because {outcome.held_back}" if outcome.held_back else ""
    return Completed(message=f"Run {outcome.run_id} {role}{why}.")
