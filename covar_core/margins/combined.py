"""A margin whose mean and variance are the equally weighted averages of several GARCH models.

Each model is fitted separately, so their errors partly cancel. The innovation distribution is then fitted to the
residuals of the average. PITs, copulas and measures follow as for any margin.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..innovations.law import get_distribution
from ..numerics.kernel import Array, floats
from ..numerics.lazy import lazy
from .fit import GarchFit
from .fitted import MarginFit, model_name
from .history import ReturnHistory
from .recursion import Orders
from .residuals import fit_innovation, innovation_errors


@dataclass(frozen=True)
class CombinedFit(MarginFit):
    parts: tuple[GarchFit, ...]
    """All end in the same period. A part that was fitted on a window enters the average from the window's start."""
    _innovation_x: Array | None = field(default=None, repr=False)
    """None for a fit that was read from a run."""

    @property
    def model(self) -> str:
        return model_name(self.orders, self.law.name, "combined")

    @property
    def long_run_mean(self) -> float:
        return sum(part.long_run_mean for part in self.parts) / len(self.parts)

    @property
    def response(self) -> float:
        return sum(part.response for part in self.parts) / len(self.parts)

    def over(self, returns: ReturnHistory | Array) -> CombinedFit:
        history = ReturnHistory.of(returns)
        parts = tuple(part.over(history[self.periods - part.periods :]) for part in self.parts)
        return dataclasses.replace(self, _history=history, parts=parts)

    def extend(self, later: ReturnHistory | ArrayLike = ()) -> tuple[Array, Array]:
        return _average(self.parts, later) if ReturnHistory.of(later).size else self._path

    def resampled(self, periods: np.ndarray) -> CombinedFit:
        counts = floats(np.bincount(periods, minlength=self.periods))
        parts = [part.reweighted(counts[-part.periods :]) for part in self.parts]
        return combine(self._history, parts, self.orders, self.law.name, counts)

    @lazy
    def _path(self) -> tuple[Array, Array]:
        return _average(self.parts)

    @property
    def _estimated(self) -> int:
        return sum(part._estimated - len(part.law.values) for part in self.parts) + len(self.law.values)

    def _recursion_params(self) -> dict[str, float]:
        return {}

    def _std_errors(self) -> Array:
        if self._innovation_x is None:
            return np.full(len(self.law.values), np.nan)
        return innovation_errors(self.residuals, self.law.distribution, self._innovation_x)


def combine(
    history: ReturnHistory, parts: Sequence[GarchFit], orders: Orders, distribution: str, counts: Array | None = None
) -> CombinedFit:
    """At least one of the `parts` is fitted on the whole `history`."""
    mu, sigma = (path[:-1] for path in _average(parts))
    innovation, loglik, converged, x = fit_innovation(
        (history.ret - mu) / sigma, sigma, get_distribution(distribution), counts
    )
    converged, nobs = converged and all(part.converged for part in parts), int(np.isfinite(history.ret).sum())
    return CombinedFit(orders, innovation, loglik, converged, nobs, history, tuple(parts), x, periods=history.size)


def _average(parts: Sequence[GarchFit], later: ReturnHistory | ArrayLike = ()) -> tuple[Array, Array]:
    paths = [part.extend(later) for part in parts]
    mu, variance, count = np.zeros((3, max(own.size for own, _ in paths)))
    for own, sigma in paths:
        mu[-own.size :] += own
        variance[-own.size :] += sigma * sigma
        count[-own.size :] += 1
    return mu / count, np.sqrt(variance / count)
