"""The warnings shown beside a run's headline in the report, the terminal, the Prefect UI and the webhook."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ..errors import listed

_MAX_NAMES = 8
#: By rule, a label and one message for all its findings. None quotes a price, so `--without-data` may show them.
_TEMPLATES = {
    "last_rate_missing": (
        "No exchange rate",
        "The last return of {names} is missing because there is no exchange rate. The forecast does not reflect that "
        "period.",
    ),
    "last_return_missing": (
        "No last return",
        "The last return of {names}, or of its system, is missing. The forecast does not reflect that period.",
    ),
    "older_price": (
        "Older prices",
        "The last price of {dated_names} is older than the other institutions' last prices.",
    ),
    "older_rate": ("Older rates", "The last exchange rate of {dated_names} is older than the prices that it converts."),
    "adjusted_through_zero": (
        "Distorted prices",
        "The prices of {names} pass through zero. This overstates their returns, and the system returns that include "
        "them.",
    ),
    "short_period": (
        "Short period",
        "The period ending {date} is treated as complete, although its last trading days have no prices.",
    ),
}


@dataclass(frozen=True)
class Notice:
    rule: str
    label: str
    words: str
    institutions: tuple[str, ...] = ()


def is_over(period: dt.date, settings: Mapping[str, Any], today: dt.date) -> bool:
    """Whether a period has ended, by `today` or by the study's `as_of` or end date if that is earlier."""
    limits = [settings.get("as_of"), settings["data"]["end"]]
    return period <= min([today - dt.timedelta(days=1), *(pd.Timestamp(day).date() for day in limits if day)])


def period_over_message(period: dt.date) -> str:
    return f"The forecast is for the period ending {period}, which is already over."


def notices(
    forecast: pd.DataFrame, findings: pd.DataFrame | None, manifest: Mapping[str, Any], today: dt.date | None = None
) -> list[Notice]:
    """The notices as of `today`, or by default as of the run's creation. Findings of severity `info` give none."""
    found, today = [], today or pd.Timestamp(manifest.get("created_at", "today")).date()
    if len(forecast) and is_over(period := forecast["date"].max().date(), manifest["settings"], today):
        found.append(Notice("period_over", "Out of date", period_over_message(period)))
    if findings is None:
        return found
    findings = findings[findings["severity"] != "info"]
    for row in findings[findings["rule"] == "suspect_value"].itertuples():
        found.append(
            Notice(
                row.rule, "Check the last prices", row.message, () if pd.isna(row.institution) else (row.institution,)
            )
        )
    if len(alarms := findings.loc[findings["rule"] == "model_alarm", "message"]):
        found.append(Notice("model_alarm", "Model alarm", " ".join(alarms)))
    for rule, (label, words) in _TEMPLATES.items():
        if len(rows := findings[findings["rule"] == rule]):
            names, dates = rows["institution"].fillna(""), rows["date"].dt.strftime("%Y-%m-%d")
            plain, dated = listed(names, _MAX_NAMES), listed(names + " (" + dates + ")", _MAX_NAMES)
            text = words.format(names=plain, dated_names=dated, date=dates.max())
            found.append(Notice(rule, label, text, tuple(rows["institution"].dropna())))
    return found
