"""Shared by the rolling-window indicators: choosing the series, and shifting them in time to get a null value."""

from __future__ import annotations

import functools
import math

import numpy as np

from ..numerics.kernel import Array

#: The largest share of a window that a series may be missing.
_MAX_MISSING = 0.1
#: Shifted copies are made until they hold about this many series in total. With many series, one copy already averages
#: over enough pairs.
_SHIFTED_SERIES, _MAX_COPIES = 200, 20


def nearly_complete(window: Array) -> np.ndarray:
    return np.isnan(window).mean(axis=0) <= _MAX_MISSING


def standardised(window: Array, active: np.ndarray) -> tuple[np.ndarray, Array]:
    """The active columns that vary and are nearly complete, and their z-scores. A missing value gets the score 0."""
    columns = np.flatnonzero(active & nearly_complete(window))
    series = np.ascontiguousarray(window[:, columns].T)  # So that a series' sums do not depend on the others.
    centred = np.nan_to_num(series - np.nanmean(series, axis=1, keepdims=True))
    scale = np.sqrt(np.square(centred).mean(axis=1))
    varies = scale > 1e-12
    return columns[varies], np.ascontiguousarray((centred[varies] / scale[varies, None]).T)


def with_unrelated(window: Array) -> Array:
    """Stack the (periods, series) window with copies in which each series is shifted circularly by its own amount.

    A circular shift keeps a series' autocorrelation and removes its dependence on the other series. The amounts are the
    same at every date.
    """
    return window[_rotations(*window.shape), np.arange(window.shape[1])]


@functools.lru_cache(maxsize=16)
def _rotations(periods: int, series: int) -> np.ndarray:
    copies = min(math.ceil(_SHIFTED_SERIES / series), _MAX_COPIES)
    # Two series with the same shift stay dependent, so a shift is reused only after all shifts have been used.
    rng = np.random.default_rng(0)
    shifts = np.array([np.zeros(series, int), *(np.resize(rng.permutation(periods), series) for _ in range(copies))])
    return (np.arange(periods)[:, None] + shifts[:, None]) % periods
