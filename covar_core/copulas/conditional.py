"""The distribution of the system's PIT given an event for the institution. Every risk measure is a function of it."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..errors import SettingsError
from ..numerics.kernel import Array
from ..numerics.roots import invert_cdf
from .family import Family, Formula
from .level_tables import tabulated_level


@dataclass(frozen=True)
class Conditional:
    """A quantile function on (0, 1). Each of its arguments is a number, or an array with a value per row."""

    formula: Formula
    arguments: tuple[Any, ...]
    has_tables: bool = False

    def tabulated(self) -> Conditional:
        """The same function from tables, accurate to 1e-9 and much faster for integrals over many periods."""
        return Conditional(partial(tabulated_level, self.formula), self.arguments) if self.has_tables else self

    def quantile(self, q: Array | float) -> Array:
        with np.errstate(all="ignore"):
            return self.formula(np.asarray(q, dtype=float), *map(np.asarray, self.arguments))


def below(family: Family, params: tuple[Any, ...], v: Any) -> Conditional:
    """The institution's PIT is at or below v: G(u) = C(u, v) / v."""

    def solve(q: Array, v: Array, *params: Array) -> Array:
        # The Fréchet bounds on C bracket the root.
        return invert_cdf(lambda u, v, *p: family.cdf(u, v, *p) / v, q, (v, *params), q * v, 1 - v + q * v)

    return Conditional(
        family.level_le or solve, (v, *params), family.name in ("gaussian", "student") and np.ndim(v) == 0
    )


def at(family: Family, params: tuple[Any, ...], v: Any) -> Conditional:
    """The institution's PIT is exactly v: G(u) = h(u, v)."""
    return Conditional(family.level_eq or (lambda q, *rest: invert_cdf(family.h, q, rest)), (v, *params))


def between(family: Family, params: tuple[Any, ...], lower: Any, upper: Any) -> Conditional:
    """The institution's PIT lies in a band."""

    def cdf(u: Array, a: Array, b: Array, *params: Array) -> Array:
        return (family.cdf(u, b, *params) - family.cdf(u, a, *params)) / (b - a)

    def solve(q: Array, a: Array, b: Array, *params: Array) -> Array:
        return invert_cdf(cdf, q, (a, b, *params), q * (b - a), 1 - (1 - q) * (b - a))

    return Conditional(solve, (lower, upper, *params))


def joint_level_of(family: Family) -> Formula:
    """The family's `level_joint`. Raises `SettingsError` if the family covers only one institution."""
    if family.level_joint is None:
        raise SettingsError(
            f"{family.name} has no version for several institutions. Use an Archimedean or elliptical family."
        )
    return family.level_joint


def distress(family: Family, params: tuple[Any, ...], v: Any, condition: str, count: int = 1) -> Conditional:
    """`count` institutions are all at or below v (`le`), or one is exactly at v (`eq`)."""
    if condition not in ("le", "eq"):
        raise SettingsError(
            f"condition must be 'le' (at or beyond the VaR) or 'eq' (exactly at the VaR), not {condition!r}."
        )
    if not isinstance(count, int | np.integer) or not 1 <= count <= 100:
        raise SettingsError(f"distressed must be a number of institutions from 1 to 100, not {count!r}.")
    if count == 1:
        return (below if condition == "le" else at)(family, params, v)
    if condition == "eq":
        raise SettingsError("several institutions in distress are defined only under the condition 'le'.")
    joint = joint_level_of(family)
    if not family.elliptical and np.any(np.less(params[0], 0)):
        raise SettingsError(f"{family.name} extends to several institutions only at positive dependence.")
    return Conditional(lambda q, v, *rest: joint(q, v, count, *rest), (v, *params))
