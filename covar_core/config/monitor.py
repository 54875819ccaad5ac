"""Settings of the bootstrap, the network and the indicators."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, field_validator

from .section import Settings

#: The fewest draws whose extremes bound a 90% interval.
MIN_DRAWS = 19


class UncertaintySettings(Settings):
    """Intervals for the forecast ΔCoVaR and its rank."""

    draws: int = Field(
        79, ge=0, le=9999, strict=True, description=f"Bootstrap draws, at least {MIN_DRAWS}; 0 for none."
    )
    seed: int = Field(0, ge=0, strict=True, description="Seeds the bootstrap.")

    @field_validator("draws")
    @classmethod
    def _enough(cls, draws: int) -> int:
        if 0 < draws < MIN_DRAWS:
            raise ValueError(f"a 90% interval needs at least {MIN_DRAWS} draws; 0 switches the bootstrap off")
        return draws


class NetworkSettings(Settings):
    """The matrix of pairwise ΔCoVaR."""

    by: Literal["institution", "country", "group"] | None = Field(
        None, description="Compute it between institutions, countries or groups; at most 100 of them."
    )


class IndicatorSettings(Settings):
    """Indicators of the whole system."""

    enabled: bool = Field(True, description="Compute the registered indicators at every date.")
