"""The data of one refit of a margin: its estimation window and the periods that it forecasts."""

from __future__ import annotations

from dataclasses import dataclass

from ..config.models import MarginSettings
from ..numerics.kernel import Array
from ..numerics.warm_starts import WarmStarts
from .fitted import MarginFit
from .history import ReturnHistory
from .selection import MarginSelection, select_margin


@dataclass(frozen=True)
class MarginWindow:
    """The window runs from `start` to before `origin`, and the rest of `history` is forecast."""

    history: ReturnHistory
    start: int
    origin: int

    @classmethod
    def of(cls, history: ReturnHistory, start: int, origin: int, end: int, settings: MarginSettings) -> MarginWindow:
        """Keep only the part of `history` that these settings use, up to but not including `end`."""
        first = min(history.first, start) if settings.volatility == "combined" else start
        return cls(history[first:end], start - first, origin - first)

    def select(self, settings: MarginSettings, warm_starts: WarmStarts | None = None) -> MarginSelection:
        return select_margin(self.history[: self.origin], settings, warm_starts, self.start)

    def paths(self, fit: MarginFit) -> tuple[Array, Array]:
        """mu and sigma from `start` on, with fixed parameters. The last return is not needed for any of them."""
        mu, sigma = fit.extend(self.history[self.origin : -1])
        return mu[self.start - self.history.size :], sigma[self.start - self.history.size :]
