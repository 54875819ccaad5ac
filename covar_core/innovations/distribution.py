"""What a distribution's file supplies."""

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
    """A distribution with mean 0 and variance 1. Its functions take arrays (x, *parameters), which they broadcast."""

    noun: ClassVar[str] = "distribution"
    folder: ClassVar[str] = "covar_core.innovations.distributions"

    name: str
    parameters: tuple[Parameter, ...]
    cdf: Callable[..., Array]
    ppf: Callable[..., Array]
    logpdf: Callable[..., Array]
    expected_shortfall: Callable[..., Array]
    """E[z | z <= its p-quantile]."""
    density: KernelPointer | None = None
    """Without it, a margin is fitted in two steps: Student innovations, then this distribution to the residuals."""
    left_side: KernelPointer = symmetric
    space: SearchSpace | None = None
    """Where to search, if not in the parameters' own bounds."""
    check: Callable[..., None] | None = None
    """Refuses parameters that are each in their domain but impossible together."""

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

        check_identity(model, "cdf must undo ppf", self.cdf(z, *values), p)
        check_identity(model, "logpdf must be the log of cdf's derivative", np.exp(self.logpdf(z, *values)), slope)
        check_identity(model, "the mean must be 0 and the variance 1", [moment(1), moment(2)], [0, 1])
        claim = "expected_shortfall must be the mean below ppf"
        check_identity(model, claim, self.expected_shortfall(p, *values), np.array([moment(1, end) for end in z]) / p)


def logpdf_from(density: KernelPointer) -> Callable[..., Array]:
    """The log density as a NumPy function, so that it is the very formula that the fit uses."""

    def one_set(z: Array, *shape: float) -> Array:
        out = np.empty((2 + len(shape), z.size))
        density(z, floats(shape), out)
        return out[0]

    return lambda z, *shape: by_parameter_set(one_set, [z], shape)
