"""A frozen SciPy distribution as the system's margin."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..errors import SettingsError
from ..numerics.kernel import Array
from ..numerics.quadrature import rule

#: The largest relative error, roughly, that may come from ignoring the tail beyond the last quadrature node.
_NEGLIGIBLE = 1e-6


class SciPyDistribution:
    """A SciPy distribution standardised by its median and interquartile range, to suit the quadrature's scale."""

    values: tuple[Any, ...] = ()

    def __init__(self, frozen: Any) -> None:
        from scipy import stats

        family = getattr(frozen, "dist", frozen)
        if isinstance(family, stats.rv_discrete):
            raise SettingsError(
                f"law is SciPy's {family.name}, which is discrete. A copula's PITs need a continuous distribution, "
                "such as scipy.stats.t(5)."
            )
        if family is frozen or not isinstance(family, stats.rv_continuous):
            raise SettingsError(
                "law must come from make_innovation, or be a fitted margin's .law or a frozen SciPy distribution such "
                f"as scipy.stats.norm(0, 0.02), not a {type(frozen).__name__}."
            )
        self._frozen, self._name = frozen, f"SciPy's {family.name}"
        if any(np.ndim(value) for value in (*frozen.args, *frozen.kwds.values())):
            raise SettingsError(
                f"law: {self._name} has an array for a parameter. Give a single number for each parameter. For a "
                "time-varying mean and volatility, omit loc and scale, and compute mu + sigma * result."
            )
        with np.errstate(all="ignore"):
            low, self._median, high = frozen.ppf([0.25, 0.5, 0.75])
            self._spread = high - low
        if not 0 < self._spread < np.inf:
            raise SettingsError(f"law: {self._name} has no quantiles with these parameters. Check its shape and scale.")

    @property
    def distribution(self) -> SciPyDistribution:
        return self

    def ppf(self, u: Array) -> Array:
        """The standardised quantiles."""
        problem = f"law: {self._name} cannot compute its quantiles this far in the tail. Use another distribution."
        try:
            with np.errstate(all="ignore"):
                quantiles = self._frozen.ppf(u)
        except (ValueError, RuntimeError, OverflowError) as error:
            raise SettingsError(problem) from error
        if not np.isfinite(quantiles).all():
            raise SettingsError(problem)
        return (quantiles - self._median) / self._spread

    def in_units(self, z: Array) -> Array:
        """A standardised quantile or mean, in the distribution's own units."""
        return self._median + self._spread * z

    def check_tail_mean(self, level: float, *, upper_too: bool) -> None:
        """Raise if the mean below the `level` quantile is infinite, or if the quadrature would truncate it."""
        nodes, (lowest, highest) = rule(1)[0], self._frozen.support()
        with np.errstate(all="ignore"):
            has_mean = np.isfinite(self._frozen.mean())
        tails = [("lower", lowest, level * nodes[0], nodes[0])]
        if upper_too:
            tails.append(("upper", highest, nodes[-1], 1 - nodes[-1]))
        for side, end, last_node, beyond in tails:
            if np.isfinite(end):
                continue
            if not has_mean:
                raise SettingsError(
                    f"law: {self._name} has no finite mean and no {side} bound, so its tail mean is assumed not to "
                    "exist. Use covar, which is a quantile, or a distribution with lighter tails."
                )
            far, near = np.abs(self.ppf(np.array([last_node, min(level, 0.25)])))
            if beyond * far > _NEGLIGIBLE * max(near, 1):
                raise SettingsError(
                    f"law: the {side} tail of {self._name} is too heavy for its mean to be computed accurately. "
                    "Use covar, which is a quantile, or a distribution with lighter tails."
                )
