"""Compiled maximum likelihood estimation of a copula, for any family and any recursion."""

from __future__ import annotations

import functools
import itertools
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..numerics.kernel import Array, KernelPointer, floats, kernel
from ..numerics.optimiser import TOLERANCE, Optimum, advance, begin, outcome, running
from ..numerics.parameters import Parameter, SearchSpace
from ..numerics.rows import dot, fill
from .family import Family, Likelihood
from .path import ANCHORS, B_UNIT, CENTRE, MAX_PERSISTENCE, START, Dynamics, Path, make_path
from .pits import Pits

#: The largest shift of the factor per period, in units of `Link.scale`.
_SHIFT_LIMIT = 5.0
_UNWEIGHTED = np.empty(0)


class Coordinates(NamedTuple):
    """The optimiser's coordinates x. A coefficient is x times its unit, or 1/x if the unit is 0."""

    units: Array
    lower: Array
    upper: Array
    starts: Array
    first_constant: int
    """Where the parameters that `refresh` reads begin."""


@kernel(brief=True, allocates=True)
def evaluate(
    path: Path,
    at: Coordinates,
    x: Array,
    jacobian: Array,
    recursion: KernelPointer,
    density: KernelPointer,
    refresh: KernelPointer,
) -> float:
    """The log-likelihood at x. Fills the path, and `jacobian` with the coefficients' derivatives in x."""
    coefficients, moving = np.empty(x.size), path.links.size
    for i in range(x.size):
        unit = at.units[i]
        coefficients[i], jacobian[i, i] = (x[i] * unit, unit) if unit != 0 else (1 / x[i], -1 / x[i] ** 2)
        if i >= 3 * moving:
            fill(path.params[i - 2 * moving], coefficients[i])
    refresh(path.data, coefficients[at.first_constant :], path.shock)
    return recursion(path, coefficients, density)


@kernel()
def maximise(
    path: Path,
    at: Coordinates,
    counts: Array,
    tolerance: float,
    recursion: KernelPointer,
    density: KernelPointer,
    refresh: KernelPointer,
) -> Optimum:
    """Maximise the likelihood with each period weighted by `counts`, if given. `path` is left at the maximum."""
    jacobian = np.zeros((at.units.size, at.units.size))
    search, scores = begin(at.starts, at.lower, at.upper, tolerance), path.scores
    while running(search):
        loglik = evaluate(path, at, search.x, jacobian, recursion, density, refresh)
        if counts.size:
            loglik = dot(counts, path.density[0])
            for row in range(scores.shape[0]):
                for t in range(counts.size):
                    scores[row, t] *= counts[t]
        advance(search, loglik, scores, jacobian)
    evaluate(path, at, search.best, jacobian, recursion, density, refresh)
    return outcome(search)


@dataclass(frozen=True)
class Problem:
    """The estimation problem of one family and one recursion on one sample."""

    family: Family
    likelihood: Likelihood
    dynamics: Dynamics
    path: Path
    at: Coordinates

    def maximise(
        self, starts: Array | None = None, counts: Array = _UNWEIGHTED, tolerance: float = TOLERANCE
    ) -> Optimum:
        at = self.at if starts is None else self.at._replace(starts=starts)
        return maximise(self.path, at, counts, tolerance, *self._kernels)

    def evaluate(self, x: Array, path: Path | None = None) -> tuple[float, Array]:
        """The log-likelihood and its gradient at x, on this sample or on another path."""
        path, jacobian = path or self.path, np.zeros((x.size, x.size))
        loglik = evaluate(path, self.at, x, jacobian, *self._kernels)
        return loglik, path.scores.sum(axis=1) * jacobian.diagonal()

    def filter(self, x: Array, path: Path) -> None:
        """Filter the `path` of a longer sample with the coefficients at x. `self.path` must be evaluated at x."""
        at, kernels = self.at._replace(units=self._units(self.path)), self._kernels[1:]
        evaluate(path, at, x, np.zeros((x.size, x.size)), self.dynamics.recursion, *kernels)

    def _units(self, path: Path) -> Array:
        units = self.at.units.copy()
        units[1 : 3 * path.links.size : 3] = path.anchors[:, B_UNIT]
        return units

    def reported(self, x: Array, path: Path | None = None) -> Array:
        """(omega, b, a) for each time-varying parameter, then the constants. The path must be evaluated at x."""
        units = self._units(path or self.path).tolist()
        values = [v * unit if unit else 1 / v for v, unit in zip(x.tolist(), units, strict=True)]
        for j, (code, anchor) in enumerate(zip(self.path.links.tolist(), self.path.anchors.tolist(), strict=True)):
            c, b, a = values[3 * j : 3 * j + 3]
            fed = self.dynamics.feedback(code, anchor[START])[0]
            values[3 * j] = anchor[START] + c - b * fed - a * anchor[CENTRE]
        return np.array(values)

    @property
    def _kernels(self) -> tuple[KernelPointer, KernelPointer, KernelPointer]:
        return self.dynamics.stable or self.dynamics.recursion, self.likelihood.density, self.likelihood.refresh


@functools.cache
def _static_coordinates(parameters: tuple[Parameter, ...], moving: int) -> Coordinates:
    space, units = SearchSpace.of(parameters), floats([not parameter.reciprocal for parameter in parameters])
    return Coordinates(units, space.lower, space.upper, floats(space.starts), moving)


def static_problem(family: Family, likelihood: Likelihood, dynamics: Dynamics, pits: Pits) -> Problem:
    at = _static_coordinates(family.parameters, len(likelihood.links))
    data = floats(likelihood.prepare(pits.u, pits.v))
    path = make_path(
        data, pits.observed, pits.shock, np.empty(0, np.int64), np.empty((0, ANCHORS)), len(family.parameters)
    )
    return Problem(family, likelihood, dynamics, path, at)


def dynamic_problem(static: Problem, static_x: Array, dynamics: Dynamics) -> Problem:
    """The problem of a recursion that starts from the static estimate."""
    assert dynamics.forcing is not None
    links, moving = static.likelihood.links, len(static.likelihood.links)
    estimate = static.reported(static_x)
    anchors, box = [], []
    for j, link in enumerate(links):
        start = link.inverse(estimate[j])
        forcing = dynamics.forcing(static.path, j, link, start)
        least, greatest = map(link.inverse, static.family.parameters[j].bounds)
        anchors.append([start, least, greatest, forcing.centre, 1.0, least, greatest])
        box += [
            (link.scale, -_SHIFT_LIMIT, _SHIFT_LIMIT),
            (1.0, 0.0, MAX_PERSISTENCE),
            (forcing.unit, forcing.lower, forcing.upper),
        ]
    box += list(zip(static.at.units, static.at.lower, static.at.upper, strict=True))[moving:]
    each = [[start] * moving for start in dynamics.starts]
    if moving > 1:  # One parameter may have a long memory and the other a short one.
        each += map(list, itertools.permutations((dynamics.starts[0], dynamics.starts[-1]), moving))
    starts = [[*itertools.chain(*start), *static_x[moving:]] for start in each]
    units, lower, upper = floats(list(zip(*box, strict=True)))
    old = static.path
    path = make_path(
        old.data.copy(),
        old.observed,
        old.shock[0],
        np.array([link.code for link in links], np.int64),
        floats(anchors),
        estimate.size,
    )
    return Problem(
        static.family,
        static.likelihood,
        dynamics,
        path,
        Coordinates(units, lower, upper, floats(starts), 3 * moving),
    )
