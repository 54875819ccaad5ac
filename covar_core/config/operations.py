"""Settings of unattended operation."""

from __future__ import annotations

import zoneinfo
from typing import Literal

from pydantic import Field, field_validator

from .section import Listed, Settings
from .urls import is_url, without_literal_secret

Event = Literal["failure", "stale_data", "quarantine", "threshold", "suspect_value", "published", "model_alarm"]


class ScheduleSettings(Settings):
    """When a served or deployed study refreshes."""

    cron: str = Field("0 6 * * 6", description="When a served study refreshes: minute, hour, day, month and weekday.")
    timezone: str = Field("UTC", description="The time zone of `cron`.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone such as Europe/Berlin") from None
        return name


class RefreshSettings(Settings):
    """How the sources are pulled."""

    timeout_seconds: float = Field(120, gt=0, le=86400, description="The longest that one download may take.")
    retries: int = Field(3, ge=0, le=10, description="Further attempts at a download that may yet succeed.")
    backoff_seconds: float = Field(
        5, ge=0, le=600, description="The wait before the first retry. Each later wait is twice as long."
    )
    folder: str | None = Field(
        None,
        description="Set when a study is loaded: its folder. A stored history belongs to a path relative to this.",
    )


class NotifySettings(Settings):
    """Who is told of trouble."""

    webhook: str | None = Field(None, description="A URL that is told of each of `events`.")
    events: Listed[Event] = Field(
        ["failure", "stale_data", "quarantine", "threshold", "suspect_value"],
        description="What the webhook is told of.",
    )
    format: Literal["json", "slack", "teams", "discord"] = Field("json", description="What the webhook expects.")
    delta_covar_below: float | None = Field(
        None, gt=-1, lt=0, description="Report forecasts of ΔCoVaR below this log return, such as -0.05."
    )
    stale_after_days: int | None = Field(
        None,
        ge=1,
        description="Report prices older than this at a refresh. If unset: 4 for a daily study, 7 for a "
        "weekly one and 38 for a monthly one.",
    )

    @field_validator("webhook")
    @classmethod
    def _safe_url(cls, url: str | None) -> str | None:
        if url is not None and not (is_url(url) and url.startswith(("http://", "https://", "${"))):
            raise ValueError("expected an http or https URL, or ${NAME} for one in the environment")
        return url and without_literal_secret(url)
