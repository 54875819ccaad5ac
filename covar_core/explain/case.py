"""One stored ΔCoVaR: find it by institution and date, with the history that it rests on."""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..data.calendar import period_labels, period_range
from ..errors import SettingsError, unknown
from ..store.runs import Run


@dataclass(frozen=True)
class Case:
    institution: str
    row: pd.DataFrame
    """Its one row of `risk` or `forecast`."""
    is_forecast: bool
    history: pd.DataFrame
    """ret, system_ret, pit and system_pit in every period that the institution's models were fitted on."""
    period: int
    """The row's position in `history`; for the forecast, one past its end."""
    calendar: pd.DatetimeIndex
    """Every period of the run."""
    settings: dict[str, Any]
    table: Callable[[str], pd.DataFrame]
    """A table of the run; empty if it has none of that name."""

    def sample(self, role: str) -> pd.Series:
        """The returns that the margin of the `institution` or of its `system` was fitted on."""
        if role == "institution":
            return self.history["ret"]
        if "periods" not in self.table("returns"):  # The first release fitted it on the institution's years.
            return self.history["system_ret"]
        return self.rows("returns").set_index("date")["system_ret"].reindex(self.calendar)

    def value(self, column: str) -> Any:
        return self.row[column].iloc[0]

    def rows(self, table: str) -> pd.DataFrame:
        """The institution's rows of a table."""
        frame = self.table(table)
        return frame[frame["institution"] == self.institution]


def find_case(run: Run, institution: str, date: dt.date | None = None) -> Case:
    """The number for the period that holds `date`; by default the forecast."""

    def table(name: str) -> pd.DataFrame:
        return run.table(name) if name in run.tables else pd.DataFrame(columns=["date", "institution"])

    ranking, settings = table("ranking").set_index("institution"), run.manifest["settings"]
    if institution not in ranking.index:
        raise SettingsError(f"run {run.id}: {unknown('institution', institution, ranking.index)}")
    returns = table("returns")
    calendar = _calendar(pd.concat([returns["date"], table("prices")["date"]]), settings["data"])
    returns, risk, forecast = (f[f["institution"] == institution] for f in (returns, table("risk"), table("forecast")))
    reason = ranking.loc[institution, "reason"]
    if risk.empty:
        raise SettingsError(f"{institution} has no ΔCoVaR in run {run.id}: {reason}.")
    first, last = risk["date"].min(), risk["date"].max()
    if date is None and forecast.empty:
        raise SettingsError(f"{institution} has no forecast: {reason}. Try --date {last:%Y-%m-%d}.")
    wanted = forecast["date"].iloc[0] if date is None else _period_of(date, settings["data"])
    rows = risk[risk["date"] == wanted]
    if is_forecast := rows.empty:
        rows = forecast[forecast["date"] == wanted]
    if rows.empty:
        cause = "a return is missing" if first < wanted < last else "it is outside the sample"
        raise SettingsError(
            f"--date {date}: {institution} has no ΔCoVaR for that period, as {cause}. It has them from "
            f"{first:%Y-%m-%d} to {last:%Y-%m-%d}{'' if forecast.empty else ', and a forecast'}."
        )
    present = returns.loc[returns["ret"].notna(), "date"]
    span = calendar[(calendar >= present.min()) & (calendar <= (present.max() if forecast.empty else calendar[-1]))]
    history = returns.set_index("date")[["ret", "system_ret"]].join(risk.set_index("date")[["pit", "system_pit"]])
    period = int(np.searchsorted(span, wanted))
    return Case(institution, rows, is_forecast, history.reindex(span), period, calendar, settings, table)


def _calendar(dates: pd.Series, data: dict[str, Any]) -> pd.DatetimeIndex:
    seen = pd.DatetimeIndex(dates.unique()).sort_values()
    return (
        seen if data["frequency"] == "daily" else period_range(seen[0], seen[-1], data["frequency"], data["week_end"])
    )


def _period_of(date: dt.date, data: dict[str, Any]) -> pd.Timestamp:
    return period_labels(pd.DatetimeIndex([date]), data["frequency"], data["week_end"])[0]
