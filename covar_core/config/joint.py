"""Settings of the joint model."""

from __future__ import annotations

from pydantic import Field

from .section import Settings

#: A common factor cannot be identified from fewer members.
MIN_MEMBERS = 3
_FALLS = {"daily": 0.05, "weekly": 0.10, "monthly": 0.20}


class JointSettings(Settings):
    """The joint model: one model of all members of the system."""

    enabled: bool = Field(
        True,
        description="Fit the joint model, and compute the system's risk, the contributions to it, and the "
        "probability of joint distress.",
    )
    fall: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="The fall in price within one period that counts as distress. If unset, it is 0.05 for daily "
        "returns, 0.10 for weekly returns and 0.20 for monthly returns.",
    )
    draws: int = Field(
        8192, ge=100, le=2**20, strict=True, description="The number of simulated outcomes for each forecast."
    )
    seed: int = Field(0, ge=0, le=2**53, strict=True, description="The random seed of the simulation.")
    max_members: int = Field(
        200,
        ge=MIN_MEMBERS,
        le=1000,
        strict=True,
        description="The maximum number of members in the joint model. If the system has more, the largest are "
        "modelled.",
    )

    def distress_fall(self, frequency: str) -> float:
        return self.fall or _FALLS[frequency]
