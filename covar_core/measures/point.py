"""CoVaR, CoES and ECoVaR of standardised returns, from a conditional distribution of PITs and a margin."""

from __future__ import annotations

from typing import Any, Protocol

import numpy as np

from ..copulas import conditional
from ..copulas.conditional import Conditional
from ..copulas.copula import Copula
from ..numerics.kernel import Array
from ..numerics.quadrature import EXACT, integrate, integrate_tail


class Quantiles(Protocol):
    """What the measures need from an `Innovation` or a `SciPyDistribution`: `distribution.ppf(u, *values)`."""

    @property
    def distribution(self) -> Any: ...

    @property
    def values(self) -> tuple[Any, ...]: ...


def _returns_at(margin: Quantiles, u: Array, values: tuple[Any, ...]) -> Array:
    # A level can round to 0 or 1 only at nodes whose weight is below the error of the result.
    with np.errstate(all="ignore"):
        return margin.distribution.ppf(np.clip(u, 1e-100, 1 - 2.0**-53), *values)


def quantile(given: Conditional, margin: Quantiles, beta: float) -> Array:
    """The beta-quantile of the standardised return."""
    return _returns_at(margin, given.quantile(beta), tuple(map(np.asarray, margin.values)))


def _mean_over(levels: Any, given: Conditional, margin: Quantiles, tolerance: float) -> Array:
    """The mean over x in (0, 1) of the return at `levels(x, *given.arguments)`, for each row."""
    arguments = [np.asarray(value, dtype=float) for value in (*given.arguments, *margin.values)]
    shape, split = np.broadcast(*arguments, 0.0).shape, len(given.arguments)

    every = np.arange(int(np.prod(shape)))

    def at(x: Array, rows: np.ndarray) -> tuple[Array, tuple[Array, ...]]:
        chosen = [value[rows, None] if value.ndim else value for value in arguments]
        with np.errstate(all="ignore"):
            return levels(x, *chosen[:split]), tuple(chosen[split:])

    def integrand(x: Array, rows: np.ndarray) -> Array:
        return np.broadcast_to(_returns_at(margin, *at(x, rows)), (rows.size, x.size))

    if tolerance == EXACT:
        return integrate(integrand, every.size, EXACT).reshape(shape)
    # A skewed distribution has a kink at its mode, so only its tail is smooth.
    in_tail = np.broadcast_to(np.all(at(np.array([0.01, 0.99]), every)[0] < 0.2, axis=-1), every.size)
    return integrate_tail(integrand, in_tail).reshape(shape)


def tail_mean(given: Conditional, margin: Quantiles, beta: float, tolerance: float = EXACT) -> Array:
    """The mean of the quantiles below beta; at beta = 1, the conditional mean."""
    return _mean_over(lambda x, *rest: given.formula(beta * x, *rest), given, margin, tolerance)


def expected_quantile(copula: Copula, margin: Quantiles, alpha: float, beta: float, tolerance: float = EXACT) -> Array:
    """The mean of the `eq` CoVaR over the institution's PITs below alpha."""
    given = conditional.at(copula.family, copula.values, alpha)
    return _mean_over(lambda x, v, *rest: given.formula(np.asarray(beta), v * x, *rest), given, margin, tolerance)
