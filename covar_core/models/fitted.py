"""The models behind each forecast, by name, and what the monitor's jobs all do with them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ..config.models import RiskSettings
from ..copulas.copula import Copula
from ..innovations.law import Innovation, get_distribution
from ..margins.fit import MarginFit, fit_orders
from ..margins.recursion import Orders
from ..measures.panel import base_state, stressed_state
from ..measures.point import quantile
from ..numerics.kernel import Array, floats


@dataclass(frozen=True)
class MarginModel:
    orders: Orders
    distribution: str

    @property
    def estimates_tail(self) -> bool:
        return bool(get_distribution(self.distribution).parameters)

    def fit(self, returns: Array) -> MarginFit:
        return fit_orders(floats(returns), self.orders, self.distribution)


@dataclass(frozen=True)
class Models:
    own: MarginModel
    system: MarginModel
    family: str
    dynamics: str


def orders_of(model: str) -> Orders:
    """From a margin's name in `margin_fits`."""
    return Orders(*map(int, re.findall(r"\d+", model)[:5]))


def selected_models(margin_fits: pd.DataFrame, forecast: pd.DataFrame) -> dict[str, Models]:
    """By institution, in the order of `forecast`."""
    margins = {
        (row.institution, row.role): MarginModel(orders_of(row.model), row.distribution)
        for row in margin_fits[margin_fits["selected"]].itertuples()
    }
    return {
        name: Models(margins[name, "institution"], margins[name, "system"], family, dynamics)
        for name, family, dynamics in forecast[["institution", "family", "dynamics"]].itertuples(index=False)
    }


def common_model(tables: Mapping[str, pd.DataFrame]) -> MarginModel | None:
    """That of the portfolio of all members; None if every institution has the same system."""
    if (fits := tables.get("common_margin_fits")) is None:
        return None
    row = fits[fits["selected"]].iloc[0]
    return MarginModel(orders_of(row["model"]), row["distribution"])


def standardised_delta(copula: Copula, own: Innovation, system: Innovation, risk: RiskSettings) -> Array:
    """ΔCoVaR over the system's volatility. The copula and both laws may each hold a row per case."""
    stressed, base = stressed_state(copula, risk), base_state(copula, own, risk)
    return quantile(stressed, system, risk.beta) - quantile(base, system, risk.beta)


def in_period(copulas: Copula, period: int) -> Copula:
    """One period's copula of a path."""
    return Copula(copulas.family, tuple(v if isinstance(v, float) else float(v[period]) for v in copulas.values))
