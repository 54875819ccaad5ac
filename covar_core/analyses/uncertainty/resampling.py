"""One bootstrap draw: its dates, and the models refitted on them."""

from __future__ import annotations

import math

import numpy as np

from ...copulas.family import Family
from ...copulas.fit import fit_static
from ...copulas.path import Dynamics, is_explosive
from ...copulas.pits import Pits
from ...copulas.registry import get_dynamics
from ...copulas.search import dynamic_problem, static_problem
from ...errors import FitError
from ...margins.fitted import MarginFit
from ...numerics.kernel import Array, floats

#: In log-likelihood. It leaves a draw within about a hundredth of a standard error of its maximum.
_TOLERANCE = 1e-4


def draw_periods(usable: np.ndarray, seed: int, draw: int) -> np.ndarray:
    """Draw as many periods as are `usable`, in circular blocks whose length is the cube root of the calendar's.

    `seed` and `draw` fix one infinite sequence of periods, and a series takes the first periods of that sequence in
    which it has a value. So series with the same span get the same dates, and other series share as many as they can.
    """
    total, wanted = usable.size, np.count_nonzero(usable)
    length, rng = math.ceil(total ** (1 / 3)), np.random.default_rng([seed, draw])
    drawn = np.empty(0, dtype=np.int64)
    while drawn.size < wanted:
        blocks = (rng.integers(total, size=total // length + 1)[:, None] + np.arange(length)).ravel() % total
        drawn = np.append(drawn, blocks[usable[blocks]])
    return drawn[:wanted]


def refit_margin(fit: MarginFit, periods: np.ndarray) -> MarginFit:
    if not (refitted := fit.resampled(periods)).converged:
        raise FitError(f"{fit.model} did not converge")
    return refitted


def refit_copula(pits: Pits, periods: np.ndarray, family: Family, dynamics: Dynamics) -> Array:
    """The family's parameters for the period after `pits`, fitted on the drawn `periods`.

    Each period keeps its place in time and is weighted in the likelihood by the number of times it was drawn (Gonçalves
    and White's bootstrap). Concatenating the blocks in a new order would break a recursion's memory at every join and
    understate its persistence. For a static copula the two methods are the same.
    """
    if (likelihood := family.likelihood) is None:
        fit = fit_static(Pits.of(pits.u[periods], pits.v[periods]), family)
        values, converged = floats(list(fit.params.values())), fit.converged
    else:
        counts = floats(np.bincount(periods, minlength=pits.u.size))
        problem = static_problem(family, likelihood, get_dynamics("static"), pits)
        x, _, converged, *_ = problem.maximise(counts=counts, tolerance=_TOLERANCE)
        if dynamics.starts:
            moving = dynamic_problem(problem, x, dynamics)
            converged = moving.maximise(counts=counts, tolerance=_TOLERANCE)[2]
            problem = problem if is_explosive(moving.path) else moving  # As in the selection.
        values = problem.path.params[:, -1].copy()
    if not converged:
        raise FitError(f"{family.name}/{dynamics.name} did not converge")
    return values
