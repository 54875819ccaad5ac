"""The returns that one refit reads and forecasts, and a copula model's forecasts over them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..config.models import MarginSettings
from ..copulas.copula import Copula
from ..margins.fitted import MarginFit
from ..margins.selection import MarginSelection
from ..margins.window import MarginWindow
from ..measures.panel import Margin
from ..numerics.kernel import Array
from ..numerics.warm_starts import WarmStarts


@dataclass(frozen=True)
class FilteredMargins:
    """The study's margins in each period of a window, with their PITs."""

    own: Margin
    system: Margin
    pit: Array
    system_pit: Array


@dataclass(frozen=True)
class Window:
    """The data of one refit. The first `fitted` periods are for estimation, and those from `first` on are forecast."""

    ret: Array
    system_ret: Array
    states: Array | None
    """A row of market variables for each period, as known before it."""
    fitted: int
    first: int
    own: MarginWindow
    system: MarginWindow
    """The system's margin is fitted on the whole window, even on periods before the institution's first return."""
    lead: int
    """How many periods of the system's window come before the institution's first."""
    warm_starts: WarmStarts = field(default_factory=WarmStarts)
    study_margins: FilteredMargins | None = None
    """None if they could not be fitted."""
    _normal: list[MarginFit] = field(default_factory=list, repr=False)

    def margins(self, settings: MarginSettings) -> tuple[MarginSelection, MarginSelection]:
        return (
            self.own.select(settings, self.warm_starts.of("institution")),
            self.system.select(settings, self.warm_starts.of("system")),
        )

    def filter(self, own: MarginFit, system: MarginFit) -> tuple[Margin, Margin]:
        """Both margins over the whole window, with fixed parameters."""
        whole = Margin(system.law, *self.system.paths(system))
        return Margin(own.law, *self.own.paths(own)), whole[self.lead : self.lead + self.ret.size]

    def normal_margins(self) -> tuple[Margin, Margin]:
        """Both margins by Gaussian quasi-likelihood, as in Engle's two-step estimator. All models share one fit."""
        if not self._normal:
            self._normal.extend(selection.chosen for selection in self.margins(MarginSettings(distribution=["normal"])))
        return self.filter(*self._normal)

    def segment(
        self, copulas: Copula, own: Margin, system: Margin, pits: tuple[Array, Array] | None = None
    ) -> ForecastSegment:
        """Cut the forecast periods from a model filtered over the whole window. `pits` is (u, v), if already known."""
        rows = slice(self.first, self.ret.size)
        own, system = own[rows], system[rows]
        u, v = (p[rows].copy() for p in pits) if pits else (system.pit(self.system_ret[rows]), own.pit(self.ret[rows]))
        values = tuple(value[rows].copy() if isinstance(value, np.ndarray) else value for value in copulas.values)
        return ForecastSegment(Copula(copulas.family, values), own, system, u, v)


@dataclass(frozen=True)
class ForecastSegment:
    """A model's forecast distributions for the periods between two refits. `evaluate` computes their measures."""

    copulas: Copula
    own: Margin
    system: Margin
    system_pit: Array
    pit: Array
