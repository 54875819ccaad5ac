"""Christoffersen's tests of independence and conditional coverage.

A series with gaps is described by `segments`, the lengths of its unbroken parts. An unbroken series has exact p-values,
because the likelihood ratios depend only on the number of violations, their runs and the two end points, and those
outcomes can be enumerated. With gaps, the null distribution is simulated.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import xlogy

from ...numerics.kernel import kernel
from .coverage import binomial_pmf, kupiec_ratio, log_choose
from .model_forecasts import Floats, Ints
from .verdicts import TIE, Statistic, bounded

#: Uniform numbers held in memory at once.
_BATCH = 2_000_000


class ViolationCounts(NamedTuple):
    """The sufficient statistics of a series of violations (hits)."""

    segments: tuple[int, ...]
    hits: int
    repeats: int
    """Violations that directly follow a violation."""
    opening: int
    """Segments that begin with a violation."""
    closing: int
    """Segments that end with a violation."""

    @classmethod
    def of(cls, hit: NDArray[np.bool_], segment: Ints) -> ViolationCounts:
        """`segment` labels each observation with its unbroken segment."""
        linked = segment[1:] == segment[:-1]
        edges = np.array([0, *(np.flatnonzero(~linked) + 1).tolist(), len(hit)])
        counted = (hit, hit[1:] & hit[:-1] & linked, hit[edges[:-1]], hit[edges[1:] - 1])
        return cls(tuple((edges[1:] - edges[:-1]).tolist()), *(int(np.count_nonzero(x)) for x in counted))


class _NullDistribution(NamedTuple):
    """Ascending values of a statistic, and the p-value of each and of anything larger."""

    values: Floats
    tails: Floats

    def tail(self, statistic: float) -> float:
        return bounded(self.tails[np.searchsorted(self.values, statistic - TIE)])


def markov_ratio(
    segments: tuple[int, ...], hits: ArrayLike, repeats: ArrayLike, opening: ArrayLike, closing: ArrayLike
) -> Floats:
    """Twice the log of the likelihood of a first-order Markov chain over that of independent trials."""
    n11 = np.asarray(repeats, dtype=float)
    n01, n10 = np.subtract(hits, opening) - n11, np.subtract(hits, closing) - n11
    total = sum(segments) - len(segments)
    n00 = total - n11 - n01 - n10
    cells = sum(xlogy(count, count) for count in (n00, n01, n10, n11, total))
    margins = sum(xlogy(count, count) for count in (n00 + n01, n10 + n11, n00 + n10, n01 + n11))
    return np.maximum(2 * (cells - margins), 0.0)


@lru_cache(maxsize=16384)
def independence(chain: ViolationCounts, draws: int, seed: int) -> Statistic:
    """Test that a violation does not change the probability of one in the next period.

    The null places the observed number of violations at random, so a wrong violation rate does not reject it.
    """
    n = sum(chain.segments)
    if min(chain.hits, n - chain.hits) < 2:
        return Statistic(note="needs at least two violations and two periods without one")
    statistic = float(markov_ratio(*chain))
    null = _independence_null(chain.segments, chain.hits, draws, seed)
    return Statistic(statistic, null.tail(statistic), null.tail(max(null.values[-1], statistic)))


@lru_cache(maxsize=16384)
def conditional_coverage(chain: ViolationCounts, rate: float, draws: int, seed: int) -> Statistic:
    """Test rate and independence together, by the sum of the two likelihood ratios."""
    statistic = float(kupiec_ratio(chain.hits, sum(chain.segments), rate) + markov_ratio(*chain))
    null = _coverage_null(chain.segments, rate, draws, seed)
    return Statistic(statistic, null.tail(statistic), null.tail(max(null.values[-1], statistic)))


@lru_cache(maxsize=2048)
def _independence_null(segments: tuple[int, ...], hits: int, draws: int, seed: int) -> _NullDistribution:
    if len(segments) > 1:
        counts = _simulate(segments, np.full(draws, hits), np.random.default_rng(seed))
        return _simulated(markov_ratio(segments, *counts))
    counts, share = _enumerate(segments[0], np.array([hits]))
    return _exact(markov_ratio(segments, *counts), share)


@lru_cache(maxsize=512)
def _coverage_null(segments: tuple[int, ...], rate: float, draws: int, seed: int) -> _NullDistribution:
    n = sum(segments)
    if len(segments) > 1:
        rng = np.random.default_rng(seed)
        counts = _simulate(segments, rng.binomial(n, rate, draws), rng)
        return _simulated(kupiec_ratio(counts[0], n, rate) + markov_ratio(segments, *counts))
    pmf = binomial_pmf(n, rate)
    counts, share = _enumerate(n, np.flatnonzero(pmf > 1e-18))
    return _exact(kupiec_ratio(counts[0], n, rate) + markov_ratio(segments, *counts), share * pmf[counts[0]])


def _exact(values: Floats, probability: Floats) -> _NullDistribution:
    kept = np.flatnonzero(probability > 1e-18)
    order = kept[np.argsort(values[kept])]
    return _NullDistribution(values[order], np.append(np.cumsum(probability[order][::-1])[::-1], 0.0))


def _simulated(values: Floats) -> _NullDistribution:
    """The observed series counts as one more draw, which keeps the p-value valid for any number of them."""
    distinct, counts = np.unique(values, return_counts=True)
    return _NullDistribution(distinct, (_exact(distinct, counts.astype(float)).tails + 1) / (len(values) + 1))


def _enumerate(n: int, hit_counts: Ints) -> tuple[Ints, Floats]:
    """Each (hits, repeats, opening, closing) of `n` trials, with its probability given the hits.

    k hits fall into r runs in C(k-1, r-1) ways; the misses likewise fill the gaps around the runs.
    """
    # The number of runs is nearly hypergeometric. Beyond this reach its mass is below rounding.
    reach = int(10 * (hit_counts * (n - hit_counts)).max() / n**1.5) + 12
    grid = np.meshgrid(hit_counts, np.arange(-reach, reach + 1), (0, 1), (0, 1), indexing="ij")
    hits, offset, opening, closing = (axis.ravel() for axis in grid)
    runs = hits * (n - hits + 1) // n + offset
    gaps = runs + 1 - opening - closing

    def fits(items: Ints, groups: Ints) -> NDArray[np.bool_]:
        return (groups <= items) & (groups >= np.minimum(items, 1))

    def log_ways(items: Ints, groups: Ints) -> Floats:
        return log_choose(np.maximum(items - 1, 0), np.maximum(groups - 1, 0))

    possible = fits(hits, runs) & fits(n - hits, gaps) & (runs >= np.maximum(opening, closing))
    hits, runs, gaps, opening, closing = (x[possible] for x in (hits, runs, gaps, opening, closing))
    share = np.exp(log_ways(hits, runs) + log_ways(n - hits, gaps) - log_choose(n, hits))
    return np.stack([hits, hits - runs, opening, closing]), share


def _simulate(segments: tuple[int, ...], hits: Ints, rng: np.random.Generator) -> Ints:
    """(hits, repeats, opening, closing) of series with the given numbers of hits, placed at random."""
    begins = np.zeros(sum(segments) + 1, dtype=np.bool_)
    begins[np.cumsum((0, *segments))] = True
    batches = np.array_split(hits, min(len(hits), 1 + int(hits.sum()) // _BATCH))
    return np.hstack([_scatter(begins, batch, rng.random(batch.sum())) for batch in batches])


@kernel()
def _scatter(begins: NDArray[np.bool_], hits: Ints, uniform: Floats) -> Ints:
    """A partial Fisher-Yates shuffle per draw, so that a draw costs its hits and not its length."""
    n = len(begins) - 1
    places = np.arange(n)
    last_hit_in = np.full(n, -1)
    counts = np.zeros((4, len(hits)), dtype=np.int64)
    used = 0
    for draw in range(len(hits)):
        for j in range(hits[draw]):
            pick = j + int(uniform[used + j] * (n - j))
            places[j], places[pick] = places[pick], places[j]
            last_hit_in[places[j]] = draw
        used += hits[draw]
        counts[0, draw] = hits[draw]
        for j in range(hits[draw]):
            t = places[j]
            counts[1, draw] += not begins[t] and last_hit_in[t - 1] == draw
            counts[2, draw] += begins[t]
            counts[3, draw] += begins[t + 1]
    return counts
