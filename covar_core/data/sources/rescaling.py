"""Why a delivery's prices differ from the stored ones where it begins: an adjustment, or a correction.

A dividend or a split scales all earlier prices, and the return into that date stays. A correction changes that
return. Where the delivery repeats none of the earlier prices, only the factor and that return tell them apart.
"""

from __future__ import annotations

from typing import Literal

import numpy as np

Verdict = Literal["adjustment", "correction", "unclear"]
#: The next repeated price has the factor too; it is as it was delivered before; there is none; or the last delivery
#: began later, so that the factor rests on the adjustments assumed since.
Evidence = Literal["confirmed", "contradicted", "single", "indirect"]

#: The share of the price that a dividend may take.
LARGEST_DIVIDEND = 0.1
#: A return is a jump if it is this many robust standard deviations of the stored ones.
_JUMP = 3.0
_WHOLE = np.log([*range(2, 11), 12, 15, 20, 25, 30, 40, 50, 100, 200, 250, 500, 1000])
#: The log factors of splits, of reverse splits, and of splits such as three for two.
_SPLITS = np.concatenate([-_WHOLE, _WHOLE, -np.log([3 / 2, 4 / 3, 5 / 4, 5 / 3, 5 / 2])])


def is_usual(log_factor: float, rounding: float) -> bool:
    """Whether it is of a dividend's size, or a split's ratio."""
    return _is_dividend(log_factor) or bool(np.abs(log_factor - _SPLITS).min() <= rounding)


def judge(stored: np.ndarray, log_factor: float, rounding: float, evidence: Evidence) -> Verdict:
    """`stored` are the prices up to the first repeated one."""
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
    if _is_dividend(-log_factor):  # No dividend raises earlier prices, but one that was only assumed may be taken back.
        return "adjustment" if evidence == "indirect" else "correction"
    return "unclear"


def _is_dividend(log_factor: float) -> bool:
    return bool(np.log1p(-LARGEST_DIVIDEND) <= log_factor <= 0)
