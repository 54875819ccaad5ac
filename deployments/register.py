"""A study's two deployments, for `covar serve` and for a work pool alike."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from prefect.client.orchestration import get_client
from prefect.deployments.runner import RunnerDeployment
from prefect.exceptions import ObjectNotFound
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from covar_core.config.study import Study
from covar_core.errors import SettingsError

from ..flows.local import check_reachable
from ..tasks.artifacts import store_name
from .entrypoints import limit_name, manual_run, scheduled_refresh
from .schedule import next_time


def deployments(study: Study, root: Path, pool: str | None = None) -> tuple[RunnerDeployment, RunnerDeployment]:
    """The scheduled refresh and the manual run. They are named after the store, so a study has one pair."""
    out = str(root)
    with get_client(sync_client=True) as client:
        client.upsert_global_concurrency_limit_by_name(limit_name(out), 1)
    parameters = {"study": study.model_dump(mode="json"), "out": out}
    shared: dict[str, Any] = {
        "name": store_name(out),
        "entrypoint_type": EntrypointType.MODULE_PATH,
        "concurrency_limit": 1,
        "work_pool_name": pool,
        "tags": ["covar"],
    }
    schedule = Cron(study.schedule.cron, timezone=study.schedule.timezone)
    return (
        RunnerDeployment.from_flow(scheduled_refresh, schedule=schedule, parameters=parameters, **shared),
        RunnerDeployment.from_flow(manual_run, parameters=parameters | {"promote": False}, **shared),
    )


def next_refresh(study: Study) -> str:
    return f"Next refresh: {next_time(study.schedule):%A %Y-%m-%d %H:%M} {study.schedule.timezone}"


def deploy(study: Study, root: Path, pool: str) -> list[str]:
    """Register both on an existing pool. Returns what to tell the user."""
    upcoming = next_refresh(study)
    if not get_current_settings().api.url:
        raise SettingsError("deploy needs a running Prefect server. Set PREFECT_API_URL, or use `covar serve`.")
    check_reachable()
    with get_client(sync_client=True) as client:
        try:
            client.read_work_pool(pool)
        except ObjectNotFound:
            names = ", ".join(sorted(item.name for item in client.read_work_pools())) or "none"
            raise SettingsError(f"--pool: there is no work pool {pool!r}. The server has: {names}.") from None
    lines = []
    for deployment in deployments(study, root, pool):
        deployment.apply()
        lines.append(f"Registered {deployment.full_name} on work pool {pool}.")
    needs = "Its workers need copula-covar, the study's files and store at the same paths, and its secrets."
    return [*lines, upcoming, needs]
