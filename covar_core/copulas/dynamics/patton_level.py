"""Karimalis and Nomikos's recursion, which feeds back the parameter: f_t = omega + b theta_{t-1} + a F_t.

BB7 feeds back its tail coefficients. Persistence is b times the link's slope at the static estimate.
"""

from __future__ import annotations

from ...numerics.kernel import Array, Plug
from ..links import level
from ..path import Dynamics, Path, recursion_kernel
from . import patton
from .patton import run


@recursion_kernel
def recursion(path: Path, coefficients: Array, density: Plug) -> float:
    return run(path, coefficients, density, True)


#: A curved link can make the recursion explosive away from the static estimate. The likelihood then has
#: narrow ridges just short of the explosion, and the starts with a small `a` are there to find them.
_STARTS = (
    (0, 0.0, 0),
    (0, 0.5, 0),
    (-0.03, 0.7, 0.05),
    (-0.002, 0.96, -0.006),
    (-0.001, 0.99, 0.002),
    (0, 0.98, 0),
)

# Those ridges come and go from one window to the next, so a warm start misses them more often than a cold one.
DYNAMICS = Dynamics(
    "patton_level", recursion, _STARTS, feedback=level, forcing=patton.forcing, allows_warm_starts=False
)
