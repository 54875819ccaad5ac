"""CoVaR, CoES and ECoVaR of standardised returns: a conditional law of PITs, read through a margin."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..copulas import conditional
from ..copulas.conditional import Conditional
from ..copulas.copula import Copula
from ..errors import SettingsError
from ..innovations.law import Innovation
from ..numerics.kernel import Array
from ..numerics.parameters import check_level
from ..numerics.quadrature import EXACT, integrate, integrate_tail


def _returns_at(law: Innovation, u: Array, values: tuple[Any, ...]) -> Array:
    # A level can round to 0 or 1 only at nodes whose weight is below the error of the result.
    with np.errstate(all="ignore"):
        return law.distribution.ppf(np.clip(u, 1e-100, 1 - 2.0**-53), *values)


def quantile(given: Conditional, law: Innovation, beta: float) -> Array:
    """The beta-quantile of the standardised return."""
    return _returns_at(law, given.quantile(beta), tuple(map(np.asarray, law.values)))


def _mean_over(levels: Any, given: Conditional, law: Innovation, tolerance: float) -> Array:
    """The mean over x in (0, 1) of the return at `levels(x, *given.arguments)`, for each row."""
    arguments = [np.asarray(value, dtype=float) for value in (*given.arguments, *law.values)]
    shape, split = np.broadcast(*arguments, 0.0).shape, len(given.arguments)

    every = np.arange(int(np.prod(shape)))

    def at(x: Array, rows: np.ndarray) -> tuple[Array, tuple[Array, ...]]:
        chosen = [value[rows, None] if value.ndim else value for value in arguments]
        with np.errstate(all="ignore"):
            return levels(x, *chosen[:split]), tuple(chosen[split:])

    def integrand(x: Array, rows: np.ndarray) -> Array:
        return np.broadcast_to(_returns_at(law, *at(x, rows)), (rows.size, x.size))

    if tolerance == EXACT:
        return integrate(integrand, every.size, EXACT).reshape(shape)
    # A skewed law has a kink at its mode, so only its tail is smooth.
    in_tail = np.broadcast_to(np.all(at(np.array([0.01, 0.99]), every)[0] < 0.2, axis=-1), every.size)
    return integrate_tail(integrand, in_tail).reshape(shape)


def tail_mean(given: Conditional, law: Innovation, beta: float, tolerance: float = EXACT) -> Array:
    """The mean of the quantiles below beta; at beta = 1, the conditional mean."""
    return _mean_over(lambda x, *rest: given.formula(beta * x, *rest), given, law, tolerance)


def expected_quantile(copula: Copula, law: Innovation, alpha: float, beta: float, tolerance: float = EXACT) -> Array:
    """The mean of the `eq` CoVaR over the institution's PITs below alpha."""
    given = conditional.at(copula.family, copula.values, alpha)
    return _mean_over(lambda x, v, *rest: given.formula(np.asarray(beta), v * x, *rest), given, law, tolerance)


def _distress(copula: Copula, law: Innovation, alpha: float, condition: str, distressed: int) -> Conditional:
    if not isinstance(copula, Copula) or not isinstance(law, Innovation):
        raise SettingsError("the first two arguments must come from make_copula and make_innovation, in that order.")
    return conditional.distress(copula.family, copula.values, check_level("alpha", alpha), condition, distressed)


def covar(
    copula: Copula,
    law: Innovation,
    *,
    alpha: float = 0.05,
    beta: float = 0.05,
    condition: str = "le",
    distressed: int = 1,
) -> float:
    """The beta-quantile of the system's standardised return, given the institution's distress.

    It is in the lower tail and keeps the return's sign, so a loss is negative. In returns, CoVaR is
    system_mu + system_sigma times this.

    Parameters
    ----------
    law
        The system's innovations.
    alpha
        The institution's distress level. Under ``eq``, its PIT at any given loss.
    condition
        ``le``: the institution is at or below its alpha-VaR (Girardi and Ergün). ``eq``: exactly at it
        (Adrian and Brunnermeier).
    distressed
        How many institutions are in distress together (Zhang).
    """
    return float(quantile(_distress(copula, law, alpha, condition, distressed), law, check_level("beta", beta)))


def coes(
    copula: Copula,
    law: Innovation,
    *,
    alpha: float = 0.05,
    beta: float = 0.05,
    condition: str = "le",
    distressed: int = 1,
) -> float:
    """The mean of the system's standardised return below its CoVaR, given the institution's distress.

    That is (1/beta) times the integral of CoVaR_q over q in (0, beta). The arguments are `covar`'s;
    beta = 1 gives the conditional mean.
    """
    given = _distress(copula, law, alpha, condition, distressed)
    return float(tail_mean(given, law, check_level("beta", beta, "(0, 1]")))


def ecovar(copula: Copula, law: Innovation, *, alpha: float = 0.05, beta: float = 0.05) -> float:
    """Hakwa's expected CoVaR: the ``eq`` CoVaR averaged over the institution's losses beyond its VaR."""
    _distress(copula, law, alpha, "eq", 1)
    return float(expected_quantile(copula, law, float(alpha), check_level("beta", beta)))
