"""Settings of the walk-forward backtest."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from .section import OneOrMore, Settings


class BacktestSettings(Settings):
    enabled: bool = Field(True, description="Walk forward and test the forecasts.")
    window: int = Field(260, ge=104, description="Periods that each refit reads; the first, when expanding.")
    refit_every: int = Field(13, ge=1, description="Periods between refits.")
    scheme: Literal["rolling", "expanding"] = Field("rolling", description="Whether the window moves or grows.")
    betas: OneOrMore[float] = Field([0.10, 0.25, 0.50], description="Levels tested besides `risk.beta`.")
    draws: int = Field(9999, ge=99, le=1_000_000, description="Draws behind each simulated p-value.")
    seed: int = Field(0, ge=0, description="Seed of the simulated p-values.")

    def window_start(self, origin: int) -> int:
        """The position of the first period that is read by the refit which forecasts from `origin` on."""
        return origin - self.window if self.scheme == "rolling" else 0
