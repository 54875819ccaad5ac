"""Intervals that resample whole episodes, since neither neighbouring periods nor institutions are independent."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtr, stdtrit

from .tables import LEVEL


class IntervalEstimate(NamedTuple):
    value: float
    lower: float = np.nan
    upper: float = np.nan
    p_value: float = np.nan
    """The p-value of the hypothesis that the true value is zero."""

    def as_score(self) -> dict[str, float]:
        return {"score": self.value, "lower": self.lower, "upper": self.upper}

    def as_gain(self, rival: str) -> dict[str, Any]:
        ends = {"gain_lower": self.lower, "gain_upper": self.upper}
        return {"rival": rival, "gain": self.value, "p_value": self.p_value} | ends

    def within(self, limit: float) -> IntervalEstimate:
        return self._replace(lower=np.maximum(self.lower, -limit), upper=np.minimum(self.upper, limit))


def ratio_of_sums(
    tops: pd.Series, bottoms: pd.Series | float, episodes: Any, least_error: float = 0.0
) -> IntervalEstimate:
    """`sum(tops) / sum(bottoms)` with a jackknife interval. It is a mean if `bottoms` is 1.

    The jackknife leaves out one episode at a time, and uses a Student t quantile. With only a few episodes, bootstrap
    percentiles would give far too narrow an interval.
    """
    top, bottom = pd.DataFrame({"top": tops, "bottom": bottoms}).groupby(np.asarray(episodes)).sum().to_numpy().T
    value, freedom = top.sum() / bottom.sum(), top.size - 1
    if not freedom:
        return IntervalEstimate(value)
    error = np.sqrt(freedom) * np.std((top.sum() - top) / (bottom.sum() - bottom))
    half = max(stdtrit(freedom, (1 + LEVEL) / 2) * error, ndtri((1 + LEVEL) / 2) * least_error)
    # A few episodes of a few institutions can agree exactly by chance, so they get no p-value.
    p_value = 2 * stdtr(freedom, -abs(value) / error) if error > 1e-12 else np.nan
    return IntervalEstimate(value, value - half, value + half, p_value)


def one_correlation(value: float, institutions: int) -> IntervalEstimate:
    """Fisher's interval for a rank correlation. It takes the institutions as independent, so it is narrow."""
    half = ndtri((1 + LEVEL) / 2) * np.sqrt(1.06 / (institutions - 3))
    # A perfect ranking counts as the next best one, with two neighbours swapped, or its interval would be a point.
    most = 1 - 12 / (institutions**3 - institutions)
    centre = np.arctanh(np.clip(value, -most, most))
    return IntervalEstimate(value, min(np.tanh(centre - half), value), max(np.tanh(centre + half), value))
