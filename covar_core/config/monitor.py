"""Settings of the bootstrap, the network, the indicators and the scorecard."""

from __future__ import annotations

from typing import Literal

from pydantic import Field, field_validator

from .determinants import MAX_VARIABLES, Variable
from .section import Listed, Settings

#: The fewest draws whose extremes bound a 90% interval.
MIN_DRAWS = 19


class UncertaintySettings(Settings):
    """Intervals for the forecast ΔCoVaR and its rank."""

    draws: int = Field(
        79,
        ge=0,
        le=9999,
        strict=True,
        description=f"The number of bootstrap draws, at least {MIN_DRAWS}. Set it to 0 to switch the bootstrap off.",
    )
    seed: int = Field(0, ge=0, strict=True, description="The random seed of the bootstrap.")

    @field_validator("draws")
    @classmethod
    def _enough(cls, draws: int) -> int:
        if 0 < draws < MIN_DRAWS:
            raise ValueError(
                f"a 90% interval needs at least {MIN_DRAWS} draws. Use more, or 0 to switch the bootstrap off"
            )
        return draws


class NetworkSettings(Settings):
    """The matrix of pairwise ΔCoVaR."""

    by: Literal["institution", "country", "group"] | None = Field(
        None,
        description="Compute the matrix of pairwise ΔCoVaR between institutions, countries or groups (at most "
        "100 of them).",
    )


class IndicatorSettings(Settings):
    """Indicators of the whole system."""

    enabled: bool = Field(
        True, description="Compute the built-in indicators, and any that you have registered, at every date."
    )
    stress: Listed[Variable] = Field(
        [],
        max_length=MAX_VARIABLES,
        description="Additional inputs of the stress index, taken from `data.market`. Each must be higher under "
        "stress.",
    )


class ScorecardSettings(Settings):
    """How well each measure predicted later outcomes."""

    enabled: bool = Field(
        True,
        description="Score how well each ranking and indicator predicted later outcomes, compared with naive "
        "benchmarks.",
    )
