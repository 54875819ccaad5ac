"""The alerts: a new run, stale data, excluded data, a suspect value, a crossed threshold and a model alarm."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..config.study import Study
from ..data import calendar
from ..data.inputs import Inputs
from ..data.known import known_at
from ..data.readers.reading import quoted
from .latest_report import latest_report_path
from .notices import is_over, notices, period_over_message
from .runs import Run

#: One period, plus room for a weekend and a holiday. After a missed week, prices are 8 days old on Saturday.
_STALE_AFTER_DAYS = {"daily": 4, "weekly": 7, "monthly": 38}


@dataclass(frozen=True)
class Alert:
    event: str
    message: str
    details: dict[str, Any] = field(default_factory=dict)


def stale_data(study: Study, last_date: dt.date, today: dt.date, period: dt.date | None = None) -> list[Alert]:
    """Alert if the prices are old, or if the forecast `period` is over.

    The prices' age is counted to the study's `as_of` or end date, if that is before today.
    """
    wanted = min(date for date in (today, study.as_of, study.data.end) if date)
    age = (wanted - last_date).days
    over = period is not None and is_over(period, study.model_dump(mode="json"), today)
    if not over and age <= (study.notify.stale_after_days or _STALE_AFTER_DAYS[study.data.frequency]):
        return []
    message = f"The prices end on {last_date}, {age} days before {wanted}. Check the data source."
    if period and over:
        message = f"{period_over_message(period)} {message}"
    return [Alert("stale_data", message, {"last_date": str(last_date), "age_days": age})]


def period_over(study: Study, run: Run, inputs: Inputs) -> list[Alert]:
    """`stale_data`, but only if the run forecasts a period that has ended."""
    period, today = run.table("forecast")["date"].max().date(), calendar.today()
    if not is_over(period, run.manifest["settings"], today):
        return []
    return stale_data(study, known_at(inputs, study).prices.last_valid_index().date(), today, period)


def run_alerts(study: Study, run: Run, previous: Run | None) -> list[Alert]:
    """The alerts for a new latest run.

    Excluded data and model alarms are reported only when they first appear. A forecast below the threshold is reported
    in every run.
    """
    alerts = []
    if fresh := _quarantined(run) - (_quarantined(previous) if previous else set()):
        names, rules = sorted({item[0] for item in fresh}), sorted({item[1] for item in fresh})
        message = (
            f"Some or all of the data of {quoted(names)} was excluded from the run ({', '.join(rules)}). See "
            "`covar show findings`."
        )
        alerts.append(Alert("quarantine", message, {"run_id": run.id, "institutions": names}))
    alerts += _headline_alerts(run)
    if (alarms := _alarms(run)).keys() - (_alarms(previous) if previous else {}).keys():
        findings = run.table("findings")
        message = " ".join(
            [*findings.loc[findings["rule"] == "model_alarm", "message"], "See `covar show surveillance`."]
        )
        alerts.append(Alert("model_alarm", message, {"run_id": run.id, "e_values": alarms}))
    if (threshold := study.notify.delta_covar_below) is not None:
        forecast = run.table("forecast")
        past = forecast[forecast["delta_covar"] < threshold]
        if values := dict(zip(past["institution"], past["delta_covar"].tolist(), strict=True)):
            message = (
                f"The forecast ΔCoVaR for {past['date'].max():%Y-%m-%d} is below {threshold:.2%} for "
                f"{quoted(values)}. The lowest is {min(values.values()):.2%}."
            )
            alerts.append(Alert("threshold", message, {"run_id": run.id, "delta_covar": values}))
    return alerts


def published(run: Run) -> Alert:
    """The alert that a run has become the latest, with the warnings at the top of its report."""
    forecast = run.table("forecast")
    period, mean = f"{forecast['date'].max():%Y-%m-%d}", float(forecast["delta_covar"].mean())
    message = f"Run {run.id} is now the latest. The mean forecast ΔCoVaR for {period} is {mean:.2%}."
    page = str(latest_report_path(run))
    warnings = [notice.words for notice in notices(forecast, run.table("findings"), run.manifest)]
    details = {"run_id": run.id, "period": period, "mean_delta_covar": mean, "report": page}
    return Alert("published", " ".join([message, *warnings, f"The report is at {page}"]), details)


def _headline_alerts(run: Run) -> list[Alert]:
    alerts, forecast = [], run.table("forecast")
    for notice in notices(forecast, run.table("findings"), run.manifest):
        details: dict[str, Any] = {"run_id": run.id, "institutions": list(notice.institutions)}
        if notice.rule == "suspect_value":
            cleared = run.table("forecast_without_suspects")
            details |= {
                "mean_delta_covar": forecast["delta_covar"].mean(),
                "mean_delta_covar_without": cleared["delta_covar"].mean(),
            }
            alerts.append(Alert("suspect_value", notice.words, details))
        elif notice.rule == "last_rate_missing":
            origin = forecast["origin"].max().date()
            age = (pd.Timestamp(run.manifest["created_at"]).date() - origin).days
            alerts.append(Alert("stale_data", notice.words, details | {"last_date": str(origin), "age_days": age}))
    return alerts


def _alarms(run: Run) -> dict[str, float]:
    """The e-value of each target that is in alarm at its last date."""
    if "surveillance" not in run.tables:
        return {}
    last = run.table("surveillance").groupby("target").tail(1).query("alarm")
    return dict(zip(last["target"], last["e_value"].tolist(), strict=True))


def _quarantined(run: Run) -> set[tuple[str, str, str]]:
    """The (institution or table, rule, date) of each excluded institution and each excluded value."""
    findings, ranking = run.table("findings"), run.table("ranking")
    errors = findings[findings["severity"] == "error"]
    names = errors["institution"].fillna(errors["table"])
    dates = ["" if pd.isna(date) else str(date) for date in errors["date"]]
    whole = ranking.loc[ranking["status"] == "quarantined", "institution"]
    return {*zip(names, errors["rule"], dates, strict=True), *((name, "whole institution", "") for name in whole)}
