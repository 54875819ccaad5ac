"""One institution's fitted model in one period, rebuilt from a run's tables."""

from __future__ import annotations

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..copulas.copula import Copula
from ..copulas.fit import fit_model, incompatibility
from ..copulas.pits import Pits
from ..copulas.registry import get_dynamics, get_family
from ..errors import FitError, SettingsError, unknown
from ..measures.panel import Margin
from ..models.stored import stored_common_law, stored_copulas, stored_law

_PERIOD_DAYS = {"daily": 1, "weekly": 7, "monthly": 31}


@dataclass(frozen=True)
class Stored:
    """A run's tables, and the period in question."""

    tables: Mapping[str, pd.DataFrame]
    settings: Mapping[str, Any]
    calendar: pd.DatetimeIndex
    """Every period, and the forecast's."""
    date: pd.Timestamp

    @classmethod
    def at(cls, tables: Mapping[str, pd.DataFrame], settings: Mapping[str, Any], date: dt.date | None) -> Stored:
        dates = pd.concat([tables["returns"]["date"], tables["forecast"]["date"]])
        calendar = pd.DatetimeIndex(dates.unique()).sort_values()
        wanted = calendar[-1] if date is None else pd.Timestamp(date)
        first = calendar[0] - pd.Timedelta(days=_PERIOD_DAYS[settings["data"]["frequency"]] - 1)
        if not first <= wanted <= calendar[-1]:
            raise SettingsError(
                f"date: the run covers the periods from {calendar[0]:%Y-%m-%d} to {calendar[-1]:%Y-%m-%d}, not {date}."
            )
        return cls(tables, settings, calendar, calendar[calendar.searchsorted(wanted)])

    @property
    def rows(self) -> pd.DataFrame:
        """The period's rows of `risk` or `forecast`."""
        table = self.tables["forecast" if self.date == self.calendar[-1] else "risk"]
        return table[table["date"] == self.date]

    def history(self, table: str, institution: str, columns: list[str]) -> pd.DataFrame:
        """An institution's columns in every period before the forecast's."""
        rows = self.tables[table]
        return rows[rows["institution"] == institution].set_index("date")[columns].reindex(self.calendar[:-1])

    def state(self, institution: str) -> State:
        known = self.tables["ranking"].set_index("institution")
        if institution not in known.index:
            raise SettingsError(unknown("institution", institution, known.index))
        rows = self.rows[self.rows["institution"] == institution]
        if rows.empty:
            last = known.loc[institution, "last_date"]
            remedy = "" if pd.isna(last) else f" Its last return is dated {last:%Y-%m-%d}."
            raise SettingsError(f"{institution} has no measures on {self.date:%Y-%m-%d}.{remedy} Choose another date.")
        row, fits = rows.iloc[0], self.tables["margin_fits"]
        own = Margin(stored_law(fits, institution, "institution"), row["mu"], row["sigma"])
        system = Margin(stored_law(fits, institution, "system"), row["system_mu"], row["system_sigma"])
        common = None
        if (common_fits := self.tables.get("common_margin_fits")) is not None:
            common = Margin(stored_common_law(common_fits), row["system_mu"], row["common_sigma"])
        return State(self, institution, row, own, system, common, stored_copulas(rows))


@dataclass(frozen=True)
class State:
    stored: Stored
    institution: str
    row: pd.Series
    own: Margin
    system: Margin
    common: Margin | None
    """For the comparable ΔCoVaR, which reads no mean. None if the run has no such margin."""
    copula: Copula

    def under(self, family: str) -> tuple[Copula, str]:
        """Another family's copula in this period, and its dynamics: the selected one, or else static."""
        if family == self.copula.family.name:
            return self.copula, self.row["dynamics"]
        pits = self.stored.history("risk", self.institution, ["system_pit", "pit"])
        pits = pits.loc[pits["pit"].first_valid_index() :]
        sample = Pits.of(pits["system_pit"], pits["pit"], self.stored.settings["copula"]["forcing"])
        selected = (
            "static"
            if incompatibility(get_family(family), get_dynamics(self.row["dynamics"]))
            else self.row["dynamics"]
        )
        for dynamics in dict.fromkeys([selected, "static"]):
            fit = fit_model(sample, family, dynamics)
            if not fit.flaw:
                path, period = fit.filter()[0], pits.index.searchsorted(self.stored.date)
                return Copula(path.family, tuple(float(v[period] if np.ndim(v) else v) for v in path.values)), dynamics
        raise FitError(f"{family} does not converge for {self.institution}. Choose another family.")
