"""The correlation matrix of each period, from one refit's window and the periods since.

B = (1 - k) C + k F             C is the window's correlation, and F its one-factor fit
D_t = l D_{t-1} + (1 - l) S_t   S_t is the mean outer product of the period's scores
R_t = (1 - w) B + w corr(D_{t-1})
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ...copulas.correlation import one_factor, sample_correlation, sums_of_products, to_correlation
from ...copulas.pits import CLIP
from ...numerics.kernel import Array, floats
from .daily import MOST_SCORE, DailyScores

#: D starts from B with this k, and B stands in for a missing score.
_USUAL_SHRINKAGE = 0.3


class Tuning(NamedTuple):
    nu: float
    shrinkage: float
    """k in the module's formulas."""
    decay: float
    """l in the module's formulas."""
    recent_weight: float
    """w in the module's formulas."""


@dataclass(frozen=True)
class Dependence:
    pits: Array
    """A row for each period of the window, and then for each that is forecast."""
    fitted: int
    """The number of periods in the window."""
    daily: DailyScores | None
    counts: Array
    """How often each period counts: once, unless a bootstrap has drawn them."""

    @cached_property
    def scores(self) -> Array:
        return ndtri(np.clip(self.pits, CLIP, 1 - CLIP))

    @cached_property
    def sample(self) -> Array:
        """C, the window's sample correlation."""
        return sample_correlation(self.scores[: self.fitted], self.counts[: self.fitted])

    @cached_property
    def factor(self) -> Array:
        """F, the one-factor fit of C."""
        return one_factor(self.sample)

    def shrunk(self, shrinkage: float) -> Array:
        """B, the sample correlation shrunk towards F."""
        return (1 - shrinkage) * self.sample + shrinkage * self.factor

    def correlations(self, tuning: Tuning) -> Iterator[Array]:
        """R, for each period that is forecast."""
        steady = (1 - tuning.recent_weight) * self.shrunk(tuning.shrinkage)
        for [recent] in self.recent([tuning.decay], self.daily):
            correlation = steady + tuning.recent_weight * recent
            np.fill_diagonal(correlation, 1.0)
            yield (correlation + correlation.T) / 2

    def recent(self, decays: Sequence[float], daily: DailyScores | None) -> Iterator[Array]:
        """corr(D) at each of the decays, before each period that is forecast. Without `daily` scores, this is DCC."""
        scores, periods = np.clip(self.scores, -MOST_SCORE, MOST_SCORE), np.arange(len(self.pits))
        if daily is not None:
            scores, periods = floats(daily.values[:, daily.columns]), daily.periods
        shares = self.counts[periods] / np.bincount(periods)[periods]
        decay, usual = floats(decays)[:, None], self.shrunk(_USUAL_SHRINKAGE)
        moments, start = usual, 0
        for end in range(self.fitted, len(self.pits)):  # The window in one step, and then a period at a time.
            rows = slice(*np.searchsorted(periods, [start, end]))
            weights = (1 - decay) * decay ** (end - 1 - periods[rows]) * shares[rows]
            moments = (decay ** (end - start))[..., None] * moments + sums_of_products(scores[rows], weights, usual)
            start = end
            yield to_correlation(moments)
