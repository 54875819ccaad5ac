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
    """The starting points for one window's fits. Without `earlier` optima, a fit uses all its usual (cold) starts."""

    earlier: Mapping[str, Array] = field(default_factory=dict)
    """The previous window's `found`."""
    turn: int = 0
    """The index of the usual start that is tried in addition to the earlier local optima."""
    found: dict[str, Array] = field(default_factory=dict)
    """By model, a row for each local optimum that its search has found."""
    series: str = ""

    def of(self, series: str) -> WarmStarts:
        """The same warm starts under a separate key, for the models of one series or sample."""
        return WarmStarts(self.earlier, self.turn, self.found, f"{self.series} {series}")

    def search(
        self, model: str, usual: Array, maximise: Callable[[Array], Optimum], least: float = -math.inf
    ) -> Optimum:
        """Call `maximise` from the earlier local optima and from one of the `usual` starts.

        Lower optima are kept because one may become the highest as the window moves. The usual start finds new optima.
        If the search fails or ends below `least`, it is repeated from all the usual starts.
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
