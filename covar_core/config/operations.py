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

    cron: str = Field(
        "0 6 * * 6",
        description="When a served study refreshes, as a cron expression: minute, hour, day, month and weekday.",
    )
    timezone: str = Field("UTC", description="The time zone in which `schedule.cron` is read.")

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str) -> str:
        try:
            zoneinfo.ZoneInfo(name)
        except (zoneinfo.ZoneInfoNotFoundError, ValueError, OSError):
            raise ValueError(f"{name!r} is not a time zone. Use a name such as Europe/Berlin") from None
        return name


class RefreshSettings(Settings):
    """How the sources are downloaded."""

    timeout_seconds: float = Field(120, gt=0, le=86400, description="The time limit of one download, in seconds.")
    retries: int = Field(3, ge=0, le=10, description="How many times a download is retried after a temporary failure.")
    backoff_seconds: float = Field(
        5,
        ge=0,
        le=600,
        description="The wait before the first retry, in seconds. The wait doubles with each further retry.",
    )
    folder: str | None = Field(
        None,
        description="The folder of the study, which is set automatically when the study is loaded. A stored history "
        "is identified by the path of its source relative to this folder.",
    )


class NotifySettings(Settings):
    """Which notifications are sent, and where."""

    webhook: str | None = Field(None, description="The URL to which notifications are sent.")
    events: Listed[Event] = Field(
        ["failure", "stale_data", "quarantine", "threshold", "suspect_value"],
        description="The events that trigger a notification.",
    )
    format: Literal["json", "slack", "teams", "discord"] = Field(
        "json", description="The message format that the webhook expects."
    )
    delta_covar_below: float | None = Field(
        None,
        gt=-1,
        lt=0,
        description="Raise the `threshold` event when a ΔCoVaR forecast is below this log return, such as -0.05.",
    )
    stale_after_days: int | None = Field(
        None,
        ge=1,
        description="Raise the `stale_data` event when a refresh finds the last prices older than this many days. If "
        "unset, it is 4 for a daily study, 7 for a weekly study and 38 for a monthly study.",
    )

    @field_validator("webhook")
    @classmethod
    def _safe_url(cls, url: str | None) -> str | None:
        if url is not None and not (is_url(url) and url.startswith(("http://", "https://", "${"))):
            raise ValueError("expected an http or https URL, or ${NAME} to read the URL from an environment variable")
        return url and without_literal_secret(url)
