"""An innovation distribution with values for its parameters."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.arguments import numbers, probabilities
from ..numerics.parameters import checked
from ..plugins import all_of, find
from .distribution import Distribution


def all_distributions() -> dict[str, Distribution]:
    return all_of(Distribution)


def get_distribution(name: str) -> Distribution:
    return find(Distribution, name)


@dataclass(frozen=True)
class Innovation:
    """The distribution of a standardised return Z, with mean 0 and variance 1. `make_innovation` makes one.

    The methods take a number or an array, and NaN gives NaN.

    Attributes
    ----------
    name : str
        The name of the distribution, such as ``skewt``.
    params : dict of str to float
        The shape parameters.
    """

    name: str
    values: tuple[Any, ...]
    """The parameters in the distribution's order. Internal code may pass arrays, for one distribution per row."""

    @property
    def distribution(self) -> Distribution:
        return get_distribution(self.name)

    @property
    def params(self) -> dict[str, float]:
        """The shape parameters by name."""
        return {p.name: value for p, value in zip(self.distribution.parameters, self.values, strict=True)}

    def cdf(self, z: ArrayLike) -> Any:
        """Evaluate the distribution function, P(Z <= z).

        Parameters
        ----------
        z : float or array_like
            Standardised returns.

        Returns
        -------
        float or numpy.ndarray
            Probabilities, in the shape of `z`.
        """
        return self._evaluate(self.distribution.cdf, numbers("z", z))

    def logpdf(self, z: ArrayLike) -> Any:
        """Evaluate the logarithm of the density.

        Parameters
        ----------
        z : float or array_like
            Standardised returns.

        Returns
        -------
        float or numpy.ndarray
            Log densities, in the shape of `z`.
        """
        return self._evaluate(self.distribution.logpdf, numbers("z", z))

    def ppf(self, p: ArrayLike) -> Any:
        """Evaluate the quantile function, which is the inverse of `cdf`.

        Parameters
        ----------
        p : float or array_like
            Probabilities in [0, 1].

        Returns
        -------
        float or numpy.ndarray
            Standardised returns, in the shape of `p`. The VaR at level p is ``mu + sigma * ppf(p)``, and a loss is
            negative.
        """
        return self._evaluate(self.distribution.ppf, probabilities("p", p))

    def expected_shortfall(self, p: ArrayLike) -> Any:
        """Compute the mean of the lower tail, E[Z | Z <= ppf(p)].

        Parameters
        ----------
        p : float or array_like
            Tail probabilities in [0, 1], such as 0.05.

        Returns
        -------
        float or numpy.ndarray
            Standardised returns, in the shape of `p`. They are negative for `p` below 1.
        """
        p = probabilities("p", p)
        inner = self._evaluate(self.distribution.expected_shortfall, p)
        return np.where(p == 1, 0.0, np.where(p == 0, -np.inf, inner))[()]

    def _evaluate(self, function: Any, x: np.ndarray) -> Any:
        with np.errstate(all="ignore"):
            return np.asarray(function(x, *self.values))[()]


def make_innovation(name: str, /, **params: float) -> Innovation:
    """Make the distribution of a standardised return, with mean 0 and variance 1.

    Parameters
    ----------
    name : str
        A distribution from the table below, or one that you have registered.
    **params : float
        A value for every parameter of the distribution, as in ``make_innovation("skewt", nu=5, xi=0.9)``::

            name      parameters           distribution
            normal                         standard normal
            student   nu                   Student t, with nu > 2, scaled to variance 1
            skewt     nu, xi               Fernández-Steel skewed t; xi < 1 skews it to the left
            nts       alpha, theta, beta   normal tempered stable (Liu et al. 2021)
            nig       theta, beta          normal inverse Gaussian, which is nts at alpha = 1

    Returns
    -------
    Innovation
        It has `cdf`, `ppf`, `logpdf` and `expected_shortfall`. Pass it to `covar`, `coes` or `ecovar` as `law`.

    Raises
    ------
    CovarError
        If the name is unknown, or a parameter is missing, unknown or outside its domain.
    """
    distribution = get_distribution(name)
    values = checked(name, distribution.parameters, params)
    if distribution.check:
        distribution.check(*values)
    return Innovation(name, values)
