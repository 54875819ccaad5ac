"""Kritzman, Li, Page and Rigobon's absorption ratio: how much of all the variation a few common factors explain."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.kernel import Array
from .windows import with_unrelated


def subsets(periods: int, series: int) -> int:
    """The number of subsets into which to split the series, so that each has at most one series per two periods.

    A short window has few non-zero eigenvalues. With many series, the largest fifth of the eigenvalues would then
    explain nearly all of the variance, whatever the data.
    """
    return math.ceil(series / (periods // 2))


def absorption_ratio(scores: Array) -> tuple[float, float]:
    """The absorption ratio, and its value for unrelated series. Each is a mean over the `subsets`.

    The ratio is the share of the correlation matrix's trace that the largest fifth of its eigenvalues make up. `scores`
    are standardised, with a row for each period.
    """
    count, ratios = subsets(*scores.shape), []
    for first in range(count):
        part = with_unrelated(scores[:, first::count])
        values = np.linalg.eigvalsh(part.mT @ part)
        shares = values[:, -max(1, round(values.shape[1] / 5)) :].sum(axis=1) / values.sum(axis=1)
        ratios.append((shares[0], shares[1:].mean()))
    value, null_value = np.mean(ratios, axis=0)
    return float(value), float(null_value)
