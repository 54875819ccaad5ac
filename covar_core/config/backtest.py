"""Settings of the walk-forward backtest."""

from __future__ import annotations

from typing import Literal

from pydantic import Field

from .section import OneOrMore, Settings


class BacktestSettings(Settings):
    enabled: bool = Field(True, description="Make walk-forward (out-of-sample) forecasts and backtest them.")
    window: int = Field(
        260,
        ge=104,
        description="The estimation window of each refit, in periods. With the `expanding` scheme, this is the "
        "length of the first window.",
    )
    refit_every: int = Field(13, ge=1, description="The number of periods between refits.")
    scheme: Literal["rolling", "expanding"] = Field(
        "rolling", description="Whether the estimation window keeps its length as it moves forward, or grows."
    )
    betas: OneOrMore[float] = Field(
        [0.10, 0.25, 0.50],
        description="The quantile levels of the system that are backtested in addition to `risk.beta`.",
    )
    draws: int = Field(9999, ge=99, le=1_000_000, description="The number of draws used for each simulated p-value.")
    seed: int = Field(0, ge=0, description="The random seed of the simulated p-values.")

    def window_start(self, origin: int) -> int:
        """The position of the first period in the estimation window of the refit at `origin`."""
        return origin - self.window if self.scheme == "rolling" else 0
