"""The steps of a run, as progress bars and logs name them."""

from __future__ import annotations

import functools
import re

#: The steps that a user sees, each with a pattern for the names of its stages. The first match counts.
_STEPS = {
    "Fetching the data": "pull .*|join .*|check and keep",
    "Checking the data": "read|snapshot|quality gate",
    None: "check .*",  # The output checks are brief, and follow every analysis.
    "Fitting the GARCH margins": "common margin|system margin|margins",
    "Fitting the copulas": "copula",
    "Fitting the benchmark models": "alternatives",
    "Making walk-forward forecasts": "common forecasts|walk-forward",
    "Bootstrapping confidence intervals": ".*bootstrap|joint intervals",
    "Running the backtests": ".* tests|league",
    "Fitting the joint model": "joint .*",
    "Writing the report and the tables": "report|publish",
}


@functools.cache
def step_of(stage: str) -> str | None:
    """The step that a stage belongs to, in a user's words. None if the stage is not shown."""
    matches = (step for step, pattern in _STEPS.items() if re.fullmatch(pattern, stage))
    return next(matches, "Computing other measures")
