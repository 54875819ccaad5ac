"""A distribution with its parameters set."""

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
    """The distribution of a standardised return. Methods take a number or an array, and NaN gives NaN."""

    name: str
    values: tuple[Any, ...]
    """Numbers; inside the package also arrays, with a distribution per row."""

    @property
    def distribution(self) -> Distribution:
        return get_distribution(self.name)

    @property
    def params(self) -> dict[str, float]:
        return {p.name: value for p, value in zip(self.distribution.parameters, self.values, strict=True)}

    def cdf(self, z: ArrayLike) -> Any:
        """P(Z <= z)."""
        return self._evaluate(self.distribution.cdf, numbers("z", z))

    def logpdf(self, z: ArrayLike) -> Any:
        """The log density."""
        return self._evaluate(self.distribution.logpdf, numbers("z", z))

    def ppf(self, p: ArrayLike) -> Any:
        """The p-quantile."""
        return self._evaluate(self.distribution.ppf, probabilities("p", p))

    def expected_shortfall(self, p: ArrayLike) -> Any:
        """E[Z | Z <= ppf(p)]: the mean of the lower tail, so negative."""
        p = probabilities("p", p)
        inner = self._evaluate(self.distribution.expected_shortfall, p)
        return np.where(p == 1, 0.0, np.where(p == 0, -np.inf, inner))[()]

    def _evaluate(self, function: Any, x: np.ndarray) -> Any:
        with np.errstate(all="ignore"):
            return np.asarray(function(x, *self.values))[()]


def make_innovation(name: str, /, **params: float) -> Innovation:
    """A distribution with mean 0 and variance 1.

    Parameters
    ----------
    name
        ``normal``; ``student`` (nu); ``skewt`` (nu, xi), the Fernández-Steel distribution, where xi < 1 skews
        left; ``nts`` (alpha, theta, beta), normal tempered stable; ``nig`` (theta, beta).
    """
    distribution = get_distribution(name)
    values = checked(name, distribution.parameters, params)
    if distribution.check:
        distribution.check(*values)
    return Innovation(name, values)
