"""A finite mixture of normal distributions. It represents the NTS and several conditional distributions."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import logit, ndtr

from .elementary import exp
from .kernel import Array, floats, kernel
from .lazy import lazy

_TABLE_SIZE = 200


@dataclass(frozen=True)
class NormalMixture:
    weights: Array
    means: Array
    sds: Array

    def pdf(self, x: Array) -> Array:
        return _density(floats(x), self.weights, self.means, self.sds)

    def cdf(self, x: Array) -> Array:
        return np.minimum(_tails(floats(x), self.weights, self.means, self.sds)[0], 1.0)

    def partial_mean(self, x: Array) -> Array:
        """E[X; X <= x]."""
        d = (x[:, None] - self.means) / self.sds
        density = np.exp(-d * d / 2) / math.sqrt(2 * math.pi)
        return (self.weights * (self.means * ndtr(d) - self.sds * density)).sum(axis=1)

    def rough_ppf(self, p: Array) -> Array:
        """Quantiles to about 1e-6, from a cubic Hermite table against the logit of the CDF."""
        levels, x, slopes = self._table
        target = np.clip(logit(p), levels[0], levels[-1])
        i = np.clip(np.searchsorted(levels, target) - 1, 0, levels.size - 2)
        width = levels[i + 1] - levels[i]
        t, rise = (target - levels[i]) / width, x[i + 1] - x[i]
        return (
            x[i] + t * rise + t * (1 - t) * ((1 - t) * (width * slopes[i] - rise) - t * (width * slopes[i + 1] - rise))
        )

    def ppf(self, p: Array) -> Array:
        """Quantiles to rounding error: Newton steps from the table."""
        target, x = logit(p), self.rough_ppf(p)
        active = np.flatnonzero(np.isfinite(target))
        for _ in range(40):
            level, slope = self._logit_cdf(x[active])
            step = np.nan_to_num((target[active] - level) * slope, nan=0.0, posinf=0.0, neginf=0.0)
            x[active] += step
            active = active[np.abs(step) > 1e-6 * np.abs(slope)]
            if not active.size:
                break
        return np.where(np.isfinite(target), x, target)

    def _logit_cdf(self, x: Array) -> tuple[Array, Array]:
        """logit F(x), and the derivative of x in it."""
        below, above = _tails(x, self.weights, self.means, self.sds)
        with np.errstate(all="ignore"):
            return np.log(below) - np.log(above), below * above / self.pdf(x)

    @lazy
    def _table(self) -> tuple[Array, Array, Array]:
        # The grid is dense where the narrow components cluster, and extends to where probabilities fall below 1e-14.
        height = self.weights / self.sds
        centre, scale = np.average(self.means, weights=height), 0.5 * np.average(self.sds, weights=height)
        reach = self.sds * np.sqrt(2 * np.log(np.maximum(self.weights * 1e14, 1.0)))
        used = reach > 0
        ends = np.array([(self.means - reach)[used].min(), (self.means + reach)[used].max()])
        first, last = np.arcsinh((ends - centre) / scale)
        x = centre + scale * np.sinh(np.linspace(first, last, _TABLE_SIZE))
        levels, slopes = self._logit_cdf(x)
        return levels, x, slopes


@kernel()
def _density(x: Array, weights: Array, means: Array, sds: Array) -> Array:
    total = np.zeros(x.size)
    for j in range(weights.size):
        mean, precision = means[j], 1 / sds[j]
        height = weights[j] * precision / math.sqrt(2 * math.pi)
        for i in range(x.size):
            total[i] += height * exp(-0.5 * ((x[i] - mean) * precision) ** 2)
    return total


@kernel()
def _tails(x: Array, weights: Array, means: Array, sds: Array) -> tuple[Array, Array]:
    """P(X <= x) and P(X > x), each with its full relative accuracy."""
    below, above = np.zeros(x.size), np.zeros(x.size)
    for j in range(weights.size):
        for i in range(x.size):
            d = (x[i] - means[j]) / sds[j]
            small = 0.0 if abs(d) > 38 else 0.5 * math.erfc(abs(d) / math.sqrt(2))
            below[i] += weights[j] * (small if d < 0 else 1 - small)
            above[i] += weights[j] * (1 - small if d < 0 else small)
    return below, above
