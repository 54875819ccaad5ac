"""A copula family with values for its parameters. Input checks and the edges of the unit square are handled here."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, SettingsError
from ..numerics.arguments import probabilities
from ..numerics.kernel import Array
from ..numerics.lazy import lazy
from ..numerics.parameters import check_level
from ..numerics.quadrature import EXACT, integrate
from . import conditional
from .family import Family, Formula


@dataclass(frozen=True, repr=False)
class Copula:
    """A bivariate copula of u, the system's PIT, and v, the institution's PIT. `make_copula` makes one.

    The methods take numbers or arrays, and NaN gives NaN. Losses are in the lower tail, where a PIT is near 0.

    Attributes
    ----------
    params : dict of str to float
        The family's parameters.
    kendall_tau : float
        Kendall's rank correlation, from -1 to 1.
    lambda_lower, lambda_upper : float
        The coefficients of lower and upper tail dependence, from 0 to 1.
    """

    family: Family
    values: tuple[Any, ...]
    """The parameters in the family's order. Internal code may pass arrays, for one copula per row."""

    def __repr__(self) -> str:
        return f"Copula({self.family.name!r}, {self.params})"

    @property
    def params(self) -> dict[str, float]:
        """The family's parameters by name."""
        return dict(zip(self.family.parameter_names, self.values, strict=True))

    def cdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        """Evaluate the distribution function, C(u, v) = P(U <= u, V <= v).

        Parameters
        ----------
        u, v : float or array_like
            The system's PIT and the institution's PIT, in [0, 1]. Their shapes must broadcast.

        Returns
        -------
        float or numpy.ndarray
            Probabilities, in the broadcast shape of `u` and `v`.
        """
        u, v, inside = self._inside(self.family.cdf, u, v)
        return np.where(_on_edge(u) | _on_edge(v), np.minimum(u, v), np.clip(inside, 0, np.minimum(u, v)))[()]

    def h(self, u: ArrayLike, v: ArrayLike) -> Any:
        """Evaluate the h-function, dC/dv = P(U <= u | V = v), which conditions on the institution.

        Parameters
        ----------
        u, v : float or array_like
            The system's PIT and the institution's PIT, in [0, 1]. Their shapes must broadcast.

        Returns
        -------
        float or numpy.ndarray
            Probabilities, in the broadcast shape of `u` and `v`. NaN where `v` is 0 or 1 and `u` is not.
        """
        u, _, inside = self._inside(self.family.h, u, v)
        return np.where(_on_edge(u), u, np.clip(inside, 0, 1))[()]

    def logpdf(self, u: ArrayLike, v: ArrayLike) -> Any:
        """Evaluate the logarithm of the copula density.

        Parameters
        ----------
        u, v : float or array_like
            The system's PIT and the institution's PIT, in [0, 1]. Their shapes must broadcast.

        Returns
        -------
        float or numpy.ndarray
            Log densities, in the broadcast shape of `u` and `v`. NaN where `u` or `v` is 0 or 1.
        """
        return self._inside(self.family.logpdf, u, v)[2][()]

    def level(self, *, alpha: float = 0.05, beta: float = 0.05, condition: str = "le", distressed: int = 1) -> Any:
        """Compute the system's PIT at its CoVaR: the `beta`-quantile of U when the institution is in distress.

        The level u solves ``C(u, alpha) = alpha * beta`` under ``le``, and ``h(u, alpha) = beta`` under ``eq``. CoVaR
        is the system's quantile function at u.

        Parameters
        ----------
        alpha : float
            The institution's distress level, in (0, 1). 0.05 means its 5% VaR. To condition on a given loss, pass the
            institution's PIT at that loss with ``condition="eq"``.
        beta : float
            The system's quantile level, in (0, 1).
        condition : {"le", "eq"}
            ``le``: the institution is at or beyond its VaR, so its PIT is at most `alpha` (Girardi and Ergün). ``eq``:
            the institution is exactly at its VaR (Adrian and Brunnermeier).
        distressed : int
            The number of institutions that are in distress at once, from 1 to 100 (Zhang). Every pair is taken to have
            this copula. More than 1 needs ``condition="le"`` and an Archimedean or elliptical family.

        Returns
        -------
        float
            A probability. It equals `beta` under independence, and a lower level means a larger loss.
        """
        given = conditional.distress(self.family, self.values, check_level("alpha", alpha), condition, distressed)
        return np.asarray(given.quantile(check_level("beta", beta)))[()]

    def sample(self, n: int, rng: np.random.Generator | int | None = None) -> Array:
        """Draw independent pairs from the copula.

        Parameters
        ----------
        n : int
            The number of draws.
        rng : numpy.random.Generator, int or None
            A generator or a seed. With None, every call gives different draws.

        Returns
        -------
        numpy.ndarray of shape (n, 2)
            The system's PIT is in the first column, and the institution's PIT is in the second.
        """
        if not isinstance(n, int | np.integer) or n < 0:
            raise SettingsError(f"n must be a number of draws, not {n!r}.")
        rng = np.random.default_rng(rng)
        if self.family.sample:
            return self.family.sample(n, rng, *self.values)
        q, v = np.maximum(rng.random((2, n)), 2.0**-54)
        return np.column_stack([conditional.at(self.family, self.values, v).quantile(q), v])

    @lazy
    def kendall_tau(self) -> Any:
        """Kendall's rank correlation, 4 E[C(U, V)] - 1."""
        if self.family.kendall_tau is None:
            one = np.vectorize(lambda *values: concordance(*[Copula(self.family, values)] * 2), otypes=[float])
            return one(*self.values)[()]
        with np.errstate(all="ignore"):
            return np.asarray(self.family.kendall_tau(*map(np.asarray, self.values)))[()]

    @property
    def lambda_lower(self) -> Any:
        """The lower tail dependence: the limit of P(U <= q | V <= q) as q falls to 0."""
        return self._tail(0)

    @property
    def lambda_upper(self) -> Any:
        """The upper tail dependence: the limit of P(U > q | V > q) as q rises to 1."""
        return self._tail(1)

    def in_period(self, period: int) -> Copula:
        """The copula of one period, from a copula whose parameters are arrays over time."""
        return Copula(self.family, tuple(float(v[period] if np.ndim(v) else v) for v in self.values))

    def transposed(self) -> Copula:
        """The copula of (v, u)."""
        return Copula(self.family, self.family.transpose(*self.values)) if self.family.transpose else self

    def _tail(self, side: int) -> Any:
        with np.errstate(all="ignore"):
            tail = self.family.tail_dependence(*map(np.asarray, self.values))[side]
        return (tail + np.zeros(np.broadcast(*self.values).shape))[()]

    def _inside(self, formula: Formula, u: ArrayLike, v: ArrayLike) -> tuple[Array, Array, Array]:
        """The checked points, and `formula` where they are strictly inside the square; NaN elsewhere."""
        u, v = probabilities("u", u), probabilities("v", v)
        u_inside, v_inside = (u > 0) & (u < 1), (v > 0) & (v < 1)
        try:
            inside = u_inside & v_inside
        except ValueError:
            raise DataError(f"u and v must have matching shapes, but have {u.shape} and {v.shape}.") from None
        with np.errstate(all="ignore"):
            values = formula(np.where(u_inside, u, 0.5), np.where(v_inside, v, 0.5), *map(np.asarray, self.values))
        return u, v, np.where(inside, values, np.nan)


def _on_edge(u: Array) -> Any:
    return (u == 0) | (u == 1)


def concordance(drawn: Copula, evaluated: Copula) -> float:
    """4 E[C(U, V)] - 1, where (U, V) follows `drawn` and C is `evaluated`. It is Kendall's tau if they are equal."""

    def mean_given(v: Array, _: np.ndarray) -> Array:
        def value(q: Array, rows: np.ndarray) -> Array:
            u = conditional.at(drawn.family, drawn.values, v[rows, None]).quantile(q)
            return evaluated.cdf(u, v[rows, None])

        return integrate(value, v.size, EXACT)[None]

    return float(4 * integrate(mean_given, 1, EXACT)[0] - 1)
