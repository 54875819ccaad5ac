"""The test of the size (depth) of violations, after Du and Escanciano.

Each of n periods has a violation with probability `rate`. Under a correct model a violation's depth is uniform on (0,
1), so the depth per period has mean `rate / 2` and variance `rate (1/3 - rate/4)`.
"""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, next_fast_len, rfft

from .verdicts import TIE, Statistic, bounded, one_sided_note

#: Lattice points per unit of depth. P-values are then good to about 1e-5.
_CELLS = 256


def shortfall(depth: float, n: int, rate: float) -> Statistic:
    """Test the total `depth` of the violations in `n` periods.

    The statistic is the total in standard deviations from its mean. The p-value is the probability of one as
    far out on either side, under the exact distribution: a sum of a binomial number of uniforms.
    """
    mean, sd = n * rate / 2, math.sqrt(n * rate * (1 / 3 - rate / 4))
    totals, exceeding = _survival(n, rate)

    def tail(total: float) -> float:
        distance = abs(total - mean)
        above, inside = np.interp((mean + distance, mean - distance), totals, exceeding)
        return bounded(above + (1 - inside if mean - distance > -TIE else 0.0))

    # The distribution is continuous up to its largest value, n, so some outcome is always rare enough. Depth is worth
    # testing only if a violation in every period would be rare in itself.
    outcome = Statistic((depth - mean) / sd, tail(depth), bounded(rate**n))
    return outcome._replace(note=one_sided_note(tail(0.0))) if outcome.testable else outcome


@lru_cache(maxsize=256)
def _survival(n: int, rate: float) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """Points x from 0 up, and the probability that the total depth exceeds each."""
    most = min(n, n * rate / 2 + 8 * math.sqrt(n * rate / 3) + 10)
    size = next_fast_len(int(most * _CELLS) + 2, real=True)
    # The trapezoid rule puts the uniform distribution on the lattice without moving its mean.
    uniform = np.r_[0.5, np.ones(_CELLS - 1), 0.5] / _CELLS
    pmf = irfft((1 - rate + rate * rfft(uniform, size)) ** n, size)
    beyond = np.append(np.cumsum(pmf[:0:-1])[::-1], 0.0)
    return np.r_[0.0, (np.arange(size) + 0.5) / _CELLS], np.r_[1 - (1 - rate) ** n, beyond]
