"""Parameters of distributions and copulas: their domains, and the region that a fit searches."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..errors import SettingsError
from .kernel import Array, floats


@dataclass(frozen=True)
class Parameter:
    """A parameter of a `Family` or a `Distribution`.

    Parameters
    ----------
    name : str
        The name that `make_copula`, `make_innovation` and the fitted `params` use.
    domain : str
        The interval of valid values, such as ``"[1, inf)"``. A square bracket includes its end, and a round bracket
        excludes it.
    bounds : tuple of float
        The lowest and the highest value that a fit may choose, within the domain.
    start : float
        The value at which a fit starts.
    reciprocal : bool
        Whether to optimise over 1/x. This suits degrees of freedom, because the log-likelihood is much closer to
        quadratic in 1/nu than in nu.

    Examples
    --------
    >>> theta = Parameter("theta", "[1, inf)", bounds=(1, 50), start=2)
    """

    name: str
    domain: str
    bounds: tuple[float, float]
    start: float
    reciprocal: bool = False

    def admits(self, value: float) -> bool:
        lower, upper = map(float, self.domain[1:-1].split(","))
        above = value >= lower if self.domain[0] == "[" else value > lower
        return above and (value <= upper if self.domain[-1] == "]" else value < upper)


@dataclass(frozen=True)
class SearchSpace:
    """The bounds and starting points of a fit in the optimiser's coordinates, and the map to the parameters."""

    lower: Array
    upper: Array
    starts: Sequence[Array]
    parameters: Callable[[Array], Array]

    @classmethod
    def of(cls, parameters: Sequence[Parameter]) -> SearchSpace:
        flipped = np.array([p.reciprocal for p in parameters], dtype=bool)

        def flip(values: ArrayLike) -> Array:
            result = floats(values)
            result[flipped] = 1 / result[flipped]
            return result

        ends = flip([p.bounds[0] for p in parameters]), flip([p.bounds[1] for p in parameters])
        return cls(np.minimum(*ends), np.maximum(*ends), [flip([p.start for p in parameters])], flip)


def checked(model: str, parameters: Sequence[Parameter], given: Mapping[str, Any]) -> tuple[float, ...]:
    """The values of `given` in the model's order, each within its domain."""
    names = [parameter.name for parameter in parameters]
    if set(given) != set(names):
        raise SettingsError(f"{model} takes the parameters ({', '.join(names)}), but was given ({', '.join(given)}).")
    values = []
    for parameter in parameters:
        values.append(_number(given[parameter.name]))
        if not parameter.admits(values[-1]):
            raise SettingsError(
                f"{model}: {parameter.name} must be a number in {parameter.domain}, not {given[parameter.name]!r}."
            )
    return tuple(values)


def _number(value: Any) -> float:
    try:
        return float(value)
    except (TypeError, ValueError):
        return math.nan


def check_level(name: str, value: Any, domain: str = "(0, 1)") -> float:
    """Check a probability level, such as alpha or beta, and return it as a float."""
    if isinstance(value, str) or not Parameter(name, domain, (0, 1), 0).admits(_number(value)):
        raise SettingsError(f"{name} must be a probability in {domain}, such as 0.05, not {value!r}.")
    return float(value)


def by_parameter_set(
    function: Callable[..., Array], points: Sequence[ArrayLike], parameters: Sequence[ArrayLike]
) -> Array:
    """Broadcast `function(*points, *parameters)`, which takes flat points but only one set of parameters."""
    shape = np.broadcast_shapes(*map(np.shape, (*points, *parameters)))
    flat = [floats(np.broadcast_to(point, shape)).ravel() for point in points]
    if not flat[0].size:
        return np.empty(shape)
    if all(np.size(value) == 1 for value in parameters):
        return function(*flat, *(np.asarray(value, dtype=float).item() for value in parameters)).reshape(shape)
    table = np.stack([np.broadcast_to(value, shape).ravel() for value in parameters], axis=1)
    edges = [0, *(np.flatnonzero((table[1:] != table[:-1]).any(axis=1)) + 1), len(table)]
    runs = [function(*(p[a:b] for p in flat), *map(float, table[a])) for a, b in itertools.pairwise(edges)]
    return np.concatenate(runs).reshape(shape)


def check_identity(model: str, claim: str, found: ArrayLike, expected: ArrayLike) -> None:
    """Raise `SettingsError` if two formulas of a user's model disagree by more than numerical error."""
    if not np.allclose(found, expected, rtol=1e-3, atol=1e-4):
        gap = np.abs(np.subtract(found, expected)).max()
        raise SettingsError(f"{model}: {claim}, but the two differ by {gap:.2g}. Check the formulas.")
