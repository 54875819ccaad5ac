"""The fitted models behind a run's numbers. They are fitted once, and later analyses receive these objects."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..copulas.copula import Copula
from ..copulas.fit import CopulaFit
from ..copulas.pits import Pits
from ..copulas.registry import get_family
from ..margins.fitted import MarginFit
from ..measures.panel import Margin
from ..numerics.kernel import Array
from .pair import Pair


@dataclass(frozen=True)
class SelectedCopula:
    """A copula fit without the optimiser's working arrays, so that it can be cached and sent to a worker."""

    family: str
    dynamics: str
    params: dict[str, float]
    """As `CopulaFit.params`."""
    values: tuple[Any, ...]
    """The family's parameters in each period and the next. A constant parameter is a single number."""

    @classmethod
    def of(cls, fit: CopulaFit) -> SelectedCopula:
        return cls(fit.family, fit.dynamics, fit.params, fit.filter()[0].values)

    @property
    def model(self) -> str:
        return f"{self.family}/{self.dynamics}"

    @property
    def path(self) -> Copula:
        return Copula(get_family(self.family), self.values)


@dataclass(frozen=True)
class PairModel:
    """One institution's margin, its system's margin and their copula, with the returns that they were fitted on."""

    pair: Pair
    own: MarginFit
    system: MarginFit
    """Fitted on `pair.system`, which covers all the panel's periods."""
    copula: SelectedCopula

    def pits(self, forcing: str) -> Pits:
        return Pits.of(self.pair.own_periods(self.system.pit), self.own.pit, forcing)


@dataclass(frozen=True)
class StudyModels:
    pairs: dict[str, PairModel]
    """The models of all institutions that could be measured, in the panel's order."""
    active: dict[str, PairModel]
    """The models of the active institutions, which have a forecast, in order of rank."""
    common: MarginFit | None
    """The margin of the portfolio of all members; None if every institution has the same system."""


@dataclass(frozen=True)
class CalendarMargin:
    """A fitted margin padded with NaN to the whole calendar, so that several series are aligned."""

    margin: Margin
    """It includes the period after the calendar."""
    pit: Array

    @classmethod
    def of(cls, fit: MarginFit, offset: int, periods: int) -> CalendarMargin:
        """The fit's first return is in period `offset` of `periods`."""

        def padded(values: Array) -> Array:
            return np.pad(values, (offset, periods - offset - fit.pit.size), constant_values=np.nan)

        return cls(Margin(fit.law, *map(padded, fit.extend())), padded(fit.pit))
