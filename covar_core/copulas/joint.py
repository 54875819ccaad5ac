"""A Student t copula of any number of institutions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import solve_triangular
from scipy.special import gammaln, stdtr

from ..errors import DataError, SettingsError
from ..numerics.arguments import numbers, probabilities
from ..numerics.kernel import Array
from ..numerics.special import student_quantile
from .joint_draws import Simulation

#: Above this nu, the density's gamma functions lose accuracy, and the Gaussian copula agrees with it to 1e-6.
_MAX_NU = 1e7
#: `distress_counts` averages this many simulations of this many draws.
_BATCHES, _BATCH = 16, 2**15


@dataclass(frozen=True, eq=False)
class JointCopula:
    """A Student t copula of N institutions. `make_joint` makes one.

    It is the copula of a multivariate t vector x, with PITs u = T_nu(x). A loss is a PIT near 0.

    Attributes
    ----------
    correlation : numpy.ndarray of shape (N, N)
        The correlation parameter of x.
    nu : float
        The degrees of freedom. Infinity gives the Gaussian copula.
    """

    correlation: Array
    nu: float

    @property
    def size(self) -> int:
        return len(self.correlation)

    def logpdf(self, u: ArrayLike) -> Any:
        """Evaluate the logarithm of the copula density.

        Parameters
        ----------
        u : array_like of shape (N,) or (n, N)
            A PIT for each institution, strictly between 0 and 1, or n rows of such PITs.

        Returns
        -------
        float or numpy.ndarray of shape (n,)
            The log density of each row. NaN for a row that contains a NaN.
        """
        u = probabilities("u", u)
        if u.ndim not in (1, 2) or u.shape[-1] != self.size:
            raise DataError(f"u needs a column for each of the {self.size} members, but has the shape {u.shape}.")
        if ((u == 0) | (u == 1)).any():
            raise DataError(
                "u holds 0 or 1, where the copula has no density. Every value must be strictly between 0 and 1."
            )
        x, root = student_quantile(self.nu, u), np.linalg.cholesky(self.correlation)
        distance = np.square(solve_triangular(root, x.T, lower=True, check_finite=False)).sum(axis=0)
        return log_density(x, self.nu, distance, 2 * np.log(root.diagonal()).sum())

    def sample(self, n: int, rng: np.random.Generator | int | None = None) -> Array:
        """Draw independent vectors of PITs from the copula.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : numpy.random.Generator, int or None
            A generator or a seed. With None, every call gives different draws.

        Returns
        -------
        numpy.ndarray of shape (n, N)
            A row for each draw and a column for each institution.
        """
        if isinstance(n, bool) or not isinstance(n, Integral) or n < 0:
            raise SettingsError(f"n must be a whole number, at least 0, not {n!r}.")
        rng = np.random.default_rng(rng)
        x = rng.standard_normal((n, self.size)) @ np.linalg.cholesky(self.correlation).T
        if math.isfinite(self.nu):
            x /= np.sqrt(rng.chisquare(self.nu, (n, 1)) / self.nu)
        return stdtr(self.nu, x)

    def distress_counts(self, p: ArrayLike) -> Array:
        """Compute the distribution of D, the number of institutions that are in distress together.

        An institution is in distress if its PIT is at most `p`, so that it is at or beyond its `p`-VaR. The result is
        simulated with fixed draws, so every call gives the same values. The standard error of each probability is below
        0.001.

        Parameters
        ----------
        p : float or array_like of shape (N,)
            The probability of distress, for all institutions or for each one.

        Returns
        -------
        numpy.ndarray of shape (N + 1,)
            P(D = 0), P(D = 1), ..., P(D = N), which sum to 1.
        """
        p = probabilities("p", p)
        if p.shape not in ((), (self.size,)) or np.isnan(p).any():
            raise DataError(f"p must be one probability, or one for each of the {self.size} members.")
        with np.errstate(invalid="ignore"):
            limits = np.where(p == 0, -np.inf, student_quantile(self.nu, p)).reshape(-1, 1)
        total = np.zeros(self.size + 1)
        for seed in range(_BATCHES):
            x, mass = Simulation(_BATCH, seed).of(self.correlation, self.nu, np.ones(self.size))
            total += count_distribution(x <= limits, mass)
        return total / _BATCHES

    def given(self, fixed: np.ndarray, x: Array) -> tuple[Array, Array, float]:
        """The location, scale matrix and degrees of freedom of the other members, given `x` for those in `fixed`."""
        own, across = self.correlation[np.ix_(fixed, fixed)], self.correlation[np.ix_(fixed, ~fixed)]
        slopes = np.linalg.solve(own, across)
        widening = (self.nu + x @ np.linalg.solve(own, x)) / (self.nu + x.size)
        return x @ slopes, widening * (self.correlation[np.ix_(~fixed, ~fixed)] - across.T @ slopes), self.nu + x.size


def log_density(x: Array, nu: float, distance: Any, log_determinant: Any) -> Any:
    """The copula's log density, from x = T_nu^-1(u) along the last axis, `distance` = x' R^-1 x and log det R."""
    size = x.shape[-1]
    if math.isinf(nu):
        return -0.5 * (log_determinant + distance - np.square(x).sum(axis=-1))
    constant = gammaln((nu + size) / 2) + (size - 1) * gammaln(nu / 2) - size * gammaln((nu + 1) / 2)
    margins = (nu + 1) / 2 * np.log1p(x * x / nu).sum(axis=-1)
    return constant + margins - 0.5 * log_determinant - (nu + size) / 2 * np.log1p(distance / nu)


def count_distribution(happens: np.ndarray, mass: Array) -> Array:
    """The probability of each count from 0 to N, from (N, draws) events and each draw's probability."""
    return np.bincount(happens.sum(axis=0, dtype=np.int32), mass, len(happens) + 1).astype(float)


def make_joint(correlation: ArrayLike, nu: float | None = 8) -> JointCopula:
    """Make a Student t copula of several institutions.

    Parameters
    ----------
    correlation : array_like of shape (N, N)
        The correlation matrix of two or more institutions. It must be symmetric and positive definite, with ones on its
        diagonal.
    nu : float or None
        The degrees of freedom, at least 1. A lower value makes joint extremes more likely. ``math.inf`` or None gives
        the Gaussian copula.

    Returns
    -------
    JointCopula
        It has `logpdf`, `sample` and `distress_counts`.

    Raises
    ------
    CovarError
        If `correlation` is not a valid correlation matrix, or `nu` is below 1.
    """
    matrix, nu = numbers("correlation", correlation), math.inf if nu is None else nu
    if isinstance(nu, bool) or not isinstance(nu, Real) or not float(nu) >= 1:
        raise SettingsError(f"nu must be a number, at least 1, or math.inf for the Gaussian copula, not {nu!r}.")
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or len(matrix) < 2:
        raise DataError(f"correlation must be a square matrix of two rows or more, but has the shape {matrix.shape}.")
    if not np.isfinite(matrix).all():
        raise DataError("correlation has a missing or infinite entry. Remove that member's row and column.")
    if np.abs(matrix - matrix.T).max() > 1e-9 or np.abs(matrix.diagonal() - 1).max() > 1e-9:
        raise DataError("correlation must be symmetric, with ones on its diagonal. Is it a covariance matrix?")
    if (least := np.linalg.eigvalsh(matrix)[0]) < 1e-12:
        raise DataError(
            f"correlation is not positive definite: its smallest eigenvalue is {least:.3g}. Estimate it from more "
            "periods than members, or shrink it towards the identity matrix."
        )
    return JointCopula(matrix, math.inf if nu > _MAX_NU else float(nu))
