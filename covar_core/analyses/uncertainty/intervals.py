"""From bootstrap draws to intervals, rank intervals and tiers."""

from __future__ import annotations

import math

import numpy as np

from ...config.models import RiskSettings
from ...numerics.kernel import Array

LEVEL = 0.9
#: If a larger share of the draws fails, the rest may not be representative.
MOST_FAILED = 0.2
#: Calibrated by simulation, so that the true value lies beyond the riskier bound in 5% of samples.
_TAIL_WIDENING = 1.5


def min_log_half_width(periods: int, risk: RiskSettings) -> float:
    """The minimum half-width of an interval on its riskier side, in logs, when the system's tail is estimated.

    A sample that happens to lack extremes gives both a small estimate and draws close to it, since no resample can
    contain what the sample lacks. The error of the logarithm of an extreme quantile grows with the logarithm of its
    rarity and falls with the square root of the sample size, as in Weissman's estimator.
    """
    return _TAIL_WIDENING * -math.log(risk.alpha * risk.beta) / math.sqrt(periods)


def _half_width(errors: Array) -> Array:
    """For each row, the `LEVEL` quantile of the absolute errors. NaN marks a failed draw."""
    sizes = np.sort(np.abs(errors), axis=1)
    count = np.count_nonzero(~np.isnan(sizes), axis=1)
    place = np.ceil(LEVEL * (count + 1) - 1e-9).astype(int)
    return np.where(place <= count, sizes[np.arange(len(sizes)), np.minimum(place, count) - 1], np.nan)


def _interval(estimates: Array, errors: Array, least: Array | float) -> tuple[Array, Array]:
    """An interval that is symmetric on the asinh scale: linear near zero and logarithmic beyond, like ΔCoVaR's error.

    The bound further from zero is then widened to a half-width of at least `least`, in logs.
    """
    unit = _half_width(errors)
    centre = np.arcsinh(estimates / unit)
    half = _half_width(np.arcsinh((estimates[:, None] + errors) / unit[:, None]) - centre[:, None])
    far = estimates * np.exp(least)
    return np.minimum(unit * np.sinh(centre - half), far), np.maximum(unit * np.sinh(centre + half), far)


def summarise(estimates: Array, draws: Array, least: Array | float = 0.0) -> dict[str, Array]:
    """The interval columns of `uncertainty`, from (N,) ΔCoVaRs in rank order and their (N, B) draws.

    `least` is the `min_log_half_width`. Two institutions are significantly different if the interval for their
    difference excludes zero. That difference is taken within each draw, so their shared error in the system's
    volatility largely cancels. A rank's interval runs from just below all significantly larger contributors to just
    above all significantly smaller ones.
    """
    usable = np.isnan(draws).mean(axis=1) <= MOST_FAILED
    errors = np.where(usable[:, None], draws - estimates[:, None], np.nan)
    lower, upper = _interval(estimates, errors, least)
    gaps = estimates[:, None] - estimates
    apart = np.abs(gaps) > np.array([_half_width(row - errors) for row in errors])
    tiers, first, tier = np.full(estimates.size, np.nan), -1, 0
    for i in np.flatnonzero(usable).tolist():
        if first < 0 or apart[first, i]:
            first, tier = i, tier + 1
        tiers[i] = tier
    return {
        "delta_covar_lower": lower,
        "delta_covar_upper": upper,
        "rank_lower": np.where(usable, 1 + (apart & (gaps > 0)).sum(axis=1), np.nan),
        "rank_upper": np.where(usable, estimates.size - (apart & (gaps < 0)).sum(axis=1), np.nan),
        "tier": tiers,
        "failed_draws": np.isnan(draws).sum(axis=1),
    }
