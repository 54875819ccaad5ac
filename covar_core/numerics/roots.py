"""Quantiles of distributions on (0, 1), for those without a closed form."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import expit, logit

from .kernel import Array

_SMALLEST = 1e-300
_LARGEST = 1 - 2.0**-53


def invert_cdf(
    cdf: Callable[..., Array],
    q: Array,
    arguments: Sequence[Array] = (),
    lower: Array | float = 0.0,
    upper: Array | float = 1.0,
) -> Array:
    """The u in [lower, upper] with `cdf(u, *arguments) = q`, element by element.

    The search runs on the logits of u and of the distribution function, where tails are nearly straight.
    """
    from scipy.optimize.elementwise import find_root

    def stretched(p: Array | float) -> Array:
        return logit(np.clip(p, _SMALLEST, _LARGEST))

    def excess(x: Array, target: Array, *rest: Array) -> Array:
        return stretched(cdf(expit(x), *rest)) - target

    bracket = stretched(lower), stretched(upper)
    found = find_root(
        excess,
        bracket,
        args=(stretched(q), *arguments),
        tolerances={"xatol": 1e-14, "xrtol": 1e-15, "fatol": 1e-14},
    )
    # With no change of sign, the root is on an end of the bracket to within rounding.
    nearest_end = np.where(found.f_bracket[0] > 0, *bracket)
    return expit(np.where(found.status == -1, nearest_end, found.x))
