"""The standard normal tempered stable distribution (Liu et al. 2021), as a finite mixture of normals."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from ...numerics.kernel import Array, floats
from ...numerics.normal_mixture import NormalMixture
from ...numerics.parameters import Parameter, SearchSpace, by_parameter_set
from .. import tempered_stable
from ..distribution import Distribution

#: The bounds keep a fit where the quadrature is fast. A fit optimises over log theta, and beta as a share of its limit.
ALPHA = Parameter("alpha", "(0, 2)", (0.3, 1.9), 1.2)
THETA = Parameter("theta", "(0, inf)", (0.02, 50.0), 1.0)
MAX_SKEW = 0.9


@functools.lru_cache(maxsize=1024)
def normal_mixture(alpha: float, theta: float, beta: float) -> NormalMixture:
    nodes = tempered_stable.subordinator(alpha, theta, abs(beta) / tempered_stable.beta_limit(alpha, theta))
    return tempered_stable.mixture(nodes, alpha, theta, beta)


def _broadcast(function: Callable[[NormalMixture, Array], Array]) -> Callable[..., Array]:
    return lambda x, *shape: by_parameter_set(lambda flat, *one: function(normal_mixture(*one), flat), [x], shape)


def from_search(x: Array) -> Array:
    """(alpha, theta, betas...) at the point (alpha, log theta, shares of beta's limit...)."""
    alpha, theta = x[0], math.exp(x[1])
    return floats([alpha, theta, *(x[2:] * tempered_stable.beta_limit(alpha, theta))])


SPACE = SearchSpace(
    lower=floats([ALPHA.bounds[0], math.log(THETA.bounds[0]), -MAX_SKEW]),
    upper=floats([ALPHA.bounds[1], math.log(THETA.bounds[1]), MAX_SKEW]),
    starts=[floats([ALPHA.start, math.log(THETA.start), -0.05])],
    parameters=from_search,
)

DISTRIBUTION = Distribution(
    name="nts",
    parameters=(ALPHA, THETA, Parameter("beta", "(-inf, inf)", (-math.inf, math.inf), 0.0)),
    cdf=_broadcast(NormalMixture.cdf),
    ppf=_broadcast(NormalMixture.ppf),
    logpdf=_broadcast(lambda mixture, z: np.log(mixture.pdf(z))),
    expected_shortfall=_broadcast(lambda mixture, p: mixture.partial_mean(mixture.ppf(p)) / p),
    space=SPACE,
    check=tempered_stable.check_beta,
)
