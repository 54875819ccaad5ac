"""`covar`, `coes` and `ecovar`, for one copula or a fitted path, under a built-in or a SciPy distribution."""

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
    """Compute CoVaR: the `beta`-quantile of the system's return, given that the institution is in distress.

    CoVaR is in the lower tail and has the sign of a return, so a loss is negative. With F the system's distribution
    function and C the copula::

        CoVaR = F^-1(G^-1(beta))
        G(u) = C(u, alpha) / alpha      for condition "le"
        G(u) = dC(u, v)/dv at alpha     for condition "eq"

    ΔCoVaR against the median state is this value minus the value at ``alpha=0.5``.

    Parameters
    ----------
    copula : Copula or FittedCopula
        The copula of the system and the institution. Pass a single copula, from `make_copula` or a fitted copula's
        `forecast`, for one value. Pass the result of `fit_copula` for a value in each period.
    law : Innovation or frozen SciPy distribution
        The system's distribution. With a fitted margin's `law`, or a distribution from `make_innovation`, the result is
        a standardised return: convert it to a return with ``mu + sigma * result``, using the system's `mu` and `sigma`.
        With a frozen continuous SciPy distribution, the result is in that distribution's units, loc and scale included.
    alpha : float
        The institution's distress level, in (0, 1). 0.05 means its 5% VaR. To condition on a given loss, pass the
        institution's PIT at that loss with ``condition="eq"``.
    beta : float
        The system's quantile level, in (0, 1).
    condition : {"le", "eq"}
        ``le``: the institution is at or beyond its VaR, so its PIT is at most `alpha` (Girardi and Ergün). ``eq``: the
        institution is exactly at its VaR (Adrian and Brunnermeier).
    distressed : int
        The number of institutions that are in distress at once, from 1 to 100 (Zhang). Every pair is taken to have this
        copula. More than 1 needs ``condition="le"`` and an Archimedean or elliptical family.

    Returns
    -------
    float, numpy.ndarray or pandas.Series
        A float for a single copula. A fitted copula gives one value for each period of its sample: a Series if the PITs
        had dates, and otherwise an array. Each value uses the PITs before its period, with parameters estimated on the
        whole sample, so the values are in sample.

    Raises
    ------
    CovarError
        If a level is out of range, if `law` is unusable, or if the family cannot have several institutions in distress.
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
    """Compute CoES: the mean of the system's return below its CoVaR, given that the institution is in distress.

    CoES is in the lower tail and has the sign of a return, so a loss is negative. With CoVaR(q) the result of `covar`
    at ``beta=q``::

        CoES = (1 / beta) * integral of CoVaR(q) over q in (0, beta)

    Parameters
    ----------
    copula : Copula or FittedCopula
        The copula of the system and the institution. Pass a single copula, from `make_copula` or a fitted copula's
        `forecast`, for one value. Pass the result of `fit_copula` for a value in each period.
    law : Innovation or frozen SciPy distribution
        The system's distribution. With a fitted margin's `law`, or a distribution from `make_innovation`, the result is
        a standardised return: convert it to a return with ``mu + sigma * result``, using the system's `mu` and `sigma`.
        With a frozen continuous SciPy distribution, the result is in that distribution's units, loc and scale included.
    alpha : float
        The institution's distress level, in (0, 1). 0.05 means its 5% VaR. To condition on a given loss, pass the
        institution's PIT at that loss with ``condition="eq"``.
    beta : float
        The system's quantile level, in (0, 1]. At 1, the result is the system's mean return given the distress.
    condition : {"le", "eq"}
        ``le``: the institution is at or beyond its VaR, so its PIT is at most `alpha` (Girardi and Ergün). ``eq``: the
        institution is exactly at its VaR (Adrian and Brunnermeier).
    distressed : int
        The number of institutions that are in distress at once, from 1 to 100 (Zhang). Every pair is taken to have this
        copula. More than 1 needs ``condition="le"`` and an Archimedean or elliptical family.

    Returns
    -------
    float, numpy.ndarray or pandas.Series
        A float for a single copula. A fitted copula gives one value for each period of its sample: a Series if the PITs
        had dates, and otherwise an array. Each value uses the PITs before its period, with parameters estimated on the
        whole sample, so the values are in sample.

    Raises
    ------
    CovarError
        As for `covar`. Also if a SciPy distribution has an unbounded tail and no mean, such as Cauchy's, or a tail that
        is too heavy to integrate accurately.
    """
    given, margin = _distress(_copulas(copula), alpha, condition, distressed), _margin(law)
    beta = check_level("beta", beta, "(0, 1]")
    if isinstance(margin, SciPyDistribution):
        margin.check_tail_mean(beta, upper_too=beta == 1)
    return _result("coes", tail_mean(given, margin, beta), copula, margin)


def ecovar(copula: Copula | CopulaFit, law: Any, *, alpha: float = 0.05, beta: float = 0.05) -> Any:
    """Compute Hakwa's expected CoVaR: the mean CoVaR over the institution's outcomes beyond its VaR.

    The result is in the lower tail and has the sign of a return, so a loss is negative. With CoVaR(v) the result of
    `covar` at ``alpha=v, condition="eq"``::

        ECoVaR = (1 / alpha) * integral of CoVaR(v) over v in (0, alpha)

    Parameters
    ----------
    copula : Copula or FittedCopula
        The copula of the system and the institution. Pass a single copula, from `make_copula` or a fitted copula's
        `forecast`, for one value. Pass the result of `fit_copula` for a value in each period.
    law : Innovation or frozen SciPy distribution
        The system's distribution. With a fitted margin's `law`, or a distribution from `make_innovation`, the result is
        a standardised return: convert it to a return with ``mu + sigma * result``, using the system's `mu` and `sigma`.
        With a frozen continuous SciPy distribution, the result is in that distribution's units, loc and scale included.
    alpha : float
        The institution's distress level, in (0, 1). 0.05 averages over its worst 5% of outcomes.
    beta : float
        The system's quantile level, in (0, 1).

    Returns
    -------
    float, numpy.ndarray or pandas.Series
        A float for a single copula. A fitted copula gives one value for each period of its sample: a Series if the PITs
        had dates, and otherwise an array. Each value uses the PITs before its period, with parameters estimated on the
        whole sample, so the values are in sample.

    Raises
    ------
    CovarError
        If a level is out of range or `law` is unusable. A SciPy distribution needs a finite mean in both tails, because
        under negative dependence the institution's distress puts the system in its upper tail.
    """
    copulas, margin = _copulas(copula), _margin(law)
    alpha, beta = check_level("alpha", alpha), check_level("beta", beta)
    if isinstance(margin, SciPyDistribution):
        margin.check_tail_mean(alpha * beta, upper_too=True)
    return _result("ecovar", expected_quantile(copulas, margin, alpha, beta), copula, margin)


def _copulas(copula: object) -> Copula:
    """The copula itself, or a fit's copula for every period. A constant parameter is one number."""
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
