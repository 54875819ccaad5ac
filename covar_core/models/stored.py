"""Rebuild a run's fitted models from its tables."""

from __future__ import annotations

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .. import plugins
from ..copulas.copula import Copula
from ..copulas.family import Family
from ..copulas.joint import JointCopula
from ..copulas.registry import get_family
from ..data.calendar import period_range, weekday_of
from ..errors import SettingsError
from ..innovations.distribution import Distribution
from ..innovations.law import Innovation, get_distribution
from ..margins.combined import CombinedFit
from ..margins.fit import GarchFit, restore_fit
from ..margins.fitted import MarginFit
from ..margins.history import REALISED, ReturnHistory
from ..numerics.kernel import floats
from .fitted import PairModel, SelectedCopula
from .joint import JointForecast, JointMargins, JointMeasureSettings
from .pair import Pair

_PLUGIN_COLUMNS = (
    ("copula_fits", "family", Family.noun),
    ("margin_fits", "distribution", Distribution.noun),
    ("common_margin_fits", "distribution", Distribution.noun),
    ("joint_margins", "distribution", Distribution.noun),
)


class StoredModels:
    def __init__(self, tables: Mapping[str, pd.DataFrame], manifest: Mapping[str, Any]) -> None:
        if changed := changed_plugins(tables, manifest):
            raise SettingsError(
                f"these results were fitted with the {changed[0]}, which is not registered now or whose code has "
                "changed. Install or register the original version, or run the study again."
            )
        self.tables, self.settings = tables, manifest["settings"]
        self._places: dict[str, dict[str, np.ndarray]] = {}

    @functools.cached_property
    def calendar(self) -> pd.DatetimeIndex:
        """Every period of the sample, also those in which all markets were closed."""
        dates = pd.concat([self.tables[name]["date"] for name in ("returns", "prices") if name in self.tables])
        seen, data = pd.DatetimeIndex(dates.unique()).sort_values(), self.settings["data"]
        if data["frequency"] == "daily":
            return seen
        return period_range(seen[0], seen[-1], data["frequency"], weekday_of(seen[-1]))

    @functools.cached_property
    def common_innovation(self) -> Innovation | None:
        """The innovation distribution of the portfolio of all members. None if all institutions share one system."""
        fits = self.tables.get("common_margin_fits")
        return None if fits is None else innovation_of(fits[fits["selected"]].iloc[0])

    def rows(self, table: str, institution: str) -> pd.DataFrame:
        """An institution's rows of a table. Empty if the run has no such table."""
        if table not in self.tables:
            return pd.DataFrame()
        if table not in self._places:
            self._places[table] = self.tables[table].groupby("institution").indices
        return self.tables[table].iloc[self._places[table].get(institution, [])]

    def history(self, table: str, institution: str, columns: list[str]) -> pd.DataFrame:
        """An institution's columns in every period of the calendar."""
        return self.rows(table, institution).set_index("date")[columns].reindex(self.calendar)

    def model(self, institution: str) -> PairModel:
        """An institution's fitted model. Time-varying parameters are NaN in a period without stored measures."""
        pair, fits = self._pair(institution), self.rows("copula_fits", institution)
        fit = fits[fits["selected"]].iloc[0]
        measured = pd.concat([self.rows(table, institution) for table in ("risk", "forecast")]).set_index("date")
        path = copulas_of(measured.reindex(pair.dates).assign(family=fit["family"]))
        copula = SelectedCopula(fit["family"], fit["dynamics"], _prefixed(fit, "param_"), path.values)
        margins = self._margin(institution, "institution", pair.own), self._margin(institution, "system", pair.system)
        return PairModel(pair, *margins, copula)

    def joint(self) -> tuple[JointForecast, JointMeasureSettings]:
        """The joint model's forecast for the next period."""
        if "joint_margins" not in self.tables:
            raise SettingsError(
                "these results have no joint model for the next period. `covar run` and `cc.analyse` fit one unless "
                "joint.enabled is false. If the fit failed or was skipped, the table findings says why. Results of "
                "`cc.estimate` and of earlier releases have no joint model."
            )
        rows, last = self.tables["joint_margins"], self.tables["system_risk"].sort_values("date").iloc[-1]
        names = rows["institution"].to_numpy(dtype=object)
        matrix = self.tables["joint_correlation"].pivot(index="institution", columns="other", values="correlation")
        innovations = tuple(innovation_of(row) for _, row in rows.iterrows())
        margins = JointMargins(innovations, floats(rows["mu"]), floats(rows["sigma"]))
        copula = JointCopula(floats(matrix.loc[names, names]), float(last["nu"]))
        measures = JointMeasureSettings(
            last["alpha"], last["beta"], last["fall"], int(last["draws"]), int(last["seed"])
        )
        return JointForecast(names, margins, copula, floats(rows["weight"])), measures

    def system_history(self, institution: str) -> ReturnHistory:
        return self._history(institution, "system_ret", ["rv_system", "rs_system"])

    def _history(self, institution: str, returns: str, measures: list[str]) -> ReturnHistory:
        realised = floats(self.history("realised", institution, measures)) if "realised" in self.tables else None
        return ReturnHistory.of(self.history("returns", institution, [returns])[returns], realised)

    def _pair(self, institution: str) -> Pair:
        own, system = self._history(institution, "ret", list(REALISED)), self.system_history(institution)
        active = not self.rows("forecast", institution).empty
        first, end = own.first, own.size if active else own.end
        dates = self.calendar.append(pd.DatetimeIndex(self.tables["forecast"]["date"].head(1))).to_numpy()
        # The first release fitted a system's margin on its institution's years alone.
        system, offset = (system, first) if "periods" in self.tables["returns"] else (system[first:end], 0)
        return Pair(institution, dates[first : end + 1], own[first:end], system, active, offset)

    def _margin(self, institution: str, role: str, history: ReturnHistory) -> MarginFit:
        fits = self.rows("margin_fits", institution)
        fits = fits[fits["role"] == role]
        row = fits[fits["selected"]].iloc[0]
        if "part_of" not in fits or (rows := fits[fits["part_of"] == row["model"]]).empty:
            return _recursion(row, history)
        parts = tuple(_recursion(part, history) for _, part in rows.iterrows())
        found = row["loglik"], bool(row["converged"]), int(row["nobs"])
        return CombinedFit(parts[0].orders, innovation_of(row), *found, history, parts, periods=history.size)


