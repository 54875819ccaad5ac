"""Nonparametric measures of dependence, and the distance of a model from the empirical copula."""

from __future__ import annotations

import math

import numpy as np

from ..numerics.kernel import Array, floats, kernel
from .copula import Copula


@kernel()
def _count_below(u: Array, v: Array) -> Array:
    counts = np.zeros(u.size)
    for i in range(u.size):
        total, x, y = 0, u[i], v[i]
        for j in range(u.size):
            total += (u[j] <= x) & (v[j] <= y)
        counts[i] = total
    return counts


def _ranks(values: Array) -> Array:
    return floats(np.searchsorted(np.sort(values), values, side="right"))


def sample_tau(u: Array, v: Array) -> float:
    from scipy.stats import kendalltau

    return float(kendalltau(u, v, method="asymptotic").statistic)


def sample_lower_tail(u: Array, v: Array) -> float:
    """The mean of three estimators on the empirical copula's diagonal D, up to x = 1 / sqrt(n).

    They are D(x) / x at the last point, the slope of D on x, and the slope of D - x^2 on x - x^2.
    """
    n, k = u.size, math.isqrt(u.size)
    x = np.arange(1, k + 1) / n
    diagonal = np.searchsorted(np.sort(np.maximum(_ranks(u), _ranks(v))), np.arange(1, k + 1), side="right") / n
    curved = x - x * x
    return float(diagonal[-1] / x[-1] + diagonal @ x / (x @ x) + (diagonal - x * x) @ curved / (curved @ curved)) / 3


class EmpiricalCopula:
    def __init__(self, u: Array, v: Array) -> None:
        # Ranks over n + 1, so that the weight 1 / (C (1 - C)) is finite at the largest pair.
        self._points = _ranks(u) / (u.size + 1), _ranks(v) / (v.size + 1)
        self._values = _count_below(*self._points) / u.size

    def distances(self, copula: Copula) -> dict[str, float]:
        """Liu et al.'s equations 24 to 28, over the sample's own points."""
        model = copula.cdf(*self._points)
        gap = np.abs(self._values - model)
        weighted = gap / np.sqrt(np.maximum(model * (1 - model), 1e-300))
        return {
            "distance_ks": float(gap.max()),
            "distance_ad": float(weighted.max()),
            "distance_ad2": float((weighted**2).sum()),
            "distance_mae": float(gap.mean()),
            "distance_rmse": math.sqrt((gap**2).mean()),
        }
