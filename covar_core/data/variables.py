"""The variables that a study declares: check them against the input tables, and read their values."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from ..config.determinants import Variable
from ..config.study import Study
from ..errors import SettingsError, unknown
from .alignment import align
from .findings import Finding, Severity
from .panel import Panel

CRISIS = "crisis"
INSTITUTION_TERMS = ("value_at_risk", "market_to_book", "size", "leverage", "beta", "volatility")
_RESERVED = {"market": (CRISIS,), "balance_sheet": INSTITUTION_TERMS, "macro": ()}


def check_variables(panel: Panel, study: Study) -> None:
    for table, reserved in _RESERVED.items():
        check_list(panel, study, f"determinants.{table}", getattr(study.determinants, table), table, reserved)


def check_list(
    panel: Panel, study: Study, place: str, variables: list[Variable], table: str, reserved: tuple[str, ...] = ()
) -> None:
    """Check the variables that the setting `place` takes from an input table."""
    frame = getattr(panel.inputs, table)
    if variables and frame is None:
        raise SettingsError(f"{place} names variables, but their table is not given. Set data.{table}.")
    names = [variable.name for variable in variables]
    for variable in variables:
        name = variable.name
        if names.count(name) > 1:
            raise SettingsError(f"{place}: two variables are named {name!r}. Rename one.")
        if name in reserved:
            raise SettingsError(
                f"{place}: the regression already has a term {name!r} of its own. Rename your variable."
            )
        if ":" in name or not name.isprintable() or not name.strip():
            raise SettingsError(
                f"{place}: {name!r} cannot name a variable. Use visible characters on one line, and no "
                "colon, which marks a crisis interaction."
            )
        columns = frame.select_dtypes("number").columns
        for column in (variable.column, variable.minus):
            if column is not None and column not in columns:
                source = getattr(study.data, table) or table
                raise SettingsError(f"{place}, {name!r}: {source}: {unknown('column', column, columns)}")
        if variable.minus == variable.column:
            raise SettingsError(f"{place}, {name!r}: a column minus itself is zero. Change `minus`.")


class VariableReader:
    """Aligns one input table's variables with a regression's dates, and records findings about the alignment."""

    def __init__(self, table: str, dates: pd.DatetimeIndex, frequency: str, study: Study) -> None:
        self.table, self.dates, self.frequency = table, dates, frequency
        self.week_end = study.data.week_end
        waits = study.determinants.publication_lag and table in ("balance_sheet", "macro")
        self.lag_days = study.data.publication_lag_days if waits else 0
        self._held: dict[tuple[str, str], int] = Counter()
        self._undefined: dict[str, int] = Counter()
        self._redated: dict[str, int] = Counter()

    def read(self, frame: pd.DataFrame, variable: Variable) -> np.ndarray:
        """The variable's value at each of the reader's dates. `frame` is indexed by its own dates."""
        aligned = align(
            frame[variable.column],
            self.dates,
            self.frequency,
            minus=None if variable.minus is None else frame[variable.minus],
            transform=variable.transform,
            week_end=self.week_end,
            lag_days=self.lag_days,
            snapshots=self.table in ("balance_sheet", "market_caps"),
        )
        if aligned.held:
            self._held[variable.name, aligned.held] += 1
        self._undefined[variable.name] += aligned.undefined
        self._redated[variable.name] += aligned.redated and bool(aligned.held or self.lag_days)
        return aligned.values

    def read_each(self, frames: Mapping[str, pd.DataFrame], owners: pd.Index, variable: Variable) -> np.ndarray:
        """Dates by owners (institutions or countries); empty for an owner that has no frame."""
        values: dict[str, np.ndarray] = defaultdict(lambda: np.full(len(self.dates), np.nan))
        values.update({name: self.read(frames[name], variable) for name in set(owners) & frames.keys()})
        return np.column_stack([values[name] for name in owners])

    def findings(self) -> list[Finding]:
        found: list[Finding] = []

        def add(rule: str, severity: Severity, action: str, count: int, message: str) -> None:
            if count:
                found.append(
                    Finding(
                        table=self.table,
                        rule=rule,
                        severity=severity,
                        action=action,
                        message=message,
                        value=count,
                    )
                )

        for (name, reporting), count in sorted(self._held.items()):
            message = f"{name} is only {reporting} in {count} series, but its regression is {self.frequency}."
            add("coarse_regressor", "info", "each value holds until the next is due", count, message)
        for name, count in self._redated.items():
            message = (
                f"{name} is dated on the first day of each period in {count} series, so each value is taken to "
                "describe the whole period. If the values were already known on those dates, date them one day "
                "earlier."
            )
            add("period_start_dates", "info", "taken as known at the period's end", count, message)
        for name, count in self._undefined.items():
            message = (
                f"{name} has no growth rate on {count} date(s), where a value is zero or negative. "
                'Use transform = "diff" for such a series.'
            )
            add("undefined_growth", "warning", "read as missing", count, message)
        return found


def by_owner(table: pd.DataFrame, key: str) -> dict[str, pd.DataFrame]:
    """A long table's rows for each institution or country, indexed by date."""
    return dict(iter(table.set_index("date").sort_index().groupby(key)))
