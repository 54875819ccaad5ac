"""The returns that one refit reads and forecasts, and a copula model's forecasts over them."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..config.models import MarginSettings
from ..copulas.copula import Copula
from ..margins.fit import MarginFit
from ..margins.selection import MarginSelection, select_margin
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
    """Returns, of which the first `fitted` are for fitting and those from `first` on are forecast."""

    ret: Array
    system_ret: Array
    states: Array | None
    """A row of market variables for each period, as known before it."""
    fitted: int
    first: int
    system_before: Array
    """The system's returns in the window before the institution's first, which its margin is fitted on too."""
    system_after: Array = field(default_factory=lambda: np.empty(0))
    """In sample, those after the institution's last."""
    warm_starts: WarmStarts = field(default_factory=WarmStarts)
    study_margins: FilteredMargins | None = None
    """None if they could not be fitted."""
    _normal: list[MarginFit] = field(default_factory=list, repr=False)

    def margins(self, settings: MarginSettings) -> tuple[MarginSelection, MarginSelection]:
        system = np.concatenate([self.system_before, self.system_ret[: self.fitted], self.system_after])
        return (
            select_margin(self.ret[: self.fitted], settings, self.warm_starts.of("institution")),
            select_margin(system, settings, self.warm_starts.of("system")),
        )

    def filter(self, own: MarginFit, system: MarginFit) -> tuple[Margin, Margin]:
        """Both margins over the whole window, with fixed parameters. No forecast reads the last return."""
        later, lead = slice(self.fitted, -1), self.system_before.size
        whole = Margin(system.law, *system.extend(self.system_ret[later]))
        return Margin(own.law, *own.extend(self.ret[later])), whole[lead : lead + self.ret.size]

    def normal_margins(self) -> tuple[Margin, Margin]:
        """Fitted by Gaussian quasi-likelihood, as in Engle's two steps, and only once for all models."""
        if not self._normal:
            self._normal.extend(selection.chosen for selection in self.margins(MarginSettings(distribution=["normal"])))
        return self.filter(*self._normal)

    def segment(
        self, copulas: Copula, own: Margin, system: Margin, pits: tuple[Array, Array] | None = None
    ) -> ForecastSegment:
        """The forecast periods of a model that was run over the whole window. `pits` is (u, v), if at hand."""
        rows = slice(self.first, self.ret.size)
        own, system = own[rows], system[rows]
        u, v = (p[rows].copy() for p in pits) if pits else (system.pit(self.system_ret[rows]), own.pit(self.ret[rows]))
        values = tuple(value[rows].copy() if isinstance(value, np.ndarray) else value for value in copulas.values)
        return ForecastSegment(Copula(copulas.family, values), own, system, u, v)


@dataclass(frozen=True)
class ForecastSegment:
    """A model over consecutive periods, with its parameters fixed and its measures still to compute."""

    copulas: Copula
    own: Margin
    system: Margin
    system_pit: Array
    pit: Array
