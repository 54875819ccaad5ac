"""Warm starts: follow each likelihood's local optima from one window of data to the next."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from .kernel import Array
from .optimiser import Optimum


@dataclass(frozen=True)
class WarmStarts:
    """One window's searches. With no `earlier` local optima they are cold, and use all their usual starts."""

    earlier: Mapping[str, Array] = field(default_factory=dict)
    """The previous window's `found`."""
    turn: int = 0
    """Which of the usual starts is tried beside the earlier local optima."""
    found: dict[str, Array] = field(default_factory=dict)
    """By model, a row for each local optimum that its search has found."""
    series: str = ""

    def of(self, series: str) -> WarmStarts:
        """The same warm starts, for models that are fitted to this one of several series or samples."""
        return WarmStarts(self.earlier, self.turn, self.found, f"{self.series} {series}")

    def search(
        self, model: str, usual: Array, maximise: Callable[[Array], Optimum], least: float = -math.inf
    ) -> Optimum:
        """`maximise` from every earlier local optimum, since a lower one may overtake the highest, and one usual start.

        That start finds the local optima that are new. If the search fails, or ends below `least`, it is made cold.
        """
        key = f"{self.series} {model}"
        if (local_optima := self.earlier.get(key)) is not None:
            turn = self.turn % len(usual)
            warm = maximise(np.concatenate([local_optima[: len(usual)], usual[turn : turn + 1]]))
            _, loglik, converged, _, self.found[key] = warm
            if converged and loglik >= least:
                return warm
        cold = maximise(usual)
        *_, self.found[key] = cold
        return cold
