"""The normal inverse Gaussian distribution: NTS at alpha = 1."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ...numerics.parameters import SearchSpace
from ..distribution import Distribution
from .nts import DISTRIBUTION as NTS
from .nts import SPACE


def at_alpha_one(function: Any, points: int = 1) -> Callable[..., Any]:
    """Fix alpha at 1 in an NTS function. `points` is the number of arguments that come before alpha."""
    return lambda *arguments: function(*arguments[:points], 1.0, *arguments[points:])


def without_alpha(space: SearchSpace) -> SearchSpace:
    starts = [start[1:] for start in space.starts]
    return SearchSpace(space.lower[1:], space.upper[1:], starts, lambda x: space.parameters(np.append(1.0, x))[1:])


DISTRIBUTION = Distribution(
    name="nig",
    parameters=NTS.parameters[1:],
    cdf=at_alpha_one(NTS.cdf),
    ppf=at_alpha_one(NTS.ppf),
    logpdf=at_alpha_one(NTS.logpdf),
    expected_shortfall=at_alpha_one(NTS.expected_shortfall),
    space=without_alpha(SPACE),
    check=at_alpha_one(NTS.check, 0),
)
