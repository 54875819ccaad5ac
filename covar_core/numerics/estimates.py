"""Python code around the optimiser: maximum likelihood with numerical derivatives, and standard errors."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from . import optimiser
from .kernel import Array, floats
from .parameters import SearchSpace

#: A search with numerical derivatives stops at this gain. Their rounding error does not allow a smaller one.
_NUMERICAL_TOLERANCE = 1e-6


def differentiate(
    function: Callable[[Array], Array], x: Array, lower: Array, upper: Array, step: float = 1e-5
) -> Array:
    """Central differences that stay within the bounds: a row per coordinate of `x`."""
    rows = []
    for i, size in enumerate(step * np.maximum(np.abs(x), 0.1)):
        above, below = x.copy(), x.copy()
        above[i], below[i] = min(x[i] + size, upper[i]), max(x[i] - size, lower[i])
        with np.errstate(invalid="ignore"):
            rows.append((function(above) - function(below)) / (above[i] - below[i]))
    return floats(rows)


def _in_space(log_densities: Callable[[Array], Array], space: SearchSpace) -> Callable[[Array], Array]:
    return np.errstate(all="ignore")(lambda x: log_densities(space.parameters(x)))


def maximise(log_densities: Callable[[Array], Array], space: SearchSpace) -> tuple[Array, float, bool]:
    """The best (x, log-likelihood, converged) in `space`, given each observation's log density."""
    terms, identity = _in_space(log_densities, space), np.eye(space.lower.size)
    if not space.lower.size:  # A distribution without parameters.
        return space.lower, float(terms(space.lower).sum()), True
    search = optimiser.begin(floats(space.starts), space.lower, space.upper, _NUMERICAL_TOLERANCE)
    scores = np.zeros((space.lower.size, 1))
    while optimiser.running(search):
        loglik = float(terms(search.x).sum())
        if loglik > optimiser.height(search):  # A worse point is rejected, so it needs no derivatives.
            scores = differentiate(terms, search.x, space.lower, space.upper)
        optimiser.advance(search, loglik, scores, identity)
    return optimiser.outcome(search)[:3]


def numerical_errors(log_densities: Callable[[Array], Array], space: SearchSpace, x: Array) -> Array:
    """`standard_errors` for a result of `maximise`."""
    if not x.size:
        return x
    terms = _in_space(log_densities, space)

    def gradient(at: Array) -> Array:
        return differentiate(terms, at, space.lower, space.upper, 1e-3).sum(axis=1)

    return standard_errors(gradient, space.parameters, x, space.lower, space.upper, 1e-3)


def standard_errors(
    gradient: Callable[[Array], Array],
    reported: Callable[[Array], Array],
    x: Array,
    lower: Array,
    upper: Array,
    step: float = 1e-5,
) -> Array:
    """Classical standard errors of `reported(x)`, from the inverse Hessian and the delta method.

    Coordinates on a bound are treated as fixed, because the usual theory fails there. A parameter that depends only on
    such coordinates gets NaN. All parameters get NaN if the Hessian is not negative definite.
    """
    margin = 1e-9 * (upper - lower)
    free = (x > lower + margin) & (x < upper - margin)
    hessian = differentiate(gradient, x, lower, upper, step)[np.ix_(free, free)]
    jacobian = differentiate(reported, x, lower, upper)[free]
    try:
        root = np.linalg.cholesky(-(hessian + hessian.T) / 2)
    except np.linalg.LinAlgError:
        return np.full(jacobian.shape[1], np.nan)
    errors = np.sqrt((np.linalg.solve(root, jacobian) ** 2).sum(axis=0))
    return np.where(errors > 0, errors, np.nan)


def information_criteria(loglik: float, parameters: int, observations: int) -> dict[str, float]:
    return {"aic": 2 * parameters - 2 * loglik, "bic": parameters * float(np.log(observations)) - 2 * loglik}
