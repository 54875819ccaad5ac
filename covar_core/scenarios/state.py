"""One institution's fitted model in one period of a stored run."""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..copulas.copula import Copula
from ..copulas.fit import fit_model, incompatibility
from ..copulas.registry import get_dynamics, get_family
from ..data.calendar import period_labels, weekday_of
from ..errors import FitError, SettingsError
from ..measures.panel import Margin
from ..models.fitted import PairModel, SelectedCopula
from ..models.stored import StoredModels
from .names import find_in_table


@dataclass(frozen=True)
class State:
    stored: StoredModels
    model: PairModel
    row: pd.Series
    """The institution's row of `risk` or `forecast` for the period."""

    @property
    def institution(self) -> str:
        return self.model.pair.name

    @property
    def date(self) -> pd.Timestamp:
        return self.row["date"]

    @property
    def period(self) -> int:
        """The position of `date` among the model's periods."""
        return int(np.searchsorted(self.model.pair.dates, self.date.to_datetime64()))

    @property
    def is_forecast(self) -> bool:
        return self.period == self.model.pair.ret.size

    @property
    def own(self) -> Margin:
        return Margin(self.model.own.law, self.row["mu"], self.row["sigma"])

    @property
    def system(self) -> Margin:
        return Margin(self.model.system.law, self.row["system_mu"], self.row["system_sigma"])

    @property
    def common(self) -> Margin | None:
        """The margin for the comparable ΔCoVaR, which does not use the mean. None if the run has no such margin."""
        distribution = self.stored.common_innovation
        return None if distribution is None else Margin(distribution, self.row["system_mu"], self.row["common_sigma"])

    @property
    def copula(self) -> Copula:
        return self.model.copula.path.in_period(self.period)


def period_of(stored: StoredModels, date: dt.date | None) -> pd.Timestamp:
    """The end of the period that contains `date`, or by default of the forecast period.

    A day without prices belongs to the next period.
    """
    dates = stored.calendar.append(pd.DatetimeIndex(stored.tables["forecast"]["date"].head(1)))
    if date is None:
        return dates[-1]
    wanted = period_labels(pd.DatetimeIndex([date]), stored.settings["data"]["frequency"], weekday_of(dates[-1]))[0]
    if not dates[0] <= wanted <= dates[-1]:
        raise SettingsError(
            f"date: {date} is outside the sample. The run covers the periods from "
            f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}."
        )
    return dates[dates.searchsorted(wanted)]


def state_of(stored: StoredModels, name: str, date: dt.date | None = None) -> State:
    """An institution's state in the period that contains `date`, or by default in the forecast period.

    `name` is its identifier, or its name as a person would type it.
    """
    institution = find_in_table(name, stored.tables["ranking"])
    about, period = stored.rows("ranking", institution).iloc[0], period_of(stored, date)
    risk, forecast = stored.rows("risk", institution), stored.rows("forecast", institution)
    for rows in (risk, forecast):
        if len(found := rows[rows["date"] == period]):
            return State(stored, stored.model(institution), found.iloc[0])
    if risk.empty:
        raise SettingsError(f"{institution} has no measures in this run: {about['reason']}.")
    first, last = risk["date"].min(), risk["date"].max()
    if date is None:
        raise SettingsError(f"{institution} has no forecast: {about['reason']}. Try --date {last:%Y-%m-%d}.")
    cause = "a return is missing" if first < period < last else "that date is outside the sample"
    raise SettingsError(
        f"{institution} has no measures on {period:%Y-%m-%d}, because {cause}. It has measures from "
        f"{first:%Y-%m-%d} to {last:%Y-%m-%d}{'' if forecast.empty else ', and a forecast'}. Choose another date."
    )


def under_family(model: PairModel, family: str, forcing: str) -> SelectedCopula:
    """Fit another family to the same PITs, with the selected dynamics if that works, or else static."""
    if family == model.copula.family:
        return model.copula
    pits, selected = model.pits(forcing), model.copula.dynamics
    selected = "static" if incompatibility(get_family(family), get_dynamics(selected)) else selected
    for dynamics in dict.fromkeys([selected, "static"]):
        if not (fit := fit_model(pits, family, dynamics)).flaw:
            return SelectedCopula.of(fit)
    raise FitError(f"the {family} copula does not converge for {model.pair.name}. Choose another family.")
