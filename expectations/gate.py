"""The quality gate: before the models see the data, and before their results are published."""

from __future__ import annotations

from collections.abc import Mapping

import pandas as pd

from covar_core.config.study import Study
from covar_core.data.inputs import Inputs
from covar_core.data.panel import Panel
from covar_core.data.prepare import prepare

from .inputs import judge_by_suite
from .outputs import OutputError, problems


def gate_inputs(inputs: Inputs, study: Study) -> Panel:
    """`prepare`, with every rule decided by a Great Expectations suite."""
    return prepare(inputs, study, judge_by_suite)


def gate_outputs(tables: Mapping[str, pd.DataFrame]) -> None:
    """Raise `OutputError`, which is no `CovarError`, if any of the tables given is wrong."""
    if found := [problem for name, frame in tables.items() for problem in problems(name, frame)]:
        raise OutputError("\n".join(["The results failed their own checks, so nothing is published.", *found]))
