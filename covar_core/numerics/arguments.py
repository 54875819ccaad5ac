"""Checks on the arrays that the public functions are given."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError
from .kernel import Array, floats


def numbers(name: str, values: ArrayLike) -> Array:
    try:
        return floats(values)
    except (TypeError, ValueError) as error:
        raise DataError(f"{name} must hold numbers only: {error}.") from None


def probabilities(name: str, values: ArrayLike) -> Array:
    """Numbers in [0, 1], or NaN."""
    result = numbers(name, values)
    if (outside := (result < 0) | (result > 1)).any():
        raise DataError(f"{name} must hold probabilities in [0, 1], but holds {result[outside].flat[0]:g}.")
    return result


def matrix(name: str, values: ArrayLike) -> Array:
    """Finite numbers with a row per period, and NaN where a value is missing."""
    result = numbers(name, values)
    if result.ndim != 2:
        raise DataError(f"{name} must have a row per period and a column per series, but has the shape {result.shape}.")
    if np.isinf(result).any():
        raise DataError(f"{name} holds an infinite value. Set it to NaN if it is missing.")
    return result


def series(name: str, values: ArrayLike) -> Array:
    """One series of finite numbers, with NaN where one is missing."""
    result = numbers(name, values)
    if result.ndim != 1:
        raise DataError(f"{name} must be one series, but has the shape {result.shape}. Pass a single column.")
    if (infinite := np.isinf(result)).any():
        raise DataError(f"{name} is infinite at position {infinite.argmax()}. Set it to NaN if it is missing.")
    return result
