"""The design of a regression: its dependent variables, regressors and usable rows."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...data.variables import CRISIS

KEYS = ["date", "institution", "period"]
_STATA_NAME_LENGTH = 32


@dataclass(frozen=True)
class Design:
    model: str
    horizon: int
    unit: str
    """The unit of `horizon` and `period`: day, week, month or quarter."""
    rows: pd.DataFrame
    """`KEYS` and the dependent variables, for every row that could be explained."""
    regressors: pd.DataFrame
    """The same rows, and a column for each term, already lagged."""
    time_effects: bool = False
    excluded: dict[str, np.ndarray] = field(default_factory=dict)
    """Masks of the rows to exclude, by a cause that is more specific than a missing value."""
    notes: dict[str, list[str]] = field(default_factory=dict)
    """By dependent variable."""
    constant: tuple[str, ...] = ()
    """Dependent variables that are constant by construction, so that it is no fault if their regression cannot run."""

    @property
    def dependents(self) -> list[str]:
        return [name for name in self.rows if name not in KEYS]

    def sample(self, dependent: str) -> tuple[np.ndarray, dict[str, int]]:
        """A mask of the rows that are used, and the number of rows that each cause is the first to exclude."""
        causes = {f"missing {dependent} (the dependent)": ~np.isfinite(self.rows[dependent].to_numpy())}
        causes |= self.excluded
        causes |= {f"missing {term}": ~np.isfinite(x.to_numpy()) for term, x in self.regressors.items()}
        used, lost = np.ones(len(self.rows), dtype=bool), {}
        for cause, rows in causes.items():
            lost[cause] = int((used & rows).sum())
            used &= ~rows
        # A fixed effect fits its only row exactly. If kept, that row would count as a cluster.
        effects = ["institution", "period"] if self.time_effects else ["institution"]
        groups = [pd.factorize(self.rows[name])[0] for name in effects]
        complete = int(used.sum())
        while (alone := used & np.any([np.bincount(g, used)[g] == 1 for g in groups], axis=0)).any():
            used &= ~alone
        lost[f"the only row of its {' or '.join(effects)}"] = complete - int(used.sum())
        return used, {cause: count for cause, count in lost.items() if count}


def column_names(model: str, terms: Iterable[str]) -> dict[str, str]:
    """For each term a distinct name that Stata, R and SQL all accept, and that no key column has."""
    names: dict[str, str] = {}
    for term in terms:
        words = re.findall(r"[a-z0-9]+", term.lower().replace(f":{CRISIS}", f" x {CRISIS}"))
        name = stem = "_".join([model, *(words or ["x"])])[:_STATA_NAME_LENGTH]
        copy = 1
        while name in names.values():
            copy += 1
            name = f"{stem[: _STATA_NAME_LENGTH - 3]}_{copy}"
        names[term] = name
    return names
