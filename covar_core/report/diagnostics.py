"""The data for a fitted margin's diagnostic charts: the QQ plot and the autocorrelations of its residuals."""

from __future__ import annotations

import numpy as np

from ..innovations.law import Innovation

_TAIL, _BODY, LAGS = 15, 30, 10


def qq_points(residuals: np.ndarray, distribution: Innovation) -> tuple[np.ndarray, np.ndarray]:
    """The distribution's quantiles at `(i - 0.5) / n` and the sorted residuals: all of each tail, some of the body."""
    ordered = np.sort(residuals[np.isfinite(residuals)])
    n = ordered.size
    places = np.r_[np.arange(_TAIL), np.linspace(_TAIL, n - 1 - _TAIL, _BODY).round(), np.arange(n - _TAIL, n)]
    places = np.unique(places.clip(0, n - 1)).astype(int)
    return distribution.ppf((places + 0.5) / n), ordered[places]


def autocorrelations(values: np.ndarray) -> np.ndarray:
    """At lags 1 to 10. Products with a missing value count as 0, so the series is not closed up over gaps."""
    centred = np.nan_to_num(values - np.nanmean(values))
    return np.array([centred[lag:] @ centred[:-lag] for lag in range(1, LAGS + 1)]) / (centred @ centred)
