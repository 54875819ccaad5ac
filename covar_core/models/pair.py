"""The unit of work: one institution with its system."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..data.panel import Panel
from ..margins.fitted import MarginFit
from ..margins.history import ReturnHistory
from ..measures.panel import Margin
from ..numerics.kernel import Array, floats


@dataclass(frozen=True)
class Pair:
    """The data from the institution's first return to its last, or to the panel's end if it is active."""

    name: str
    dates: np.ndarray
    """The date of each return, and of the period after the last."""
    own: ReturnHistory
    system: ReturnHistory
    """Covers all the panel's periods, so that its margin does not depend on the institution's listing dates."""
    active: bool
    offset: int
    """The number of the system's periods before the institution's first return."""
    states: Array | None = None
    """The market variables as known before each of `dates`."""

    @property
    def ret(self) -> Array:
        return self.own.ret

    @property
    def system_ret(self) -> Array:
        return self.own_periods(self.system.ret)

    def own_periods(self, values: Array) -> Array:
        """Cut an array with a value for each of the system's periods down to the periods of `ret`."""
        return values[self.offset :][: self.ret.size]

    def system_margin(self, fit: MarginFit) -> Margin:
        """The margin at `dates`, from a fit on the system's whole history."""
        return Margin.of(fit)[self.offset : self.offset + self.ret.size + 1]

    def with_next_period(self) -> Pair:
        """With a missing return for the last of `dates`, so that a model forecasts that period too."""
        system = self.system[: self.offset + self.ret.size]
        return replace(self, own=self.own.with_next_period(), system=system.with_next_period())

    @property
    def complete(self) -> np.ndarray:
        return ~np.isnan(self.ret + self.system_ret)


def pairs_of(panel: Panel, states: Array | None = None) -> dict[str, Pair]:
    """Every institution that has enough data. `states` has a row per period and one for the next."""
    dates, pairs = panel.dates, {}
    for name, status in panel.institutions[["institution", "status"]].itertuples(index=False):
        if status == "quarantined":
            continue
        own, active = panel.history(name), status == "ok"
        first, end = own.first, own.size if active else own.end
        known = None if states is None else floats(states[first : end + 1])
        pairs[name] = Pair(
            name, dates[first : end + 1], own[first:end], panel.system_history(name), active, first, known
        )
    return pairs
