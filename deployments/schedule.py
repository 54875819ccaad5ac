"""When a refresh is due, and which were missed."""

from __future__ import annotations

import asyncio
import datetime as dt
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.filters import FlowRunFilter
from prefect.client.schemas.objects import FlowRun
from prefect.client.schemas.sorting import FlowRunSort

from covar_core.config.operations import ScheduleSettings
from covar_core.errors import SettingsError

_FORM = 'Give minute, hour, day, month and weekday, such as "0 6 * * 6" for Saturdays at 06:00.'


def next_time(schedule: ScheduleSettings, after: dt.datetime | None = None) -> dt.datetime:
    """The next scheduled time, in the schedule's time zone, computed by the same code as Prefect's server uses."""
    from prefect.server.schemas.schedules import CronSchedule

    if (fields := len(schedule.cron.split())) > 5:  # Prefect reads a sixth as seconds, which others put first.
        raise SettingsError(f"schedule.cron = {schedule.cron!r}: has {fields} fields, but needs five. {_FORM}")
    start = (after or dt.datetime.now(dt.UTC)) + dt.timedelta(seconds=1)
    try:
        cron = CronSchedule(cron=schedule.cron, timezone=schedule.timezone)
        return asyncio.run(cron.get_dates(n=1, start=start))[0]
    except (ValueError, IndexError):
        raise SettingsError(f"schedule.cron = {schedule.cron!r}: is not a valid schedule. {_FORM}") from None


def runs_of(client: SyncPrefectClient, deployment: UUID, *states: str, **filters: object) -> list[FlowRun]:
    """A deployment's flow runs in the given states, latest first, up to the server's page size of 200."""
    wanted = {"deployment_id": {"any_": [deployment]}, "state": {"type": {"any_": states}}, **filters}
    return client.read_flow_runs(
        flow_run_filter=FlowRunFilter.model_validate(wanted), sort=FlowRunSort.EXPECTED_START_TIME_DESC
    )


def overdue_runs(client: SyncPrefectClient, deployment: UUID) -> list[FlowRun]:
    return runs_of(client, deployment, "SCHEDULED", expected_start_time={"before_": dt.datetime.now(dt.UTC)})


def is_behind(client: SyncPrefectClient, deployment: UUID, schedule: ScheduleSettings) -> bool:
    """Whether a refresh has fallen due since the last one that finished, or no refresh has finished yet."""
    ended = runs_of(client, deployment, "COMPLETED", "FAILED")
    times = [run.expected_start_time for run in ended if run.expected_start_time]
    return not times or next_time(schedule, max(times)) <= dt.datetime.now(dt.UTC)
