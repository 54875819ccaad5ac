"""Weighted draws of a multivariate t vector, placed so that a small sample measures a portfolio's lower tail well.

For a direction a, the factor F = a'x / sqrt(a'Ra) has a t distribution. Given F, the residual of x has a t distribution
with one more degree of freedom. F is stratified, with narrow strata in its lower tail. The residual is quasi-random and
antithetic. The underlying random numbers depend only on the seed and the sizes, so every date uses the same ones.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri, ndtri, stdtrit

from ..numerics.kernel import Array, floats

#: Sobol points have 30 bits, and may be exactly 0.
_HALF_STEP = 2.0**-31


@dataclass(frozen=True)
class Simulation:
    draws: int
    """The number of draws. An odd number is rounded up, because the draws come in antithetic pairs."""
    seed: int
    crowding: int = 2
    """A share s of the draws lies in the factor's lower tail of probability s ** crowding."""

    def of(self, scale: Array, nu: float, direction: Array) -> tuple[Array, Array]:
        """Draws of t_nu(0, scale), with a column each, and their probabilities. `nu` may be infinite."""
        factor, noise, mass = _standard(self, len(scale), nu)
        root, covariances = np.linalg.cholesky(scale), scale @ direction
        deviation = math.sqrt(direction @ covariances)
        loadings = covariances / deviation
        rest = (root - np.outer(loadings, direction @ root / deviation)) @ noise
        x, common = np.empty((len(scale), 2, factor.size)), np.outer(loadings, factor)
        np.add(common, rest, out=x[:, 0])
        np.subtract(common, rest, out=x[:, 1])
        return x.reshape(len(scale), -1), mass


@functools.lru_cache(maxsize=4)
def _standard(simulation: Simulation, size: int, nu: float) -> tuple[Array, Array, Array]:
    from scipy.stats import qmc

    pairs = -(-simulation.draws // 2)
    sobol = qmc.Sobol(size + 2, rng=np.random.default_rng(simulation.seed))
    points = floats(sobol.random_base2(math.ceil(math.log2(pairs)))[:pairs].T) + _HALF_STEP
    stratum = points[0].argsort().argsort()
    lower, upper = (stratum / pairs) ** simulation.crowding, ((stratum + 1) / pairs) ** simulation.crowding
    factor, noise = stdtrit(nu, (lower + upper) / 2), ndtri(points[2:])
    if math.isfinite(nu):
        noise *= np.sqrt((nu + factor**2) / chdtri(nu + 1, points[1]))
    return factor, noise, np.tile((upper - lower) / 2, 2)