def _recursion(row: pd.Series, history: ReturnHistory) -> GarchFit:
    estimates = _prefixed(row, "param_"), _prefixed(row, "se_")
    return restore_fit(*estimates, innovation_of(row), history, loglik=row["loglik"], converged=bool(row["converged"]))


def changed_plugins(tables: Mapping[str, pd.DataFrame], manifest: Mapping[str, Any]) -> list[str]:
    """The selected plug-in families and distributions that are missing now, or whose code has changed since the run."""
    if not (recorded := manifest.get("plugins")):
        return []
    used = set()
    for table, column, noun in _PLUGIN_COLUMNS:
        if (fits := tables.get(table)) is not None:
            names = fits.loc[fits["selected"], column] if "selected" in fits else fits[column]
            used |= {f"{noun} {part.strip()}" for name in names for part in name.split("+")}
    return [name for name, digest in recorded.items() if name in used and plugins.digests().get(name) != digest]


def copulas_of(rows: pd.DataFrame) -> Copula:
    """The copula of each of one institution's rows of `risk` or `forecast`. A constant is a single number."""
    family = get_family(rows["family"].iloc[0])
    columns = [rows[f"param_{name}"] for name in family.parameter_names]
    return Copula(family, tuple(float(values.max()) if values.nunique() == 1 else floats(values) for values in columns))


def innovation_of(fit: pd.Series) -> Innovation:
    """The innovations' distribution in a row of `margin_fits`, `common_margin_fits` or `joint_margins`."""
    parameters = get_distribution(fit["distribution"]).parameters
    return Innovation(fit["distribution"], tuple(float(fit[f"param_{p.name}"]) for p in parameters))


def _prefixed(row: pd.Series, prefix: str) -> dict[str, float]:
    return {name.removeprefix(prefix): float(value) for name, value in row.dropna().items() if name.startswith(prefix)}
