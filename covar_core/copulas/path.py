"""The definition of a dynamics, and the steps that all recursions share.

A time-varying parameter is link(f_t). Each recursion is written in deviations from the static estimate f_0:

    f_t = f_0 + c + b (feedback_{t-1} - feedback_0) + a (forcing_t - centre),    f_1 = f_0

With c = a = 0 this is exactly the static model, so a fit that starts there cannot have a lower likelihood.
`coefficients` is (c, b, a) for each time-varying parameter, followed by the constant parameters.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numba import types
from numpy.typing import NDArray

from ..numerics.kernel import MATRIX, VECTOR, Array, KernelPointer, KernelPointerType, kernel, kernel_pointer
from ..numerics.rows import add_lagged, dot, fill
from .family import DENSITY
from .links import Link, parameters

#: The Patton recursions average their shock over this many periods.
MEMORY = 10
MAX_PERSISTENCE = 0.99
#: A factor that leaves its earlier range by this much, about 0.07 in Kendall's tau, may be explosive.
_EXPLOSIVE_STEP = 0.3


class Path(NamedTuple):
    """A sample of PITs, with the working arrays that a recursion fills. Columns are periods."""

    data: Array
    observed: Array
    shock: Array
    window_weight: Array
    """One over the number of observed pairs in the `MEMORY` periods before; 0 if there are none."""
    links: NDArray[np.int64]
    anchors: Array
    """A row of constants for each time-varying parameter.

    The columns are f_0, the least and the greatest factor, and the centre of the forcing. `Dynamics.stable` sets the
    last three: b divided by the persistence, and the least and the greatest factor that is fed back.
    """
    factor: Array
    params: Array
    slope: Array
    """The derivative of each time-varying parameter in its factor. 0 where the factor is clipped."""
    carry: Array
    """The derivative of each factor in its previous value."""
    density: Array
    scores: Array
    scratch: Array


ANCHORS = 7
START, LEAST, GREATEST, CENTRE, B_UNIT, LEAST_FED, GREATEST_FED = range(ANCHORS)


@kernel(brief=True, allocates=True)
def _window_weight(observed: Array) -> Array:
    weight, count = np.zeros(observed.size), 0.0
    for t in range(1, observed.size):
        count += observed[t - 1] - (observed[t - 1 - MEMORY] if t > MEMORY else 0.0)
        weight[t] = 1 / count if count > 0 else 0.0
    return weight


# Compiled because NumPy releases the GIL for every array of zeros, which causes needless thread switches.
@kernel(brief=True)
def make_path(
    data: Array, observed: Array, shock: Array, links: NDArray[np.int64], anchors: Array, parameters: int
) -> Path:
    n, moving = observed.size, links.size
    shocks = np.zeros((1 + parameters, n))
    for t in range(n):
        shocks[0, t] = shock[t]
    return Path(
        data=data,
        observed=observed,
        shock=shocks,
        window_weight=_window_weight(observed),
        links=links,
        anchors=anchors,
        factor=np.zeros((moving, n)),
        params=np.zeros((parameters, n)),
        slope=np.zeros((moving, n)),
        carry=np.zeros((moving, n)),
        density=np.zeros((1 + parameters, n)),
        scores=np.zeros((2 * moving + parameters, n)),
        scratch=np.zeros((3, n)),
    )


def is_explosive(path: Path) -> bool:
    """Whether a factor has a persistence above 1 in the last `MEMORY` periods, and ends well outside its earlier range.

    The likelihood does not penalise what happens after the sample, so its maximum can be a path that starts to explode
    in the last periods. The forecast is then a Kendall's tau near 1 or -1.
    """
    if not (expanding := (path.carry[:, -MEMORY:] > 1).any(axis=1)).any():
        return False
    earlier, last = path.factor[expanding, :-MEMORY], path.factor[expanding, -1]
    return bool(((last > earlier.max(axis=1) + _EXPLOSIVE_STEP) | (last < earlier.min(axis=1) - _EXPLOSIVE_STEP)).any())


_PATH = types.NamedTuple([MATRIX, VECTOR, MATRIX, VECTOR, types.int64[::1], *[MATRIX] * 8], Path)
#: (path, coefficients, density) -> the log-likelihood. Fills the path's params and scores.
recursion_kernel = kernel_pointer(types.float64(_PATH, VECTOR, KernelPointerType(DENSITY)))


class ForcingScale(NamedTuple):
    """How the optimiser scales and bounds `a`, the coefficient of the forcing variable."""

    centre: float
    unit: float
    """The optimiser works with a / unit, which `lower` and `upper` bound."""
    lower: float
    upper: float


@dataclass(frozen=True)
class Dynamics:
    name: str
    recursion: KernelPointer
    starts: tuple[tuple[float, float, float], ...] = ()
    """Starting values (c, persistence, a / unit), in order of rising persistence. Empty for the static model."""
    feedback: Callable[[int, float], tuple[float, float]] = lambda code, f: (f, 1.0)
    """(link, f) -> what b multiplies, and its slope in f."""
    forcing: Callable[[Path, int, Link, float], ForcingScale] | None = None
    """(the static fit's path, j, link, f_0) -> the scale and bounds of `a` for time-varying parameter j."""
    stable: KernelPointer | None = None
    """The recursion to optimise if b is not the persistence. It takes the path's greatest persistence instead of b."""


@kernel()
def apply_links(path: Path, factor: Array) -> None:
    """Set the time-varying parameters from the factors, which are clipped to the bounds of the family's fit."""
    for j in range(path.links.size):
        least, greatest = path.anchors[j, LEAST], path.anchors[j, GREATEST]
        parameters(path.links[j], factor[j], least, greatest, path.params[j], path.slope[j])


@kernel()
def evaluate_density(path: Path, density: KernelPointer) -> float:
    """The log-likelihood at `path.params`. Also sets the direct part of the constant parameters' scores."""
    moving = path.links.size
    density(path.data, path.params, path.density)
    for i in range(moving, path.params.shape[0]):
        fill(path.scores[2 * moving + i], 0.0)
        add_lagged(path.scores[2 * moving + i], 1.0, path.density[1 + i], path.observed, 0)
    return dot(path.density[0], path.observed)
