"""A composite stress index after Holló, Kremer and Lo Duca. It is high when all inputs are high at the same time.

index = (w s)' C (w s)

s holds each input's percentile rank in its own history, w are equal weights, and C is the recent correlation of s -
1/2.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..numerics.kernel import Array

_DECAY = 0.93


def past_ranks(values: pd.DataFrame, least: int) -> pd.DataFrame:
    """Each value's percentile rank, in (0, 1], among its column's values so far. NaN until there are `least` values."""
    return values.expanding(least).rank(pct=True)


def stress_index(ranks: Array) -> tuple[Array, Array]:
    """The index for each row of (periods, inputs) ranks, and its value if the inputs were uncorrelated.

    The recursion starts from the moments of independent uniform ranks, and skips a row with a missing rank.
    """
    size = ranks.shape[1]
    moments, index, weighted = np.eye(size) / 12, np.full(len(ranks), np.nan), ranks / size
    for row in np.flatnonzero(~np.isnan(ranks).any(axis=1)):
        moments = _DECAY * moments + (1 - _DECAY) * np.outer(ranks[row] - 0.5, ranks[row] - 0.5)
        scaled = weighted[row] / np.sqrt(moments.diagonal())
        index[row] = scaled @ moments @ scaled
    return index, np.square(weighted).cumsum(axis=1)[:, -1]
