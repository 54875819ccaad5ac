"""Tests on all institutions at once, which allow for their violations coming in the same periods.

In a crash all institutions are in distress and all have a violation. So the null distribution can neither draw each
institution's violations independently nor hold the periods of distress fixed. It resamples whole periods instead, from
a copy of the sample that is altered so that the model is correct.

- To test for too many violations, each institution's PITs are replaced by their ranks. Its violation rate is then
  nominal, and the institutions still have their worst periods together.
- To test for too few, ranks do not work. A sample with few violations has few crashes, and understates how many
  institutions a crash affects at once: that null rejected a true model in over 10% of 260-week samples on this side
  alone. So the sample is kept as it is, and enough crashes are added to make up the missing violations.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from .model_forecasts import Floats, Ints
from .verdicts import TIE, Statistic, bounded, one_sided_note

#: A rank r of n stands for the PIT (r + U) / n, with one uniform U for all institutions in a period. These
#: are the cells of U: finer near 0, which is all that matters when far less than one violation is expected.
_EDGES = np.linspace(0.0, 1.0, 33) ** 2
#: Lattice points per standard deviation of one period's sum.
_RESOLUTION = 32
#: Lag 1 is ranked among at most this many lags.
_LAGS = 199


@dataclass(frozen=True)
class PooledSample:
    """The observations of a pooled test, each with its period and its rank within its institution."""

    period: Ints
    rank: Ints
    """The observation's rank within its institution, from 0 for the worst."""
    among: Ints
    """The number of observations that its institution has."""
    active: Ints
    """The number of institutions with a forecast in each period, in distress or not."""

    @classmethod
    def of(cls, institution: Ints, period: Ints, active: Ints, *keys: NDArray[np.generic]) -> PooledSample:
        """Rank by the first of `keys`, then the next. `period` indexes `active`."""
        order, sizes = np.lexsort((*reversed(keys), institution)), np.bincount(institution)
        rank = np.empty_like(order)
        rank[order] = np.arange(len(order)) - (np.cumsum(sizes) - sizes)[institution[order]]
        return cls(period, rank, sizes[institution], active)

    def by_period(self, values: Floats | None = None) -> Floats:
        return np.bincount(self.period, values, len(self.active)).astype(float)


def pooled_total(observed: Floats, pool: PooledSample, rate: float, *, by_depth: bool = False) -> Statistic:
    """Test the number of violations, or their total depth, over all institutions and periods.

    The statistic is the sum of `observed` less its expectation, and the p-value twice the null's tail on that
    side. The distribution of a sum of resampled periods is a convolution power, so it needs no draws.
    """
    per_row, periods = rate / 2 if by_depth else rate, len(pool.active)
    centre = per_row * pool.by_period()
    sums = pool.by_period(observed) - centre
    statistic = float(sums.sum())
    values, weights = _ranked_distribution(pool, rate, centre, by_depth)
    if weights @ values**2 < TIE**2:
        return Statistic(statistic, note="the institutions' violations offset each other in every period")
    above = _upper_tail(values, weights, periods)

    def too_few(sums: Floats) -> float:
        values, weights = _completed_distribution(sums, pool.active.astype(float) * (1 - per_row))
        return bounded(2 * _upper_tail(-values, weights, periods)(-sums.sum()))

    p_value = bounded(2 * above(statistic)) if statistic > -TIE else too_few(sums)
    p_of_none, p_of_all = too_few(-centre), bounded(2 * above(len(observed) * (1 - per_row)))
    outcome = Statistic(statistic, p_value, min(p_value, p_of_none, p_of_all))
    return outcome._replace(note=one_sided_note(p_of_none)) if outcome.testable else outcome


