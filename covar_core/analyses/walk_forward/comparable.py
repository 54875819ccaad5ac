"""The walk-forward comparable ΔCoVaR: each institution's copula with one common margin for the system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...config.backtest import BacktestSettings
from ...config.models import MarginSettings
from ...errors import CANNOT_FIT
from ...innovations.law import Innovation
from ...margins.history import ReturnHistory
from ...margins.window import MarginWindow
from ...numerics.kernel import Array


@dataclass(frozen=True)
class CommonForecasts:
    """The one-step forecasts of the portfolio of all members, for each period of the panel."""

    sigma: Array
    distribution: np.ndarray
    """The name of each period's distribution, or an empty string where there is no forecast."""
    shapes: dict[str, Array]
    """By distribution, a row for each of its parameters."""

    def delta_covar(self, periods: np.ndarray, level: Array, base_level: Array) -> Array:
        """ΔCoVaR in each of `periods`, from the system's PIT at its CoVaR in distress and in the base state."""
        deltas = np.full(periods.size, np.nan)
        for name, shape in self.shapes.items():
            rows = np.flatnonzero((self.distribution[periods] == name) & ~np.isnan(level + base_level))
            distribution = Innovation(name, tuple(shape[:, periods[rows]]))
            deltas[rows] = distribution.ppf(level[rows]) - distribution.ppf(base_level[rows])
        return self.sigma[periods] * deltas


def forecast_common(history: ReturnHistory, margin: MarginSettings, backtest: BacktestSettings) -> CommonForecasts:
    """Refit the common margin on the institutions' refit dates and windows, always from a cold start."""
    n = history.size
    sigma, distribution, shapes = np.full(n, np.nan), np.full(n, "", dtype=object), dict[str, Array]()
    for origin in range(backtest.window, n, backtest.refit_every):
        rows = slice(origin, origin + backtest.refit_every)
        window = MarginWindow.of(history, backtest.window_start(origin), origin, rows.stop, margin)
        try:
            fit = window.select(margin).chosen
        except CANNOT_FIT:
            continue  # Each institution that loses a forecast reports it in a finding.
        law = fit.law
        sigma[rows], distribution[rows] = window.paths(fit)[1][-sigma[rows].size :], law.name
        shapes.setdefault(law.name, np.full((len(law.values), n), np.nan))[:, rows] = np.reshape(law.values, (-1, 1))
    return CommonForecasts(sigma, distribution, shapes)
