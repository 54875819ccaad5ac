"""Decide whether a new download's first price differs from the stored one because of an adjustment or a correction.

A dividend or a split rescales all earlier prices, and leaves the return into that date unchanged. A correction changes
that return. If the download repeats none of the earlier prices, only the factor and that return can distinguish them.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

Verdict = Literal["adjustment", "correction", "unclear"]
#: confirmed: the next repeated price has the same factor. contradicted: that price is unchanged. single: there is no
#: such price. indirect: the previous download began later, so the factor depends on the adjustments assumed since.
Evidence = Literal["confirmed", "contradicted", "single", "indirect"]

#: The largest dividend, as a share of the price.
LARGEST_DIVIDEND = 0.1
#: A return is a jump if it is this many robust standard deviations of the stored ones.
_JUMP = 3.0
_WHOLE = np.log([*range(2, 11), 12, 15, 20, 25, 30, 40, 50, 100, 200, 250, 500, 1000])
#: The log factors of splits, of reverse splits, and of splits such as three for two.
_SPLITS = np.concatenate([-_WHOLE, _WHOLE, -np.log([3 / 2, 4 / 3, 5 / 4, 5 / 3, 5 / 2])])


def is_usual(log_factor: float, rounding: float) -> bool:
    """Whether the factor has the size of a dividend or the ratio of a split."""
    return _is_dividend(log_factor) or bool(np.abs(log_factor - _SPLITS).min() <= rounding)


def judge(stored: np.ndarray, log_factor: float, rounding: float, evidence: Evidence) -> Verdict:
    """Classify a rescaling. `stored` holds the stored prices up to the first repeated date."""
    confirmed = evidence == "confirmed"
    returns = np.diff(np.log(stored))
    spread = 1.4826 * np.median(np.abs(returns - np.median(returns)))
    undoes_a_jump = abs(returns[-1]) > _JUMP * spread and abs(returns[-1] + log_factor) < abs(returns[-1]) / 2
    if confirmed and _is_dividend(log_factor):
        return "adjustment"
    if is_usual(log_factor, rounding):
        return "unclear" if undoes_a_jump or evidence == "contradicted" else "adjustment"
    if confirmed:  # A rights issue, or several wrong prices in a row.
        return "unclear" if undoes_a_jump else "adjustment"
    if undoes_a_jump:
        return "correction"
    if _is_dividend(-log_factor):  # A dividend never raises earlier prices, but an assumed dividend may be reversed.
        return "adjustment" if evidence == "indirect" else "correction"
    return "unclear"


def _is_dividend(log_factor: float) -> bool:
    return bool(np.log1p(-LARGEST_DIVIDEND) <= log_factor <= 0)