def _ranked_distribution(pool: PooledSample, rate: float, centre: Floats, by_depth: bool) -> tuple[Floats, Floats]:
    """The values of one period's centred sum when ranks stand for PITs, and their probabilities."""
    expected = rate * pool.among
    reached = pool.rank < expected
    cut = expected[reached, None]
    position = np.minimum(pool.rank[reached, None] + _EDGES, cut)
    # Integrated over each cell of U, so that every institution's mean is exactly the nominal one.
    integral = position - position**2 / (2 * cut) if by_depth else position
    widths = np.diff(_EDGES)
    touched, slot = np.unique(pool.period[reached], return_inverse=True)
    cells = (slot[:, None] * len(widths) + np.arange(len(widths))).ravel()
    sums = np.bincount(cells, (np.diff(integral) / widths).ravel()).reshape(len(touched), len(widths))
    calm = np.delete(centre, touched)
    values = np.concatenate([(sums - centre[touched, None]).ravel(), -calm])
    return values, np.concatenate([np.tile(widths, len(touched)), np.ones(len(calm))]) / len(centre)


def _completed_distribution(sums: Floats, crashes: Floats) -> tuple[Floats, Floats]:
    """The observed `sums`, whose mean is negative, mixed with just enough `crashes` to bring it to 0."""
    share = -sums.sum() / (crashes.sum() - sums.sum())
    return np.concatenate([sums, crashes]), np.repeat([1 - share, share], len(sums)) / len(sums)


def _upper_tail(values: Floats, weights: Floats, terms: int) -> Callable[[float], float]:
    """x -> P(the sum of `terms` draws >= x), for x from 0 up and a distribution with mean 0."""
    step, root = math.sqrt(weights @ values**2) / _RESOLUTION, math.sqrt(terms)
    reach = int(7 * _RESOLUTION * root + 5 * np.abs(values).max() / step)
    size = next_fast_len(2 * reach + 2, real=True)
    # Sharing each value between its two neighbours on the lattice keeps the mean at 0.
    below = np.floor(values / step).astype(np.int64)
    upper_share = values / step - below
    pmf = np.bincount(below % size, weights * (1 - upper_share), size)
    pmf += np.bincount((below + 1) % size, weights * upper_share, size)
    transform = rfft(pmf)
    survives = np.abs(transform) > math.exp(-45 / terms)
    transform[survives] **= terms
    transform[~survives] = 0.0
    distribution = np.roll(irfft(transform, size), reach)
    # The lattice blurs a sum by up to root / 2 steps. Stepping back keeps the whole of an atom in the tail.
    return lambda x: float(distribution[reach + math.floor(x / step - root) :].sum())


def pooled_independence(hit: NDArray[np.bool_], institution: Ints, period: Ints, periods: int) -> Statistic:
    """Test whether violations cluster, by ranking their pooled autocorrelation at lag 1 among the longer lags.

    Without serial dependence no lag is special, and every lag shares the institutions' dependence. Violations are
    centred on their institution's own rate, and a period without an observation adds nothing.
    """
    lags = min(_LAGS, periods // 2)
    sizes = np.bincount(institution)
    rates = np.bincount(institution, hit) / np.maximum(sizes, 1)
    if lags < 2 or len(np.unique(period[hit])) < 2 or not (residual := hit - rates[institution]).any():
        return Statistic(note="needs violations in at least two periods, and periods without one")
    size = next_fast_len(periods + lags, real=True)

    def lagged_products(values: Floats | float) -> Floats:
        grid = np.zeros((len(sizes), periods))
        grid[institution, period] = values
        transform = rfft(grid, size)
        return irfft((transform.real**2 + transform.imag**2).sum(axis=0), size)[: lags + 1]

    products, pairs = lagged_products(residual), np.rint(lagged_products(1.0))
    if pairs[1] == 0:
        return Statistic(note="no two observations are in consecutive periods")
    # A lag with fewer pairs has a smaller sum. Their square root puts all lags on one scale.
    scaled = (products[1:] / np.sqrt(np.maximum(pairs[1:], 1)))[pairs[1:] > 0]
    p_value = float(np.mean(scaled >= scaled[0] - TIE))
    return Statistic(float(products[1] / products[0]), p_value, 1 / len(scaled))


def bonferroni(first: Statistic, second: Statistic) -> Statistic:
    """Bonferroni's test of two hypotheses at once. It has no statistic of its own."""
    parts = [outcome for outcome in (first, second) if outcome.testable]
    if not parts:
        return Statistic()
    p_value, least_p = min(part.p_value for part in parts), min(part.least_p for part in parts)
    return Statistic(math.nan, bounded(len(parts) * p_value), bounded(len(parts) * least_p))
