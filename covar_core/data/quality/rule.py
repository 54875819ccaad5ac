"""The definition of a quality rule: the ranges in which its evidence is expected to lie."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from ..findings import Severity


@dataclass(frozen=True)
class Expect:
    """A column lies in [low, high]. A missing value passes, as it does in Great Expectations."""

    column: str
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Rule:
    """A row of evidence is flagged when it violates all of `expects`."""

    name: str
    severity: Severity
    expects: tuple[Expect, ...]
    action: str
    message: str
    """What was found and what the user can do, as a template that is filled from the evidence's columns."""
    masks: bool = False
    """The action removes data, and accepting the finding restores it."""
    stops: Literal["never", "on_fail", "always"] = "never"
    """When the rule stops the run. A rule that needs later data must not alter a return, so it can only stop."""


@dataclass(frozen=True)
class Check:
    """Evidence has `institution`, `date`, `value`, the rule's columns and, for a stretch, `until`."""

    rule: Rule
    evidence: pd.DataFrame


#: A function that takes a table's name and its checks, and returns the flagged rows of each check.
Judge = Callable[[str, Sequence[Check]], list[np.ndarray]]


def judge_with_numpy(table: str, checks: Sequence[Check]) -> list[np.ndarray]:
    """Evaluate the checks with NumPy, without Great Expectations."""
    return [np.all([_broken(check, expect) for expect in check.rule.expects], axis=0) for check in checks]


def _broken(check: Check, expect: Expect) -> np.ndarray:
    values = check.evidence[expect.column].to_numpy(dtype=float)
    low, high = (np.nan if bound is None else bound for bound in (expect.low, expect.high))
    return (values < low) | (values > high)
