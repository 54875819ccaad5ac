"""The competing models' forecasts, aligned so that any two can be compared on the rows that both have."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ...errors import DataError
from ...numerics.parameters import check_level
from .comparison import ForecastScores
from .model_forecasts import Ints, ModelForecasts, read_models


@dataclass(frozen=True, eq=False)
class AlignedForecasts:
    """Rows of one model that have a forecast and an outcome, by institution and date."""

    alpha: float
    beta: float
    forecasts: ModelForecasts
    rows: Ints
    keys: Ints
    """A key for each row, which is the same for the same institution and date in every model."""

    @property
    def name(self) -> str:
        return self.forecasts.model

    @property
    def size(self) -> int:
        return self.rows.size

    @cached_property
    def scores(self) -> ForecastScores:
        own, rows = self.forecasts, self.rows
        period = np.unique(own.date[rows], return_inverse=True)[1]
        covar = own.covar[rows] if own.tests_covar else None
        return ForecastScores(
            self.alpha, self.beta, period, own.ret[rows], own.value_at_risk[rows], own.system_ret[rows], covar
        )

    def matches(self, other: AlignedForecasts) -> bool:
        return np.array_equal(self.keys, other.keys)

    def shared(self, other: AlignedForecasts) -> tuple[AlignedForecasts, AlignedForecasts]:
        """Both models, restricted to the rows that they have in common."""
        if self.matches(other):
            return self, other
        _, own, others = np.intersect1d(self.keys, other.keys, assume_unique=True, return_indices=True)
        return self._part(own), other._part(others)

    def by_institution(self) -> Iterator[AlignedForecasts]:
        """Each institution's rows, in the order of `forecasts.names`."""
        edges = np.searchsorted(self.forecasts.institution[self.rows], np.arange(len(self.forecasts.names) + 1))
        return map(self._part, map(slice, edges[:-1], edges[1:]))

    def _part(self, places: Ints | slice) -> AlignedForecasts:
        return AlignedForecasts(self.alpha, self.beta, self.forecasts, self.rows[places], self.keys[places])


def align_models(forecasts: pd.DataFrame, alpha: float, beta: float) -> list[AlignedForecasts]:
    alpha, beta = check_level("alpha", alpha), check_level("beta", beta)
    models, aligned = read_models(forecasts, alpha=alpha, beta=beta), list[AlignedForecasts]()
    dates = max(int(model.date.max()) for model in models) + 1
    for model in models:
        rows = np.flatnonzero(model.has_covar if model.tests_covar else model.has_var)
        own = AlignedForecasts(alpha, beta, model, rows, (model.institution * dates + model.date)[rows])
        for earlier in aligned:
            _check_same_returns(*earlier.shared(own))
        aligned.append(own)
    return aligned


def _check_same_returns(first: AlignedForecasts, second: AlignedForecasts) -> None:
    both_have_covar = first.forecasts.tests_covar and second.forecasts.tests_covar
    for column in ("ret", "system_ret") if both_have_covar else ("ret",):
        one, other = (getattr(own.forecasts, column)[own.rows] for own in (first, second))
        # The tolerance lets through returns that were rounded on their way through a file.
        if len(one) and (apart := np.abs(other - one) > 0.01 * np.abs(one).mean()).any():
            name = first.forecasts.names[first.forecasts.institution[first.rows[apart.argmax()]]]
            raise DataError(
                f"forecasts: {first.name!r} and {second.name!r} differ in {column} in {apart.sum()} rows, first for "
                f"{name!r}. Models can be compared only on the same returns. Check that both date each row by the "
                "period that is forecast."
            )
