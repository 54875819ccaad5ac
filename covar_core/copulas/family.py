"""The definition of a copula family, and the signatures of its compiled functions."""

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
#: (data, constants, shock): recomputes the rows of `data` that depend on the constant parameters. It may also replace
#: the shock of the Patton recursions: shock[0], with its derivative in constants[i] in shock[1 + i].
refresh_kernel = kernel_pointer(types.void(MATRIX, VECTOR, MATRIX))

Formula = Callable[..., Array]


@refresh_kernel
def nothing_to_refresh(data: Array, constants: Array, shock: Array) -> None:
    return


@dataclass(frozen=True)
class Likelihood:
    """A compiled log density with its scores. A family that has one is fitted quickly, and can have any dynamics."""

    prepare: Callable[[Array, Array], Sequence[Array]]
    """(u, v) -> the rows of `data`: the terms that do not depend on the parameters, and so are computed once."""
    density: KernelPointer
    links: tuple[Link, ...]
    """A link for each time-varying parameter. Those parameters come first in the family's order."""
    refresh: KernelPointer = nothing_to_refresh

    def logpdf(self, u: Array, v: Array, *params: Array) -> Array:
        """The compiled density as a NumPy function, so that `logpdf` and the fit share one formula."""
        u, v, *rows = np.broadcast_arrays(u, v, *params)
        return evaluate(self.density, self.prepare(u.ravel(), v.ravel()), rows).reshape(u.shape)


def evaluate(density: KernelPointer, data: Sequence[Array], params: Sequence[Array]) -> Array:
    out = np.empty((1 + len(params), data[0].size))
    density(floats(data), floats([row.ravel() for row in params]), out)
    return out[0]


@dataclass(frozen=True, kw_only=True, eq=False)
class Family(Pluggable):
    """The definition of a copula family. Pass it to `register` to add your own.

    In every formula, u is the system's PIT and v is the institution's. Formulas take NumPy arrays and must broadcast
    them. They are called only strictly inside the unit square.

    Parameters
    ----------
    name : str
        The name that settings, tables and `make_copula` use.
    parameters : tuple of Parameter
        The parameters, in the order in which the formulas take them.
    cdf : callable
        ``cdf(u, v, *parameters)`` gives C(u, v).
    h : callable
        ``h(u, v, *parameters)`` gives dC/dv = P(U <= u | V = v).
    logpdf : callable
        ``logpdf(u, v, *parameters)`` gives the log density.
    tail_dependence : callable
        ``tail_dependence(*parameters)`` gives the coefficients (lower, upper). `register` cannot check this formula.
    examples : tuple of tuple of float
        One or more sets of parameter values, from weak to strong dependence. `register` checks at these values that the
        formulas agree with each other.
    kendall_tau : callable, optional
        ``kendall_tau(*parameters)`` gives Kendall's tau. Without it, tau is integrated numerically.

    Other Parameters
    ----------------
    independence : tuple of float, optional
        Parameter values at independence, or within 1e-9 of it, if the family contains independence.
    likelihood : Likelihood, optional
        A compiled log density with its scores. Without it, the family is static and is fitted with numerical
        derivatives.
    level_le, level_eq : callable, optional
        Functions of ``(q, v, *parameters)`` that give the u with C(u, v) = q v, and the u with h(u, v) = q. Without
        them, u is found by root finding.
    sample : callable, optional
        ``sample(n, rng, *parameters)`` gives n rows of (u, v). Without it, sampling inverts `h`.
    search_logpdf : callable, optional
        A faster approximation to `logpdf`, for use during optimisation.
    level_joint : callable, optional
        ``level_joint(q, v, k, *parameters)`` gives the q-quantile of the system's PIT when the PITs of k institutions
        are all at most v. Without it, the family covers only one institution.
    transpose : callable, optional
        ``transpose(*parameters)`` gives the parameters of the copula of (v, u). It is required if C is not symmetric in
        u and v.
    strengthen : callable, optional
        ``strengthen(step, *parameters)`` gives parameters with stronger dependence, or weaker for a negative step. By
        default the parameters move along their link functions.
    space : SearchSpace, optional
        The region that a fit searches, if it is not given by the parameters' own bounds.
    check : callable, optional
        ``check(*parameters)`` raises for values that are each in their domain but together define no copula.
    elliptical : bool
        Whether a group of institutions is modelled with a full correlation matrix.
    """

    noun: ClassVar[str] = "copula family"
    folder: ClassVar[str] = "covar_core.copulas.families"

    name: str
    parameters: tuple[Parameter, ...]
    cdf: Formula
    h: Formula
    logpdf: Formula
    tail_dependence: Callable[..., tuple[Array | float, Array | float]]
    examples: tuple[tuple[float, ...], ...]
    independence: tuple[float, ...] | None = None
    likelihood: Likelihood | None = None

    # Optional closed forms and faster versions of what `cdf`, `h` and `logpdf` already determine.
    kendall_tau: Formula | None = None
    level_le: Formula | None = None
    level_eq: Formula | None = None
    sample: Callable[..., Array] | None = None
    search_logpdf: Formula | None = None

    # For the families that need them.
    level_joint: Formula | None = None
    transpose: Callable[..., tuple[Array, ...]] | None = None
    strengthen: Callable[..., tuple[float, ...]] | None = None
    space: SearchSpace | None = None
    check: Callable[..., None] | None = None
    elliptical: bool = False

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
