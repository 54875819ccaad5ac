"""What a family's file supplies.

Throughout, u is the system's PIT and v the institution's. Functions of NumPy arrays take
(points..., *parameters), broadcast them all, and are only called strictly inside the unit square.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np
from numba import types

from ..errors import SettingsError
from ..numerics.kernel import MATRIX, VECTOR, Array, KernelPointer, floats, kernel_pointer
from ..numerics.parameters import Parameter, SearchSpace, check_identity
from ..plugins import Pluggable
from .links import Link

#: (data, params, out), each with a column per observation: fills out[0] with the log density and
#: out[1 + i] with its derivative in params[i].
DENSITY = types.void(MATRIX, MATRIX, MATRIX)
density_kernel = kernel_pointer(DENSITY)
#: (data, constants, shock): recomputes the rows of `data` that depend on the parameters which do not
#: move. It may also replace the shock of the Patton recursions: shock[0], with its derivative in
#: constants[i] in shock[1 + i].
refresh_kernel = kernel_pointer(types.void(MATRIX, VECTOR, MATRIX))

Formula = Callable[..., Array]


@refresh_kernel
def nothing_to_refresh(data: Array, constants: Array, shock: Array) -> None:
    return


@dataclass(frozen=True)
class Likelihood:
    """A compiled log density with its scores. It gives a family fast fits and every dynamics."""

    prepare: Callable[[Array, Array], Sequence[Array]]
    """(u, v) -> the rows of `data`: whatever can be computed once."""
    density: KernelPointer
    links: tuple[Link, ...]
    """One for each moving parameter. Those come first among the family's parameters."""
    refresh: KernelPointer = nothing_to_refresh

    def logpdf(self, u: Array, v: Array, *params: Array) -> Array:
        """As a NumPy function: the very formula that a fit maximises."""
        u, v, *rows = np.broadcast_arrays(u, v, *params)
        return evaluate(self.density, self.prepare(u.ravel(), v.ravel()), rows).reshape(u.shape)


def evaluate(density: KernelPointer, data: Sequence[Array], params: Sequence[Array]) -> Array:
    out = np.empty((1 + len(params), data[0].size))
    density(floats(data), floats([row.ravel() for row in params]), out)
    return out[0]


@dataclass(frozen=True, kw_only=True, eq=False)
class Family(Pluggable):
    """A copula family. `cdf`, `h` and `logpdf` take NumPy arrays (u, v, *parameters), which they broadcast."""

    noun: ClassVar[str] = "copula family"
    folder: ClassVar[str] = "covar_core.copulas.families"

    name: str
    parameters: tuple[Parameter, ...]
    cdf: Formula
    h: Formula
    """dC/dv = P(U <= u | V = v)."""
    logpdf: Formula
    tail_dependence: Callable[..., tuple[Array | float, Array | float]]
    """(*parameters) -> (lower, upper)."""
    examples: tuple[tuple[float, ...], ...]
    """Parameters at which the shared tests check this family, by rising dependence."""
    independence: tuple[float, ...] | None = None
    """Parameters at, or within 1e-9 of, independence, if the family contains it."""
    likelihood: Likelihood | None = None
    """Without it the family is static, and fitted on numerical scores."""

    # Shortcuts. Where one is missing, its value comes from `cdf` and `h` by root finding or quadrature.
    kendall_tau: Formula | None = None
    level_le: Formula | None = None
    """(q, v, *parameters) -> the u with C(u, v) = q v."""
    level_eq: Formula | None = None
    """(q, v, *parameters) -> the u with h(u, v) = q."""
    sample: Callable[..., Array] | None = None
    """(n, rng, *parameters) -> n rows of (u, v)."""
    search_logpdf: Formula | None = None
    """A cheaper approximation to `logpdf` that is good enough to search on."""

    # For the families that need them.
    level_joint: Formula | None = None
    """(q, v, k, *parameters) -> the system's level when k institutions are all at or below v."""
    transpose: Callable[..., tuple[Array, ...]] | None = None
    """The parameters of the copula of (v, u), if the family is not exchangeable."""
    strengthen: Callable[..., tuple[float, ...]] | None = None
    """(step, *parameters) -> parameters with more dependence, or less; by default along the links."""
    space: SearchSpace | None = None
    """Where to search, if not in the parameters' own bounds."""
    check: Callable[..., None] | None = None
    """Refuses parameters that are each in their domain but define no copula."""
    elliptical: bool = False
    """Whether a group of institutions is modelled with a full correlation matrix."""

    @property
    def links(self) -> tuple[Link, ...]:
        return self.likelihood.links if self.likelihood else ()

    @property
    def parameter_names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    def verify(self) -> None:
        if not self.examples or any(np.shape(values) != (len(self.parameters),) for values in self.examples):
            raise SettingsError(f"{self.name}: examples must hold at least one tuple, with a value for each parameter.")
        (u, v), step = np.meshgrid([0.02, 0.3, 0.8], [0.05, 0.5, 0.9]), 1e-6
        for values in self.examples:
            model, p = f"{self.name} at {values}", tuple(map(np.asarray, values))
            slope = (self.cdf(u, v + step, *p) - self.cdf(u, v - step, *p)) / (2 * step)
            density = (self.h(u + step, v, *p) - self.h(u - step, v, *p)) / (2 * step)
            check_identity(model, "cdf(u, 1) must be u", self.cdf(u, 1 - step + 0 * v, *p), u)
            check_identity(model, "cdf(1, v) must be v", self.cdf(1 - step + 0 * u, v, *p), v)
            check_identity(model, "h must be the derivative of cdf in v", self.h(u, v, *p), slope)
            check_identity(
                model, "logpdf must be the log of h's derivative in u", np.exp(self.logpdf(u, v, *p)), density
            )
            self._verify_shortcuts(model, values, u, v)
            if self.transpose is None:
                claim = "without `transpose`, cdf must be symmetric in u and v"
                check_identity(model, claim, self.cdf(u, v, *p), self.cdf(v, u, *p))

    def _verify_shortcuts(self, model: str, values: tuple[float, ...], q: Array, v: Array) -> None:
        from .copula import Copula

        p = tuple(map(np.asarray, values))
        if self.level_le:
            check_identity(
                model, "level_le must solve cdf(u, v) = q v", self.cdf(self.level_le(q, v, *p), v, *p) / v, q
            )
        if self.level_eq:
            check_identity(model, "level_eq must solve h(u, v) = q", self.h(self.level_eq(q, v, *p), v, *p), q)
        if self.kendall_tau:
            integral = Copula(replace(self, kendall_tau=None), values).kendall_tau
            check_identity(model, "kendall_tau must be the tau of its cdf", self.kendall_tau(*p), integral)
