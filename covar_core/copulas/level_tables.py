"""Tabulated levels of the Gaussian and Student t copulas under `le`, for integrals over many periods.

A level is a quantile of the system's PIT given distress. Each needs a root search over an integral, and one period's
CoES needs dozens. At a given q and v, the log level is very smooth in atanh(rho) and 1/nu. That plane is divided into
fixed cells. Each cell has a two-dimensional Chebyshev series, which is computed from exact levels when first needed.
The cells are fixed so that a period's value does not depend on which other periods are computed.
"""

from __future__ import annotations

import functools

import numpy as np
from numpy.polynomial import chebyshev

from ..numerics.elementary import fma
from ..numerics.kernel import Array, floats, kernel
from .family import Formula

#: A cell's sides, in atanh(rho) and in 1/nu.
_WIDTH, _HEIGHT = 0.5, 0.125
_TERMS = 14
#: If the last terms of a series for the log level exceed this, the level is computed exactly instead.
_TOLERANCE = 1e-10
_POINTS = chebyshev.chebpts1(_TERMS)
_TO_SERIES = np.linalg.inv(chebyshev.chebvander(_POINTS, _TERMS - 1))
#: Beyond these limits, which no fit attains, a cell would extend outside the families' domain.
_MAX_FACTOR, _MAX_INVERSE_NU = 5.0, 0.5


def tabulated_level(exact: Formula, q: Array, v: Array, *params: Array) -> Array:
    """`exact(q, v, *params)` for a vector q, one v, and rho and any nu as numbers or columns."""
    columns = [column.ravel() for column in np.broadcast_arrays(*params)]
    across = np.arctanh(columns[0]) / _WIDTH
    down = 1 / columns[1] / _HEIGHT if len(params) > 1 else np.zeros(across.size)
    covered = (np.abs(across) < _MAX_FACTOR / _WIDTH) & (down < _MAX_INVERSE_NU / _HEIGHT)
    cells, levels = np.floor(across) + 1j * np.floor(down), np.full((across.size, q.size), np.nan)
    for cell in np.unique(cells[covered]).tolist():
        rows, series = cells == cell, _series(exact, q.tobytes(), float(v), cell, len(params))
        levels[rows] = np.exp(_sum(series, 2 * (across[rows] - cell.real) - 1, 2 * (down[rows] - cell.imag) - 1))
    rows, nodes = np.nonzero(np.isnan(levels))
    if rows.size:
        levels[rows, nodes] = exact(q[nodes], v, *(column[rows] for column in columns))
    return levels


@functools.lru_cache(4096)
def _series(exact: Formula, nodes: bytes, v: float, cell: complex, parameters: int) -> Array:
    """Coefficients indexed by [term in 1/nu, term in atanh(rho), node]. NaN where the series has not converged."""
    within = (_POINTS + 1) / 2
    params = np.tanh(_WIDTH * (cell.real + within))[None, :, None], 1 / (_HEIGHT * (cell.imag + within))[:, None, None]
    series = np.einsum(
        "jk,ikn->ijn", _TO_SERIES, np.log(exact(np.frombuffer(nodes), np.asarray(v), *params[:parameters]))
    )
    last = np.zeros(1)
    if parameters > 1:
        series = np.einsum("ik,kjn->ijn", _TO_SERIES, series)
        last = np.abs(series[-1]).sum(axis=0)
    return floats(np.where(last + np.abs(series[:, -1]).sum(axis=0) <= _TOLERANCE, series, np.nan))


@kernel()
def _sum(series: Array, x: Array, y: Array) -> Array:
    out = np.zeros((x.size, series.shape[2]))
    for t in range(x.size):
        above, down = y[t], 1.0
        for i in range(series.shape[0]):
            before, across = x[t], 1.0
            for j in range(series.shape[1]):
                for node in range(series.shape[2]):
                    out[t, node] = fma(down * across, series[i, j, node], out[t, node])
                before, across = across, 2 * x[t] * across - before
            above, down = down, 2 * y[t] * down - above
    return out
