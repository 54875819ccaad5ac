"""From bootstrap draws to intervals, rank intervals and tiers."""

from __future__ import annotations

import math

import numpy as np

from ...config.models import RiskSettings
from ...numerics.kernel import Array

LEVEL = 0.9
#: With a larger share of failed draws, the rest may not stand for them.
MOST_FAILED = 0.2
#: Set by simulation, so that the truth lies beyond the interval's far end in one sample of twenty.
_TAIL_DOUBT = 1.5


def min_log_half_width(periods: int, risk: RiskSettings) -> float:
    """How far, in logs, an interval must reach towards greater risk if the system's tail is estimated.

    A sample that happens to lack extremes gives both a small estimate and draws that lie close to it, since no
    resample can hold what the sample lacks. The error of a far quantile's logarithm grows with the logarithm of its
    rarity, and falls with the root of the sample's length, as in Weissman's estimator.
    """
    return _TAIL_DOUBT * -math.log(risk.alpha * risk.beta) / math.sqrt(periods)


def _reach(errors: Array) -> Array:
    """By row, the size that an error exceeds with probability 1 - LEVEL. NaN are failed draws."""
    sizes = np.sort(np.abs(errors), axis=1)
    count = np.count_nonzero(~np.isnan(sizes), axis=1)
    place = np.ceil(LEVEL * (count + 1) - 1e-9).astype(int)
    return np.where(place <= count, sizes[np.arange(len(sizes)), np.minimum(place, count) - 1], np.nan)


def _interval(estimates: Array, errors: Array, least: Array | float) -> tuple[Array, Array]:
    """Symmetric on a scale that is linear near zero and logarithmic away from it, as ΔCoVaR's error is.

    The end that is further from zero then moves out, if it has less than the `least` reach.
    """
    unit = _reach(errors)
    centre = np.arcsinh(estimates / unit)
    reach = _reach(np.arcsinh((estimates[:, None] + errors) / unit[:, None]) - centre[:, None])
    far = estimates * np.exp(least)
    return np.minimum(unit * np.sinh(centre - reach), far), np.maximum(unit * np.sinh(centre + reach), far)


def summarise(estimates: Array, draws: Array, least: Array | float = 0.0) -> dict[str, Array]:
    """The interval columns of `uncertainty`, from (N,) ΔCoVaRs in rank order, their (N, B) draws and `least`.

    Two institutions are significantly different if the interval for their difference excludes zero. That difference is
    taken within each draw, so the error that they share, the system's volatility, largely cancels. A rank's
    interval runs from just below all that are significantly larger to just above all significantly smaller.
    """
    usable = np.isnan(draws).mean(axis=1) <= MOST_FAILED
    errors = np.where(usable[:, None], draws - estimates[:, None], np.nan)
    lower, upper = _interval(estimates, errors, least)
    gaps = estimates[:, None] - estimates
    apart = np.abs(gaps) > np.array([_reach(row - errors) for row in errors])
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
