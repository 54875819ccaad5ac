"""What a dynamics' file supplies, and the steps that all recursions share.

A moving parameter is link(f_t). Each recursion is written around the static estimate f_0,

    f_t = f_0 + c + b (feedback_{t-1} - feedback_0) + a (forcing_t - centre),    f_1 = f_0,

so that c = a = 0 is the static model to the last bit, and a fit that starts there cannot end lower.
`coefficients` is (c, b, a) for each moving parameter, then the parameters that do not move.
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
#: A step of the factor that is worth about 0.07 in Kendall's tau.
_EXPLOSIVE_STEP = 0.3


class Path(NamedTuple):
    """A sample of PITs, with room for all that a recursion computes. Columns are periods."""

    data: Array
    observed: Array
    shock: Array
    window_weight: Array
    """One over the number of observed pairs in the `MEMORY` periods before; 0 if there are none."""
    links: NDArray[np.int64]
    anchors: Array
    """For each moving parameter: f_0, the least and the greatest factor, and the forcing's centre. Then what a
    stable search sets: b over the persistence, and the least and the greatest factor that is fed back."""
    factor: Array
    params: Array
    slope: Array
    """Of each moving parameter in its factor; 0 where the factor is held at a limit."""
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


# Compiled because NumPy lets go of the GIL for every array of zeros, which wakes the other threads in vain.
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
    """Whether, in the last `MEMORY` periods, a factor feeds on itself and clearly leaves all its earlier range.

    The likelihood does not see what follows the sample, so its peak can be a path that explodes just in time
    to go unpunished. The forecast is then a Kendall's tau near 1 or -1.
    """
    if not (expanding := (path.carry[:, -MEMORY:] > 1).any(axis=1)).any():
        return False
    earlier, last = path.factor[expanding, :-MEMORY], path.factor[expanding, -1]
    return bool(((last > earlier.max(axis=1) + _EXPLOSIVE_STEP) | (last < earlier.min(axis=1) - _EXPLOSIVE_STEP)).any())


_PATH = types.NamedTuple([MATRIX, VECTOR, MATRIX, VECTOR, types.int64[::1], *[MATRIX] * 8], Path)
#: (path, coefficients, density) -> the log-likelihood. Fills the path's params and scores.
recursion_kernel = kernel_pointer(types.float64(_PATH, VECTOR, KernelPointerType(DENSITY)))


class ForcingScale(NamedTuple):
    centre: float
    unit: float
    """The search's coordinate is a over this."""
    lower: float
    upper: float


@dataclass(frozen=True)
class Dynamics:
    name: str
    recursion: KernelPointer
    starts: tuple[tuple[float, float, float], ...] = ()
    """Of the search: (c, persistence, a), in the units of `ForcingScale`, by rising persistence. Empty if static."""
    feedback: Callable[[int, float], tuple[float, float]] = lambda code, f: (f, 1.0)
    """(link, f) -> what b multiplies, and its slope in f."""
    forcing: Callable[[Path, int, Link, float], ForcingScale] | None = None
    """(the static fit's path, j, link, f_0) -> how to search for moving parameter j's `a`."""
    stable: KernelPointer | None = None
    """What the search runs, if b is not the persistence: it takes the path's greatest persistence in b's place."""


@kernel()
def apply_links(path: Path, factor: Array) -> None:
    """Set the moving parameters. A factor past the bounds of the family's fit is held there."""
    for j in range(path.links.size):
        least, greatest = path.anchors[j, LEAST], path.anchors[j, GREATEST]
        parameters(path.links[j], factor[j], least, greatest, path.params[j], path.slope[j])


@kernel()
def evaluate_density(path: Path, density: KernelPointer) -> float:
    """The log-likelihood along `params`. Starts the scores of the parameters that do not move."""
    moving = path.links.size
    density(path.data, path.params, path.density)
    for i in range(moving, path.params.shape[0]):
        fill(path.scores[2 * moving + i], 0.0)
        add_lagged(path.scores[2 * moving + i], 1.0, path.density[1 + i], path.observed, 0)
    return dot(path.density[0], path.observed)
