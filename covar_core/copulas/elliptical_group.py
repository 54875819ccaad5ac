"""Gaussian and Student t copulas with several institutions in distress at once.

Given the common factors, or the institutions' own values, the system is normal. Its conditional distribution is
therefore a mixture of normals, each weighted by the probability of the distress.
"""

from __future__ import annotations

import functools
import math

import numpy as np
from scipy.special import gammaincinv, log_ndtr, ndtri, ndtri_exp

from ..errors import SettingsError
from ..numerics.kernel import Array, floats
from ..numerics.normal_mixture import NormalMixture
from ..numerics.parameters import by_parameter_set
from ..numerics.roots import invert_cdf
from ..numerics.special import student_quantile

#: log2 of the number of Sobol points for a full correlation matrix. They give levels to about three digits.
_POINTS = 14


def quantile(p: Array | float, nu: float) -> Array:
    return ndtri(p) if nu == math.inf else student_quantile(nu, p)


def level(system: NormalMixture, q: Array, nu: float) -> Array:
    """The system's PIT at the q-quantile of its conditional distribution."""
    return invert_cdf(lambda u: system.cdf(quantile(np.ravel(u), nu)).reshape(np.shape(u)), q)


def equicorrelated_level(q: Array, v: Array, k: int, rho: Array, nu: Array | float = math.inf) -> Array:
    """The system's level when k institutions are all at or below v, and every pair has the correlation rho."""
    return by_parameter_set(lambda flat, v, rho, nu: level(_equicorrelated(v, k, rho, nu), flat, nu), [q], [v, rho, nu])


@functools.lru_cache(maxsize=64)
def _equicorrelated(v: float, k: int, rho: float, nu: float) -> NormalMixture:
    """The system's conditional distribution, by the trapezoid rule over the common factor and the log t scale."""
    if rho <= -1 / k:
        raise SettingsError(f"{k + 1} variables cannot all have the correlation {rho:g}. It must exceed -1/{k}.")
    if not 0 <= rho <= 0.999:  # There is no common factor, or it would need too many nodes.
        return given_all_below(np.where(np.eye(k + 1), 1.0, rho), np.full(k, v), nu)
    factor = np.arange(-13, 9, 0.6 / math.sqrt(1 + (k + 1) * rho / (1 - rho)))
    scale, log_weights = np.ones((1, 1)), -(factor**2) / 2
    if nu < math.inf:
        reach = math.sqrt(60 / nu)
        log_scale = np.arange(-60 / nu - reach, math.log1p(2 * reach), 0.5 / math.sqrt(2 * nu + 12 + 2 * k))[:, None]
        scale = np.exp(log_scale)
        log_weights = log_weights + nu * (log_scale - scale**2 / 2)
    common, own = math.sqrt(rho) * factor, math.sqrt(1 - rho)
    return _mixture(log_weights + k * log_ndtr((quantile(v, nu) * scale - common) / own), common / scale, own / scale)


def given_all_below(correlation: Array, levels: Array, nu: float) -> NormalMixture:
    """The distribution of the last variable when each of the others is at or below its level.

    This is Genz's separation of variables on a fixed scrambled Sobol set. Each institution is drawn from its normal
    distribution given the earlier ones, truncated at its limit, and weighted by the probability below that limit. The
    scale of the t distribution is drawn given that the first institution is in distress.
    """
    from scipy.stats import qmc

    k, root = levels.size, np.linalg.cholesky(correlation)
    points = qmc.Sobol(k + 1, rng=0).random_base2(_POINTS).T + 2.0**-32
    limits, first = quantile(levels, nu), quantile(points[0] * levels[0], nu)
    scale = np.ones(first.size)
    if nu < math.inf:
        scale = np.sqrt(2 * gammaincinv((nu + 1) / 2, points[k]) / (nu + first**2))
    normals, log_weights = np.zeros((k, first.size)), np.zeros(first.size)
    normals[0] = first * scale
    for i in range(1, k):
        kept = log_ndtr((limits[i] * scale - (root[i, :k, None] * normals).sum(axis=0)) / root[i, i])
        normals[i], log_weights = ndtri_exp(np.log(points[i]) + kept), log_weights + kept
    return _mixture(log_weights, (root[k, :k, None] * normals).sum(axis=0) / scale, root[k, k] / scale)


def _mixture(log_weights: Array, means: Array, sds: Array) -> NormalMixture:
    weights, means, sds = np.broadcast_arrays(np.exp(log_weights - log_weights.max()), means, sds)
    keep = weights > 1e-19
    return NormalMixture(weights[keep] / weights.sum(), floats(means[keep]), floats(sds[keep]))
