"""One step of an explanation."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
import pandas as pd


@dataclass(frozen=True)
class Part:
    """A step of the explanation: words, then a table, then named figures."""

    title: str
    lines: list[str] = field(default_factory=list)
    table: pd.DataFrame | None = None
    figures: dict[str, float] = field(default_factory=dict)


def mismatch_warning(replayed: pd.Series | np.ndarray, stored: list[float]) -> list[str]:
    """A warning if rerunning a recursion does not reproduce the stored values, or else no lines."""
    if np.allclose(replayed, stored, rtol=1e-6, atol=1e-9):
        return []
    return [
        "Warning: running the recursion again does not give the stored result, so the last step below is "
        "only approximate. The recursion may be explosive, or the run may be from another release."
    ]
