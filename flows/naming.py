"""A flow run's name in the UI: its study, and the last date of its data once that is known."""

from __future__ import annotations

import datetime as dt
from contextlib import suppress
from pathlib import PurePath

import httpx
from prefect.client.orchestration import get_client
from prefect.runtime import flow_run

from covar_core.config.study import Study


def initial_run_name() -> str:
    """For `flow_run_name`. A run that fails before it has read its data keeps this one."""
    return f"{_study_name(**flow_run.parameters)}, started {dt.datetime.now(dt.UTC):%Y-%m-%d %H:%M} UTC"


def rename_run_by_data_end(study: Study, out: str, data_end: str) -> None:
    """A server that is away for a moment must not fail the run for the sake of its name."""
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, f"{_study_name(study, out)}, data to {data_end}")


def _study_name(study: Study, out: str, **_: object) -> str:
    """Its title, or else its folder's name, or its store's."""
    return study.report.title or PurePath(study.refresh.folder or out).name
