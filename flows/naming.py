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
    """The name that a flow run has until it has read its data."""
    return f"{_study_name(**flow_run.parameters)}, started {dt.datetime.now(dt.UTC):%Y-%m-%d %H:%M} UTC"


def rename_run_by_data_end(study: Study, out: str, data_end: str) -> None:
    """Put the data's last date in the flow run's name. A briefly unreachable server does not fail the run."""
    with suppress(httpx.HTTPError), get_client(sync_client=True) as client:
        client.set_flow_run_name(flow_run.id, f"{_study_name(study, out)}, data to {data_end}")


def _study_name(study: Study, out: str, **_: object) -> str:
    """The report's title, or else the name of the study's folder, or else the name of the store."""
    return study.report.title or PurePath(study.refresh.folder or out).name
