"""The inputs of one refit of the joint model, and its forecast for each period until the next refit."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...config.joint import MIN_MEMBERS
from ...copulas.joint import JointCopula
from ...models.joint import JointForecast, JointMargins
from ...numerics.kernel import Array, floats
from .daily import DailyScores
from .dependence import Dependence, Tuning
from .margins import SpanMargin
from .members import Span, sizes


@dataclass(frozen=True)
class JointRefit:
    """The arrays have a row for each period that is forecast, and a column for each name."""

    span: Span
    names: np.ndarray
    margins: tuple[SpanMargin, ...]
    daily: DailyScores | None
    active: np.ndarray
    caps: Array
    returns: Array

    def pits(self) -> Array:
        """The members' PITs in the window and in the forecast periods."""
        return np.column_stack([margin.pit for margin in self.margins])

    def dependence(self, counts: Array | None = None) -> Dependence:
        counts = np.ones(self.span.end - self.span.start) if counts is None else counts
        return Dependence(self.pits(), self.span.fitted, self.daily, counts)

    def forecasts(self, tuning: Tuning) -> Iterator[tuple[int, JointForecast]]:
        """Each row that has enough active members, with its forecast."""
        for row, correlation in enumerate(self.dependence().correlations(tuning)):
            if self.active[row].sum() >= MIN_MEMBERS:
                yield row, self.forecast(row, JointCopula(correlation, tuning.nu))

    def forecast(self, row: int, copula: JointCopula) -> JointForecast:
        """The forecast for one row, restricted to the active members. `copula` covers all the names."""
        active, paths = self.active[row], [margin.forecast for margin in self.margins]
        mu, sigma = floats([path.mu[row] for path in paths]), floats([path.sigma[row] for path in paths])
        weights = np.zeros(active.size)
        weights[active] = np.nan_to_num(sizes(self.caps[row, active]))
        margins = JointMargins(tuple(path.law for path in paths), mu, sigma)
        return JointForecast(self.names, margins, copula, weights)[active]
