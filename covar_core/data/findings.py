"""A finding: a choice, a doubt or an error in the data, with what was done about it."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import pandas as pd

Severity = Literal["info", "warning", "error"]
SEVERITIES: tuple[Severity, ...] = ("error", "warning", "info")

_DTYPES = {
    "table": "str",
    "institution": "str",
    "date": "datetime64[us]",
    "rule": "str",
    "severity": "str",
    "value": "float64",
    "action": "str",
    "message": "str",
}


class DataWarning(UserWarning):
    """The data could be read, but something about it is in doubt.

    `read_prices` issues this warning for findings of severity `warning` or `error`, such as a guessed order of day
    and month or an unreadable cell. The message gives each finding and what was done about it.

    Examples
    --------
    To treat doubtful data as an error:

    >>> import warnings
    >>> import covar_core as cc
    >>> warnings.simplefilter("error", cc.DataWarning)
    """


@dataclass(frozen=True, kw_only=True)
class Finding:
    """A row of the `findings` table. `message` says what was found and what the user can do."""

    table: str
    rule: str
    severity: Severity
    action: str
    message: str
    institution: str | None = None
    date: pd.Timestamp | None = None
    value: float | None = None

    def __str__(self) -> str:
        place = [self.table, self.institution, None if self.date is None else f"{self.date:%Y-%m-%d}"]
        return f"{', '.join(filter(None, place))} ({self.rule}): {self.message}"


def findings_frame(findings: Iterable[Finding]) -> pd.DataFrame:
    """The `findings` table, with the most severe first."""
    rows = list(findings)
    frame = pd.DataFrame(
        {name: pd.Series([getattr(row, name) for row in rows], dtype=kind) for name, kind in _DTYPES.items()}
    )
    return frame.sort_values(
        ["severity", "table", "rule", "institution", "date"],
        key=lambda column: column.map(SEVERITIES.index) if column.name == "severity" else column,
        ignore_index=True,
    )
