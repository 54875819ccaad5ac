"""Evidence against a forecast that may be looked at in every period.

Each period gives an e-value, which is never negative and has the mean 1 if the forecast is right. Staking a share l of
one's wealth on it, period after period, is then a fair game, and by Ville's inequality the wealth ever reaches
a level x with a probability of at most 1 / x. So does the mean wealth over several stakes.
"""

from __future__ import annotations

import numpy as np
from scipy.special import logsumexp

from ...numerics.kernel import Array
from .tables import LARGEST

#: A small stake finds a slight, lasting error, and a large one a gross error quickly.
STAKES = 0.5 ** np.arange(1, 9)


def var_evidence(hit: Array, level: float) -> Array:
    return hit / level


def covar_evidence(distress: Array, hit: Array, level: float) -> Array:
    """A period without distress says nothing either way."""
    return 1 + distress * (hit / level - 1)


def e_process(evidence: Array) -> Array:
    """After each period. Institutions are hit together, so theirs must be averaged first, never multiplied."""
    wealth = np.log1p(np.outer(evidence - 1, STAKES)).cumsum(axis=0)
    return np.exp(np.minimum(logsumexp(wealth, axis=1) - np.log(STAKES.size), np.log(LARGEST)))
