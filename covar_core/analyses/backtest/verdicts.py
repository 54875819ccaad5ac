"""The result of one test, and how the tests of many institutions become verdicts."""

from __future__ import annotations

from collections.abc import Sequence
from math import nan
from typing import NamedTuple

import numpy as np

#: The significance level of every verdict.
LEVEL = 0.05
#: Null distributions are truncated where their mass falls below rounding, so no p-value is given below this.
SMALLEST_P = 1e-12
#: Statistics this close differ only by rounding, and count as equal.
TIE = 1e-9

PASS, REJECT, NOT_TESTABLE = "pass", "reject", "not testable"


class Statistic(NamedTuple):
    statistic: float = nan
    p_value: float = nan
    least_p: float = 1.0
    """The p-value of the most extreme result that this sample could have given."""
    note: str = ""

    @property
    def testable(self) -> bool:
        return at_most(self.least_p, LEVEL)


class Verdict(NamedTuple):
    p_value: float
    p_adjusted: float
    verdict: str
    note: str


def at_most(p: float, level: float) -> bool:
    return p <= level * (1 + TIE)


def bounded(p: float) -> float:
    return min(1.0, max(SMALLEST_P, float(p)))


def one_sided_note(p_of_no_hits: float) -> str:
    """The note for a test that would pass forecasts so cautious that they have no violations."""
    return "" if at_most(p_of_no_hits, LEVEL) else "can detect only too many violations: a model with none would pass"


def holm(p_values: np.ndarray) -> np.ndarray:
    """Holm's adjusted p-values."""
    order, adjusted = np.argsort(p_values, kind="stable"), np.empty(p_values.size)
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(p_values.size, 0, -1))
    return np.minimum(adjusted, 1.0)


def judge(outcomes: Sequence[Statistic]) -> list[Verdict]:
    """Verdicts on one test of several institutions, by Holm's procedure.

    Holm's procedure limits the family-wise error rate to `LEVEL` under any dependence. Tests that no
    outcome could reject do not count towards the number of tests.
    """
    verdicts = [
        Verdict(nan, nan, NOT_TESTABLE, outcome.note or "too little data for any outcome to reject")
        for outcome in outcomes
    ]
    places = [place for place, outcome in enumerate(outcomes) if outcome.testable]
    places.sort(key=lambda place: outcomes[place].p_value)
    adjusted = holm(np.array([outcomes[place].p_value for place in places])).tolist()
    not_rejected = sum(not at_most(p, LEVEL) for p in adjusted)
    for place, p_adjusted in zip(places, adjusted, strict=True):
        outcome = outcomes[place]
        if at_most(p_adjusted, LEVEL):
            verdicts[place] = Verdict(outcome.p_value, p_adjusted, REJECT, "")
        elif at_most(outcome.least_p * not_rejected, LEVEL):
            verdicts[place] = Verdict(outcome.p_value, p_adjusted, PASS, outcome.note)
        else:
            note = f"no outcome could reject after adjusting for {len(places)} institutions"
            verdicts[place] = Verdict(outcome.p_value, nan, NOT_TESTABLE, note)
    return verdicts
