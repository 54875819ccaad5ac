"""An e-process: evidence against a forecast that stays valid when it is checked in every period.

Each period gives an e-value, which is never negative and has mean 1 if the forecast is correct. Betting a fixed share
of one's wealth on it in every period is then a fair game. By Ville's inequality, the probability that the wealth ever
reaches x is at most 1 / x. The same bound holds for the mean wealth over several shares (`STAKES`).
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
    """The e-value after each period.

    Violations of different institutions are dependent, so `evidence` must be their mean in a period, not their product.
    """
    wealth = np.log1p(np.outer(evidence - 1, STAKES)).cumsum(axis=0)
    return np.exp(np.minimum(logsumexp(wealth, axis=1) - np.log(STAKES.size), np.log(LARGEST)))
