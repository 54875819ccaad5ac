"""`covar`, `coes` and `ecovar`: of one copula or along a fitted path, under our distributions or SciPy's."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..copulas import conditional
from ..copulas.conditional import Conditional
from ..copulas.copula import Copula
from ..copulas.fit import CopulaFit
from ..errors import SettingsError
from ..innovations.law import Innovation
from ..measures.point import expected_quantile, quantile, tail_mean
from ..numerics.kernel import Array
from ..numerics.parameters import check_level
from .results import FittedCopula
from .scipy_distribution import SciPyDistribution


def covar(
    copula: Copula | CopulaFit,
    law: Any,
    *,
    alpha: float = 0.05,
    beta: float = 0.05,
    condition: str = "le",
    distressed: int = 1,
) -> Any:
    """The beta-quantile of the system's return, given the institution's distress.

    It is in the lower tail and keeps the return's sign, so a loss is negative.

    Parameters
    ----------
    copula
        One copula, from `make_copula` or a fit's `forecast`; or a fitted copula, from `fit_copula`.
    law
        The system's distribution. One from `make_innovation`, or a fitted margin's `law`, gives a standardised
        return: in returns, CoVaR is system_mu + system_sigma times the result. A frozen continuous SciPy
        distribution gives a result in its own units, loc and scale included.
    alpha
        The institution's distress level. Under ``eq``, its PIT at any given loss.
    beta
        The system's quantile level.
    condition
        ``le``: the institution is at or below its alpha-VaR (Girardi and Ergün). ``eq``: exactly at it
        (Adrian and Brunnermeier).
    distressed
        How many institutions are in distress together (Zhang).

    Returns
    -------
    float, numpy.ndarray or pandas.Series
        A float for one copula. For a fitted copula, a value for each period of its sample, from the PITs before
        that period and parameters estimated on the whole sample: a Series if the PITs were dated, else an array.
    """
    given, margin = _distress(_copulas(copula), alpha, condition, distressed), _margin(law)
    return _result("covar", quantile(given, margin, check_level("beta", beta)), copula, margin)


def coes(
    copula: Copula | CopulaFit,
    law: Any,
    *,
    alpha: float = 0.05,
    beta: float = 0.05,
    condition: str = "le",
    distressed: int = 1,
) -> Any:
    """The mean of the system's return below its CoVaR, given the institution's distress.

    That is (1/beta) times the integral of CoVaR_q over q in (0, beta); beta = 1 gives the conditional mean.
    The arguments, the units and the result's form are `covar`'s. A SciPy distribution without a tail mean,
    such as Cauchy's, is refused.
    """
    given, margin = _distress(_copulas(copula), alpha, condition, distressed), _margin(law)
    beta = check_level("beta", beta, "(0, 1]")
    if isinstance(margin, SciPyDistribution):
        margin.check_tail_mean(beta, upper_too=beta == 1)
    return _result("coes", tail_mean(given, margin, beta), copula, margin)


def ecovar(copula: Copula | CopulaFit, law: Any, *, alpha: float = 0.05, beta: float = 0.05) -> Any:
    """Hakwa's expected CoVaR: the ``eq`` CoVaR averaged over the institution's losses beyond its VaR.

    The arguments, the units and the result's form are `covar`'s. A SciPy distribution needs a mean in both
    tails, since negative dependence leads into the upper one.
    """
    copulas, margin = _copulas(copula), _margin(law)
    alpha, beta = check_level("alpha", alpha), check_level("beta", beta)
    if isinstance(margin, SciPyDistribution):
        margin.check_tail_mean(alpha * beta, upper_too=True)
    return _result("ecovar", expected_quantile(copulas, margin, alpha, beta), copula, margin)


def _copulas(copula: object) -> Copula:
    """The copula itself, or a fit's copula of every period. A parameter that does not move is one number."""
    if isinstance(copula, Copula):
        return copula
    if not isinstance(copula, CopulaFit):
        raise SettingsError(
            f"copula must come from make_copula or fit_copula, not be a {type(copula).__name__}. "
            "The copula comes first and the distribution second, in that order."
        )
    copulas = copula.filter()[0]
    return Copula(copulas.family, tuple(value[:-1] if np.ndim(value) else value for value in copulas.values))


def _margin(law: object) -> Innovation | SciPyDistribution:
    return law if isinstance(law, Innovation) else SciPyDistribution(law)


def _distress(copulas: Copula, alpha: float, condition: str, distressed: int) -> Conditional:
    return conditional.distress(copulas.family, copulas.values, check_level("alpha", alpha), condition, distressed)


def _result(name: str, z: Array, copula: Copula | CopulaFit, margin: Innovation | SciPyDistribution) -> Any:
    values = margin.in_units(z) if isinstance(margin, SciPyDistribution) else z
    if isinstance(copula, Copula):
        return float(values)
    path = np.full(next(iter(copula.path.values())).shape, values)
    index = copula._index if isinstance(copula, FittedCopula) else None
    return path if index is None else pd.Series(path, index, name=name)
