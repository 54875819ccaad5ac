"""One static copula for a system and several institutions, and the system's distribution when all are in distress.

Zhang fits the numerator and the denominator of that conditional distribution separately, so their ratio is not a valid
distribution. Here both come from one copula. It is fitted by pairwise (composite) likelihood, which needs no density in
k + 1 dimensions and uses all the observations of each pair.
"""

from __future__ import annotations

import functools
import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..errors import FitError
from ..numerics import estimates
from ..numerics.kernel import Array, floats
from ..numerics.parameters import SearchSpace
from . import conditional, elliptical_group
from .conditional import Conditional
from .copula import Copula
from .empirical import sample_tau
from .family import Family
from .fit import MIN_PAIRS, fit_static
from .pits import Pits

MAX_MEMBERS = 100
_MIN_EIGENVALUE = 1e-4


@dataclass(frozen=True)
class GroupCopula:
    family: Family
    params: dict[str, float]
    """For an elliptical family, only the parameters other than the correlations."""
    correlation: Array | None
    """Ordered with the institutions first and the system last. None unless the family is elliptical."""
    size: int
    pairwise_loglik: float
    repaired: bool = False
    """Whether the pairwise correlations were not positive definite, so that the smallest eigenvalues were raised."""

    def given(self, v: float | Array) -> Conditional:
        """The distribution of the system's PIT when each institution's PIT is at most v (one value, or one each)."""
        if self.correlation is None:
            # An Archimedean copula is associative, so the group acts as one institution whose distress level is the
            # probability of their joint distress.
            copula = Copula(self.family, tuple(self.params.values()))
            return conditional.below(self.family, copula.values, functools.reduce(copula.cdf, np.full(self.size, v)))
        nu = self.params.get("nu", math.inf)
        system = elliptical_group.given_all_below(self.correlation, np.full(self.size, v), nu)
        return Conditional(lambda q: elliptical_group.level(system, q, nu), ())


def check_group_family(family: Family) -> None:
    """Raise `SettingsError` if the family covers only one institution."""
    conditional.joint_level_of(family)


def fit_group(pits: Array, family: Family) -> GroupCopula:
    """`pits` has a column per institution, then the system's, with NaN where one is missing."""
    check_group_family(family)
    size = pits.shape[1] - 1
    if size > MAX_MEMBERS:
        raise FitError(f"a group may have at most {MAX_MEMBERS} institutions, not {size}")
    places = list(itertools.combinations(range(size + 1), 2))
    pairs = [Pits.of(pits[:, i], pits[:, j]).present for i, j in places]
    if min(u.size for u, _ in pairs) < MIN_PAIRS:
        raise FitError(f"two of its series have fewer than {MIN_PAIRS} periods in common")
    u, v = (np.concatenate(side) for side in zip(*pairs, strict=True))
    if not family.elliptical:
        fit = fit_static(Pits.of(u, v), family)
        if not fit.converged or min(fit.params.values()) < 0:
            raise FitError(
                f"{family.name} did not converge to positive dependence, which it needs for more than two variables"
            )
        return GroupCopula(family, fit.params, None, size, fit.loglik)

    # Kendall's tau gives each correlation whatever nu is.
    correlation, (rows, columns) = np.eye(size + 1), np.transpose(places)
    correlation[rows, columns] = correlation[columns, rows] = [
        math.sin(math.pi / 2 * sample_tau(*pair)) for pair in pairs
    ]
    correlation, repaired = positive_definite(correlation)
    rho = np.repeat(correlation[rows, columns], [pair[0].size for pair in pairs])
    others, log_densities = _fit_others(family, u, v, rho)
    params = dict(zip(family.parameter_names[1:], others.tolist(), strict=True))
    return GroupCopula(family, params, correlation, size, log_densities, repaired)


def positive_definite(correlation: Array) -> tuple[Array, bool]:
    """The matrix with its smallest eigenvalues raised if it is not positive definite, and whether they were raised."""
    values, vectors = np.linalg.eigh(correlation)
    if values.min() >= _MIN_EIGENVALUE:
        return correlation, False
    raised = vectors * np.maximum(values, _MIN_EIGENVALUE) @ vectors.T
    return raised / np.sqrt(np.outer(raised.diagonal(), raised.diagonal())), True


def _fit_others(family: Family, u: Array, v: Array, rho: Array) -> tuple[Array, float]:
    """Estimate the parameters other than the correlations `rho`. Returns them with the log-likelihood."""
    likelihood = family.likelihood
    assert likelihood is not None
    data, count = floats(likelihood.prepare(u, v)), len(family.parameters)
    shock, out = np.empty((count, u.size)), np.empty((1 + count, u.size))

    def log_densities(others: Array) -> Array:
        likelihood.refresh(data, others, shock)
        likelihood.density(data, floats(np.broadcast_arrays(rho, *others)), out)
        return out[0].copy()

    if count == 1:
        return np.empty(0), float(log_densities(np.empty(0)).sum())
    space = SearchSpace.of(family.parameters[1:])
    x, loglik, converged = estimates.maximise(log_densities, space)
    if not converged:
        raise FitError(f"{family.name} did not converge")
    return space.parameters(x), loglik
