"""Kritzman and Li's turbulence: how unusual a period's returns are together, in size and in pattern."""

from __future__ import annotations

import numpy as np

from ..copulas.correlation import to_correlation
from ..numerics.kernel import Array


def turbulence(past: Array, now: Array) -> float:
    """The squared Mahalanobis distance of `now` per series, under a correlation matrix estimated from `past`.

    Both hold returns divided by their forecast volatility, and a missing past return is 0. The correlations are shrunk
    towards their mean with the weight N / (N + T). Otherwise their estimation error would make every period look
    turbulent.
    """
    periods, size = past.shape
    sample, identity, shrinkage = to_correlation(past.T @ past), np.eye(size), size / (size + periods)
    mean = np.clip((sample.sum() - size) / (size * (size - 1)), 0, 0.99)
    correlation = (1 - shrinkage) * sample + shrinkage * (mean + (1 - mean) * identity)
    return float(now @ np.linalg.solve(correlation, now) / size)
