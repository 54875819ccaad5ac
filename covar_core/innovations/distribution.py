"""The definition of an innovation distribution, and the signatures of its compiled functions."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numba import types

from ..errors import SettingsError
from ..numerics.kernel import MATRIX, VECTOR, Array, KernelPointer, floats, kernel_pointer
from ..numerics.parameters import Parameter, SearchSpace, by_parameter_set, check_identity
from ..plugins import Pluggable

#: (z, shape, out): fills out[0] with the log density, out[1] with its derivative in z, and out[2 + i]
#: with its derivative in shape[i].
density_kernel = kernel_pointer(types.void(VECTOR, VECTOR, MATRIX))
#: (shape, out): fills out[0] with P(z < 0) and out[1] with E[z^2; z < 0], which a GJR variance needs.
left_side_kernel = kernel_pointer(types.void(VECTOR, VECTOR))


@left_side_kernel
def symmetric(shape: Array, out: Array) -> None:
    out[0] = out[1] = 0.5


@dataclass(frozen=True, eq=False)
class Distribution(Pluggable):
    """The definition of an innovation distribution, with mean 0 and variance 1. Pass it to `register` to add your own.

    The four functions take NumPy arrays and must broadcast them. `register` checks the mean, the variance and the
    agreement of the four functions at the parameters' starting values.

    Parameters
    ----------
    name : str
        The name that settings, tables, `fit_margin` and `make_innovation` use.
    parameters : tuple of Parameter
        The shape parameters, in the order in which the functions take them. The tuple may be empty. The names of the
        GARCH parameters, such as ``mu``, ``omega`` and ``beta1``, are not allowed.
    cdf : callable
        ``cdf(z, *parameters)`` gives P(Z <= z).
    ppf : callable
        ``ppf(p, *parameters)`` gives the p-quantile.
    logpdf : callable
        ``logpdf(z, *parameters)`` gives the log density.
    expected_shortfall : callable
        ``expected_shortfall(p, *parameters)`` gives E[Z | Z <= ppf(p)]. This is the mean of the lower tail, so it is
        negative.

    Other Parameters
    ----------------
    density : KernelPointer, optional
        A compiled log density with its derivatives. Without it, a margin is fitted in two steps: first the GARCH model
        with Student t innovations, and then this distribution to the residuals.
    left_side : KernelPointer
        A compiled function that gives P(z < 0) and E[z^2; z < 0] for the GJR variance. The default gives 1/2 for both.
    space : SearchSpace, optional
        The region that a fit searches, if it is not given by the parameters' own bounds.
    check : callable, optional
        ``check(*parameters)`` raises for values that are each in their domain but impossible together.
    """

    noun: ClassVar[str] = "distribution"
    folder: ClassVar[str] = "covar_core.innovations.distributions"

    name: str
    parameters: tuple[Parameter, ...]
    cdf: Callable[..., Array]
    ppf: Callable[..., Array]
    logpdf: Callable[..., Array]
    expected_shortfall: Callable[..., Array]
    density: KernelPointer | None = None
    left_side: KernelPointer = symmetric
    space: SearchSpace | None = None
    check: Callable[..., None] | None = None

    def verify(self) -> None:
        from scipy.integrate import quad

        for parameter in self.parameters:
            if re.fullmatch(r"mu|omega|(ar|ma|alpha|gamma|beta)\d+", parameter.name):
                raise SettingsError(f"{self.name}: the GARCH model has a parameter {parameter.name} too. Rename yours.")
        values = tuple(parameter.start for parameter in self.parameters)
        model, p, step = f"{self.name} at {values}", np.array([0.01, 0.05, 0.3, 0.9]), 1e-6
        z = self.ppf(p, *values)
        slope = (self.cdf(z + step, *values) - self.cdf(z - step, *values)) / (2 * step)

        def moment(power: int, until: float = np.inf) -> float:
            return quad(lambda x: x**power * np.exp(self.logpdf(np.array([x]), *values))[0], -np.inf, until)[0]

        check_identity(model, "cdf must be the inverse of ppf", self.cdf(z, *values), p)
        check_identity(model, "logpdf must be the log of cdf's derivative", np.exp(self.logpdf(z, *values)), slope)
        check_identity(model, "the mean must be 0 and the variance 1", [moment(1), moment(2)], [0, 1])
        claim = "expected_shortfall must be the mean below ppf"
        check_identity(model, claim, self.expected_shortfall(p, *values), np.array([moment(1, end) for end in z]) / p)


def logpdf_from(density: KernelPointer) -> Callable[..., Array]:
    """The compiled density as a NumPy function, so that `logpdf` and the fit share one formula."""

    def one_set(z: Array, *shape: float) -> Array:
        out = np.empty((2 + len(shape), z.size))
        density(z, floats(shape), out)
        return out[0]

    return lambda z, *shape: by_parameter_set(one_set, [z], shape)
