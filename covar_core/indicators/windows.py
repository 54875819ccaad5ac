"""What the indicators on a rolling window share: who is in it, and the same series made unrelated."""

from __future__ import annotations

import functools
import math

import numpy as np

from ..numerics.kernel import Array

#: A series may lack this share of a window.
_MAX_MISSING = 0.1
#: Shifted copies are made until they hold about so many series: with many, one copy averages over enough pairs.
_SHIFTED_SERIES, _MAX_COPIES = 200, 20


def nearly_complete(window: Array) -> np.ndarray:
    return np.isnan(window).mean(axis=0) <= _MAX_MISSING


def standardised(window: Array, live: np.ndarray) -> tuple[np.ndarray, Array]:
    """The live columns that vary and are nearly complete, and their scores. A missing value counts as the mean."""
    columns = np.flatnonzero(live & nearly_complete(window))
    series = np.ascontiguousarray(window[:, columns].T)  # So that a series' sums do not depend on the others.
    centred = np.nan_to_num(series - np.nanmean(series, axis=1, keepdims=True))
    scale = np.sqrt(np.square(centred).mean(axis=1))
    varies = scale > 1e-12
    return columns[varies], np.ascontiguousarray((centred[varies] / scale[varies, None]).T)


def with_unrelated(window: Array) -> Array:
    """A stack of the (periods, series) window, and then of copies with each series rotated in time by its own amount.

    A rotation keeps a series' own memory and breaks its ties to the others. The amounts are the same at every date.
    """
    return window[_rotations(*window.shape), np.arange(window.shape[1])]


@functools.lru_cache(maxsize=16)
def _rotations(periods: int, series: int) -> np.ndarray:
    copies = min(math.ceil(_SHIFTED_SERIES / series), _MAX_COPIES)
    # Two series that are rotated alike stay related, so an amount recurs only when all have been used.
    rng = np.random.default_rng(0)
    shifts = np.array([np.zeros(series, int), *(np.resize(rng.permutation(periods), series) for _ in range(copies))])
    return (np.arange(periods)[:, None] + shifts[:, None]) % periods
