"""From bootstrap draws to intervals, rank intervals and tiers."""

from __future__ import annotations

import numpy as np

from ..numerics.kernel import Array

LEVEL = 0.9
#: With a larger share of failed draws, the rest may not stand for them.
MOST_FAILED = 0.2


def _reach(errors: Array) -> Array:
    """By row, the size that an error exceeds with probability 1 - LEVEL. NaN are failed draws."""
    sizes = np.sort(np.abs(errors), axis=1)
    count = np.count_nonzero(~np.isnan(sizes), axis=1)
    place = np.ceil(LEVEL * (count + 1) - 1e-9).astype(int)
    return np.where(place <= count, sizes[np.arange(len(sizes)), np.minimum(place, count) - 1], np.nan)


def _interval(estimates: Array, errors: Array) -> tuple[Array, Array]:
    """Symmetric on a scale that is linear near zero and logarithmic away from it.

    ΔCoVaR's error grows with its size: a sample that happens to lack extremes gives both a small estimate
    and draws that lie close to it. This scale reaches further towards large losses than a linear one would.
    """
    unit = _reach(errors)
    centre = np.arcsinh(estimates / unit)
    reach = _reach(np.arcsinh((estimates[:, None] + errors) / unit[:, None]) - centre[:, None])
    return unit * np.sinh(centre - reach), unit * np.sinh(centre + reach)


def summarise(estimates: Array, draws: Array) -> dict[str, Array]:
    """The interval columns of `uncertainty`, from (N,) ΔCoVaRs in rank order and their (N, B) draws.

    Two institutions are told apart if the interval for their difference excludes zero. That difference is
    taken within each draw, so the error that they share, the system's volatility, largely cancels. A rank's
    interval runs from just below all that are told apart as larger to just above all told apart as smaller.
    """
    usable = np.isnan(draws).mean(axis=1) <= MOST_FAILED
    errors = np.where(usable[:, None], draws - estimates[:, None], np.nan)
    lower, upper = _interval(estimates, errors)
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
