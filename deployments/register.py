"""A study's two deployments, for `covar serve` and for a work pool alike."""

from __future__ import annotations

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from prefect.client.orchestration import get_client
from prefect.client.schemas.objects import WorkPool
from prefect.deployments.runner import DeploymentApplyError, RunnerDeployment
from prefect.exceptions import ObjectNotFound, PrefectHTTPStatusError
from prefect.schedules import Cron
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from covar_core.config.loading import merge_settings
from covar_core.config.study import Study
from covar_core.errors import SettingsError, unknown

from ..flows.local import use_configured_server
from ..tasks.artifacts import store_name
from .entrypoints import limit_name, manual_run, scheduled_refresh
from .schedule import next_time

_CONTAINERS = ("docker", "kubernetes", "ecs", "cloud-run", "cloud-run-v2", "azure-container-instance", "vertex-ai")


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


def deploy(study: Study, root: Path, pool: str, job_variables: Mapping[str, Any]) -> list[str]:
    """Register both deployments on an existing work pool, and return the lines to print.

    `job_variables` override those that the deployments already have.
    """
    upcoming, lines, warnings = next_refresh(study), [], []
    if not get_current_settings().api.url:
        raise SettingsError("deploy needs a running Prefect server. Set PREFECT_API_URL, or use `covar serve`.")
    use_configured_server()
    with get_client(sync_client=True) as client:
        try:
            work_pool = client.read_work_pool(pool)
        except ObjectNotFound:
            names = ", ".join(sorted(item.name for item in client.read_work_pools())) or "none"
            raise SettingsError(f"--pool: there is no work pool {pool!r}. The server has: {names}.") from None
        for deployment in deployments(study, root, pool):
            with suppress(ObjectNotFound):
                deployment.job_variables = client.read_deployment_by_name(deployment.full_name).job_variables
            deployment.job_variables = merge_settings(deployment.job_variables, job_variables)
            _apply(deployment)
            # Only their names, as a value may be a secret.
            kept = f", with the job variables {', '.join(deployment.job_variables)}" if deployment.job_variables else ""
            lines.append(f"Registered {deployment.full_name} on work pool {pool}{kept}.")
            warnings += _warnings(work_pool, deployment.job_variables)
    needs = (
        "Each worker needs copula-covar installed, the study's files and output folder at the same paths as "
        "here, and the environment variables that the study uses."
    )
    return [*lines, upcoming, needs, *dict.fromkeys(warnings)]


def _apply(deployment: RunnerDeployment) -> None:
    try:
        deployment.apply()
    except (DeploymentApplyError, PrefectHTTPStatusError) as error:
        remedy = "See the server's log."
        if re.search("ValidationError|Validation failed", str(error)):  # It quotes the value, which may be a secret.
            remedy = (
                f"One of its job variables ({', '.join(deployment.job_variables)}) does not fit the pool's template. "
                "Correct it with --job-variable. If the template expects text, put a number in quotes."
            )
        raise SettingsError(f"the Prefect server refuses {deployment.full_name}. {remedy}") from None


def _warnings(pool: WorkPool, variables: Mapping[str, Any]) -> list[str]:
    known = pool.base_job_template.get("variables", {}).get("properties", {})
    warnings = [f"Warning: {unknown('job variable', name, known)}" for name in variables if known and name not in known]
    fixed = pool.base_job_template.get("job_configuration", {}).get("image") or ""
    image = variables.get("image") or known.get("image", {}).get("default") or ("" if "{{" in fixed else fixed)
    if ("image" in known or pool.type in _CONTAINERS) and (not image or "prefecthq/prefect" in str(image)):
        warnings.append(
            f"Warning: {pool.name} runs containers, and no image with copula-covar is named, so every run will "
            "fail. Deploy again with --job-variable image=NAME."
        )
    return warnings
