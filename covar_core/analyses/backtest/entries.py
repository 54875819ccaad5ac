"""The competing models' forecasts. Any two are compared on the rows that those two share, whatever the others lack."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import DataError
from ...numerics.parameters import check_level
from .comparison import Record
from .model_forecasts import Ints, ModelForecasts, read_models


@dataclass(frozen=True, eq=False)
class Entry:
    """Rows of one model that have a forecast and an outcome, by institution and date."""

    alpha: float
    beta: float
    forecasts: ModelForecasts
    rows: Ints
    keys: Ints
    """Equal for the same institution and date, in any model."""

    @property
    def model(self) -> str:
        return self.forecasts.model

    @property
    def size(self) -> int:
        return self.rows.size

    @cached_property
    def record(self) -> Record:
        own, rows = self.forecasts, self.rows
        period = np.unique(own.date[rows], return_inverse=True)[1]
        covar = own.covar[rows] if own.tests_covar else None
        return Record(
            self.alpha, self.beta, period, own.ret[rows], own.value_at_risk[rows], own.system_ret[rows], covar
        )

    def matches(self, other: Entry) -> bool:
        return np.array_equal(self.keys, other.keys)

    def shared(self, other: Entry) -> tuple[Entry, Entry]:
        """Both, on the rows that they have in common."""
        if self.matches(other):
            return self, other
        _, own, others = np.intersect1d(self.keys, other.keys, assume_unique=True, return_indices=True)
        return self._part(own), other._part(others)

    def by_institution(self) -> Iterator[Entry]:
        """In the order of `forecasts.names`."""
        edges = np.searchsorted(self.forecasts.institution[self.rows], np.arange(len(self.forecasts.names) + 1))
        return map(self._part, map(slice, edges[:-1], edges[1:]))

    def _part(self, places: Ints | slice) -> Entry:
        return Entry(self.alpha, self.beta, self.forecasts, self.rows[places], self.keys[places])


def read_entries(forecasts: pd.DataFrame, alpha: float, beta: float) -> list[Entry]:
    alpha, beta = check_level("alpha", alpha), check_level("beta", beta)
    models, entries = read_models(forecasts, alpha=alpha, beta=beta), list[Entry]()
    dates = max(int(model.date.max()) for model in models) + 1
    for model in models:
        rows = np.flatnonzero(model.has_covar if model.tests_covar else model.has_var)
        entry = Entry(alpha, beta, model, rows, (model.institution * dates + model.date)[rows])
        for earlier in entries:
            _check_same_returns(*earlier.shared(entry))
        entries.append(entry)
    return entries


def _check_same_returns(first: Entry, second: Entry) -> None:
    for column in ("ret", "system_ret")[: 1 + (first.forecasts.tests_covar and second.forecasts.tests_covar)]:
        one, other = (getattr(entry.forecasts, column)[entry.rows] for entry in (first, second))
        # The tolerance lets through returns that were rounded on their way through a file.
        if len(one) and (apart := np.abs(other - one) > 0.01 * np.abs(one).mean()).any():
            name = first.forecasts.names[first.forecasts.institution[first.rows[apart.argmax()]]]
            raise DataError(
                f"forecasts: {first.model!r} and {second.model!r} differ in {column} in {apart.sum()} rows, first for "
                f"{name!r}. Models can be compared only on the same returns. Check that both date each row by the "
                "period that is forecast."
            )
