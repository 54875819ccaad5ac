"""The static copula, whose parameters are constant."""

from __future__ import annotations

from ...numerics.kernel import Array, KernelPointer
from ..path import Dynamics, Path, evaluate_density, recursion_kernel


@recursion_kernel
def recursion(path: Path, coefficients: Array, density: KernelPointer) -> float:
    return evaluate_density(path, density)


DYNAMICS = Dynamics("static", recursion)
