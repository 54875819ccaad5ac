"""Tests of the number of violations, with exact p-values."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammaln, xlogy

from .verdicts import TIE, Statistic, bounded, one_sided_note


def kupiec_ratio(hits: ArrayLike, n: int, rate: float) -> NDArray[np.float64]:
    """Twice the log of the binomial likelihood at the observed rate over that at `rate`."""
    k = np.asarray(hits, dtype=float)
    return np.maximum(2 * (xlogy(k, k / (n * rate)) + xlogy(n - k, (n - k) / (n * (1 - rate)))), 0.0)


def log_choose(n: ArrayLike, k: ArrayLike) -> NDArray[np.float64]:
    total, taken = np.asarray(n), np.asarray(k)
    return gammaln(total + 1) - gammaln(taken + 1) - gammaln(total - taken + 1)


def binomial_pmf(n: int, rate: float) -> NDArray[np.float64]:
    k = np.arange(n + 1)
    return np.exp(log_choose(n, k) + k * np.log(rate) + (n - k) * np.log1p(-rate))


@lru_cache(maxsize=16384)
def kupiec(hits: int, n: int, rate: float) -> Statistic:
    """Test that `hits` of `n` independent trials come from `rate`.

    The p-value is the binomial probability of a likelihood ratio at least as large.
    """
    ratios, pmf = kupiec_ratio(np.arange(n + 1), n, rate), binomial_pmf(n, rate)

    def tail(ratio: float) -> float:
        return bounded(pmf[ratios >= ratio - TIE].sum())

    least_p = tail(ratios.max())
    outcome = Statistic(float(ratios[hits]), tail(ratios[hits]), least_p)
    return outcome._replace(note=one_sided_note(tail(ratios[0]))) if outcome.testable else outcome


def calibration(hits: int, chances: NDArray[np.float64]) -> Statistic:
    """Test that `hits` events come from independent trials with these probabilities.

    The statistic is `hits` minus its expectation. The p-value is twice the smaller tail of their exact distribution.
    """
    expected = float(chances.sum())
    # Counts beyond this have negligible probability.
    most, pmf = max(hits, int(expected + 10 * np.sqrt(expected)) + 30), np.ones(1)
    for chance in chances:
        pmf = np.convolve(pmf, [1 - chance, chance])[: most + 1]
    p_values = 2 * np.minimum(pmf.cumsum(), pmf[::-1].cumsum()[::-1])
    outcome = Statistic(hits - expected, bounded(p_values[hits]), bounded(p_values.min()))
    return outcome._replace(note=one_sided_note(p_values[0])) if outcome.testable else outcome
