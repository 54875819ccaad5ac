"""What a distribution's file supplies."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numba import types

from ..numerics.kernel import MATRIX, VECTOR, Array, Plug, floats, plug
from ..numerics.parameters import Parameter, Space, by_parameter_set

#: (z, shape, out): fills out[0] with the log density, out[1] with its derivative in z, and out[2 + i]
#: with its derivative in shape[i].
density_kernel = plug(types.void(VECTOR, VECTOR, MATRIX))
#: (shape, out): fills out[0] with P(z < 0) and out[1] with E[z^2; z < 0], which a GJR variance needs.
left_side_kernel = plug(types.void(VECTOR, VECTOR))


@left_side_kernel
def symmetric(shape: Array, out: Array) -> None:
    out[0] = out[1] = 0.5


@dataclass(frozen=True)
class Distribution:
    """A law with mean 0 and variance 1. Its functions take (x, *parameters), all broadcast."""

    name: str
    parameters: tuple[Parameter, ...]
    cdf: Callable[..., Array]
    ppf: Callable[..., Array]
    logpdf: Callable[..., Array]
    expected_shortfall: Callable[..., Array]
    """E[z | z <= its p-quantile]."""
    density: Plug | None = None
    """Without it, a margin is fitted in two steps: Student innovations, then this law to the residuals."""
    left_side: Plug = symmetric
    space: Space | None = None
    """Where to search, if not in the parameters' own bounds."""
    check: Callable[..., None] | None = None
    """Refuses parameters that are each in their domain but impossible together."""


def logpdf_from(density: Plug) -> Callable[..., Array]:
    """The log density as a NumPy function, so that it is the very formula that the fit uses."""

    def one_set(z: Array, *shape: float) -> Array:
        out = np.empty((2 + len(shape), z.size))
        density(z, floats(shape), out)
        return out[0]

    return lambda z, *shape: by_parameter_set(one_set, [z], shape)
