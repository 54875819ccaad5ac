"""Evaluate a smooth function along the path of a copula's one time-varying parameter, by Chebyshev interpolation."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.polynomial import chebyshev

from ..copulas.copula import Copula
from ..copulas.links import parameter
from ..numerics.kernel import Array

#: The interpolation has converged if its last Chebyshev terms are at most this size, relative to the function.
_TOLERANCE = 3e-8


def along_path(function: Callable[[Copula], dict[str, Array]], copulas: Copula) -> dict[str, Array]:
    """`function(copulas)`, to 1e-6 relative. A row's last digits depend on the whole path's range."""
    if [np.ndim(value) for value in copulas.values] != [1] + [0] * (len(copulas.values) - 1):
        return function(copulas)
    link = copulas.family.links[0]
    factor = np.fromiter(map(link.inverse, copulas.values[0].tolist()), float)
    middle, half = (factor.max() + factor.min()) / 2, max(np.ptp(factor) / 2, 1e-9)
    for count in (13, 27, 55):
        if 2 * count > factor.size:
            break
        nodes = chebyshev.chebpts1(count)
        values = np.array([parameter(link.code, middle + half * node)[0] for node in nodes])
        exact = function(Copula(copulas.family, (values, *copulas.values[1:])))
        table = np.stack(np.broadcast_arrays(*exact.values(), nodes)[:-1], axis=1)
        if not np.isfinite(table).all():
            break
        series = chebyshev.chebfit(nodes, table, count - 1)
        if (np.abs(series[-2:]).sum(axis=0) <= _TOLERANCE * np.maximum(np.abs(table).min(axis=0), 0.1)).all():
            return dict(zip(exact, chebyshev.chebval((factor - middle) / half, series), strict=True))
    return function(copulas)
