"""What a job or an analysis returns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ..data.findings import Finding
from .executor import Failure
from .parts import Parts


@dataclass(frozen=True)
class Results:
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    """Rows for the run's tables, by name."""
    findings: list[Finding] = field(default_factory=list)
    value: Any = None
    """Fitted objects, for the analyses that need them."""
    parts: Parts | None = None
    """A large table whose rows are still split by institution."""


def joined(parts: Iterable[Results]) -> Results:
    """The rows and findings of all the parts, in their order."""
    frames, findings = defaultdict(list), []
    for part in parts:
        findings += part.findings
        for name, frame in part.tables.items():
            frames[name].append(frame)
    return Results({name: pd.concat(rows, ignore_index=True) for name, rows in frames.items()}, findings)


def left_out(table: str, outcomes: Mapping[str, Any]) -> list[Finding]:
    """A finding for each of these jobs that failed."""
    return [
        Finding(
            table=table,
            institution=name,
            rule="stage_failed",
            severity="warning",
            action="left out",
            message=f"{outcome.reason.rstrip('.')}. The other results are still valid.",
        )
        for name, outcome in outcomes.items()
        if isinstance(outcome, Failure)
    ]


def gathered(table: str, outcomes: Mapping[str, Results | Failure]) -> Results:
    """The jobs' results joined, with a finding for each job that failed."""
    parts = (outcome for outcome in outcomes.values() if isinstance(outcome, Results))
    return joined([*parts, Results(findings=left_out(table, outcomes))])
