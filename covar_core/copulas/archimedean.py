"""Derive a copula family from an Archimedean generator: C(u, v) = psi(phi(u) + phi(v)).

A family gives its generator in logarithms, because phi spans thousands of orders of magnitude at strong dependence.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..numerics.kernel import Array
from ..numerics.logspace import log1mexp, log_add
from ..numerics.quadrature import EXACT, integrate
from .family import Family, Formula, Likelihood


@dataclass(frozen=True)
class Generator:
    log_phi: Formula
    """(u, *parameters) -> log phi(u)."""
    psi: Formula
    """(log t, *parameters) -> psi(t), the inverse of phi."""
    log_slope: Formula
    """(log t, *parameters) -> log(-psi'(t))."""

    def cdf(self, u: Array, v: Array, *params: Array) -> Array:
        return self.psi(log_add(self.log_phi(u, *params), self.log_phi(v, *params)), *params)

    def h(self, u: Array, v: Array, *params: Array) -> Array:
        given = self.log_phi(v, *params)
        return np.exp(
            self.log_slope(log_add(self.log_phi(u, *params), given), *params) - self.log_slope(given, *params)
        )

    def level_joint(self, q: Array, v: Array, k: int, *params: Array) -> Array:
        """psi(phi(q C) - k phi(v)), where C = psi(k phi(v)) is the probability that all k PITs are at most v."""
        given = self.log_phi(v, *params) + np.log(k)
        both = self.log_phi(q * (v if k == 1 else self.psi(given, *params)), *params)
        return self.psi(both + log1mexp(np.minimum(given - both, -1e-300)), *params)

    def level_le(self, q: Array, v: Array, *params: Array) -> Array:
        return self.level_joint(q, v, 1, *params)

    def kendall_tau(self, *params: Array) -> Array:
        """1 + 4 times the integral of phi / phi'."""
        columns = [np.reshape(row, (-1, 1)) for row in np.broadcast_arrays(*params)]

        def ratio(u: Array, rows: np.ndarray) -> Array:
            chosen = [column[rows] for column in columns]
            log_t = self.log_phi(u, *chosen)
            return np.exp(log_t + self.log_slope(log_t, *chosen))

        return (1 - 4 * integrate(ratio, len(columns[0]), EXACT)).reshape(np.broadcast(*params).shape)


def archimedean(generator: Generator, likelihood: Likelihood, **fields: Any) -> Family:
    """The family of a generator. `fields` supply or override fields of the `Family`."""
    derived: dict[str, Any] = {
        name: getattr(generator, name) for name in ("cdf", "h", "level_le", "level_joint", "kendall_tau")
    }
    derived.update(logpdf=likelihood.logpdf, likelihood=likelihood)
    return Family(**(derived | fields))
