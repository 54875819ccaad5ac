"""Integrals over (0, 1) by the tanh-sinh rule, which handles singularities at the ends."""

from __future__ import annotations

import functools
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from .kernel import Array

#: Refinement stops when two successive rules agree to this tolerance. Halving the step roughly squares the error, so
#: the error is about 1e-11 for single values (`EXACT`) and under 1e-6 for the tables (`PANEL`).
EXACT = 1e-10
PANEL = 5e-8
_LEVELS = 8
#: The nodes run from 1e-23, below which even x^(-1/2) contributes a negligible amount, to the last double below 1.
_FIRST, _LAST = -3.5, 3.0
_LAGUERRE, _AGREEMENT = [np.polynomial.laguerre.laggauss(count) for count in (6, 9)], 2e-7


@functools.cache
def rule(level: int) -> tuple[Array, Array]:
    """Nodes and weights at step 2^-(level + 1). Every second node belongs to the level before."""
    step = 0.5 ** (level + 1)
    t = np.arange(_FIRST, _LAST + step / 2, step)
    s = np.pi * np.sinh(t)
    return expit(s), step * np.pi * np.cosh(t) * expit(s) * expit(-s)


def integrate(integrand: Callable[[Array, NDArray[np.intp]], Array], count: int, tolerance: float) -> Array:
    """Compute `count` integrals at once. `integrand(x, rows)` gives a (rows, nodes) array.

    Each integral is refined until it converges by itself, so its value does not depend on the others.
    """
    rows = np.arange(count)
    nodes, weights = rule(1)
    terms = integrand(nodes, rows) * weights
    total, coarser = terms.sum(axis=1), 2 * np.ascontiguousarray(terms[:, ::2]).sum(axis=1)
    for level in range(2, _LEVELS):
        rows = rows[np.abs(total[rows] - coarser) > tolerance * np.maximum(np.abs(total[rows]), 0.1)]
        if not rows.size:
            break
        nodes, weights = rule(level)
        coarser = total[rows]
        total[rows] = coarser / 2 + (integrand(nodes[1::2].copy(), rows) * weights[1::2]).sum(axis=1)
    return total


def integrate_tail(integrand: Callable[[Array, NDArray[np.intp]], Array], smooth: NDArray[np.bool_]) -> Array:
    """As `integrate` with the tolerance `PANEL`, but with a third of the work for most rows.

    A tail quantile is nearly a polynomial in -log x, which suits Gauss-Laguerre quadrature. That is used for the
    `smooth` rows on which two Gauss-Laguerre rules agree, and `integrate` is used for the other rows.
    """
    total, rows = np.full(smooth.size, np.nan), np.flatnonzero(smooth)
    if rows.size:
        coarse, fine = ((integrand(np.exp(-s), rows) * weights).sum(axis=1) for s, weights in _LAGUERRE)
        total[rows] = np.where(np.abs(fine - coarse) <= _AGREEMENT * np.abs(fine), fine, np.nan)
    if (rest := np.flatnonzero(np.isnan(total))).size:
        total[rest] = integrate(lambda x, some: integrand(x, rest[some]), rest.size, PANEL)
    return total
