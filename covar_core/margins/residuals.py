"""Fit the innovation distribution to given standardised residuals."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import FitError
from ..innovations.distribution import Distribution
from ..innovations.law import Innovation
from ..numerics import estimates
from ..numerics.kernel import Array, KernelPointer, floats, kernel
from ..numerics.optimiser import advance, begin, outcome, running
from ..numerics.parameters import SearchSpace
from ..numerics.rows import dot


class InnovationFit(NamedTuple):
    innovation: Innovation
    loglik: float
    """The log-likelihood of the returns, not of the residuals."""
    converged: bool
    x: Array
    """The estimate in the optimiser's coordinates."""


def fit_innovation(
    residuals: Array, sigma: Array, distribution: Distribution, counts: Array | None = None
) -> InnovationFit:
    """Fit the distribution by maximum likelihood. `counts` weights each period."""
    present, space = ~np.isnan(residuals), _space(distribution)
    z, weights = residuals[present], np.ones(present.sum()) if counts is None else counts[present]
    if distribution.density is None or distribution.space or not distribution.parameters:
        x, loglik, converged = estimates.maximise(_log_densities(z, distribution, weights), space)
    else:
        reciprocal = np.array([p.reciprocal for p in distribution.parameters])
        box = floats(space.starts), space.lower, space.upper
        x, loglik, converged = _maximise(z, weights, *box, reciprocal, distribution.density)
    if not math.isfinite(loglik):
        raise FitError(
            f"the {distribution.name} distribution cannot be fitted: its likelihood is not finite, and the largest "
            f"residual is {np.abs(z).max():.0f} standard deviations."
        )
    innovation = Innovation(distribution.name, tuple(space.parameters(x).tolist()))
    return InnovationFit(innovation, loglik - float(np.log(sigma[present]).sum()), converged, x)


def innovation_errors(residuals: Array, distribution: Distribution, x: Array) -> Array:
    """The standard errors of an `InnovationFit`, which treat the residuals as known."""
    z = residuals[~np.isnan(residuals)]
    return estimates.numerical_errors(_log_densities(z, distribution, np.ones(z.size)), _space(distribution), x)


def _space(distribution: Distribution) -> SearchSpace:
    return distribution.space or SearchSpace.of(distribution.parameters)


def _log_densities(z: Array, distribution: Distribution, weights: Array) -> Callable[[Array], Array]:
    return lambda params: weights * distribution.logpdf(z, *params)


@kernel()
def _maximise(
    z: Array,
    weights: Array,
    starts: Array,
    lower: Array,
    upper: Array,
    reciprocal: NDArray[np.bool_],
    density: KernelPointer,
) -> tuple[Array, float, bool]:
    k = lower.size
    shape, jacobian, rows = np.zeros(k), np.eye(k), np.zeros((2 + k, z.size))
    search = begin(starts, lower, upper)
    while running(search):
        for j in range(k):
            shape[j] = 1 / search.x[j] if reciprocal[j] else search.x[j]
            jacobian[j, j] = -(shape[j] ** 2) if reciprocal[j] else 1.0
        density(z, shape, rows)
        for j in range(k):
            for t in range(z.size):
                rows[2 + j, t] *= weights[t]
        advance(search, dot(rows[0], weights), rows[2:], jacobian)
    return outcome(search)[:3]
