"""Settings of the joint model."""

from __future__ import annotations

from pydantic import Field

from .section import Settings

#: One common factor cannot be told from fewer.
MIN_MEMBERS = 3
_FALLS = {"daily": 0.05, "weekly": 0.10, "monthly": 0.20}


class JointSettings(Settings):
    """One model of all members together."""

    enabled: bool = Field(True, description="Compute the system's risk, the contributions to it, and joint distress.")
    fall: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="The fall in price in one period that counts as distress. By default 0.05 for daily returns, "
        "0.10 for weekly and 0.20 for monthly.",
    )
    draws: int = Field(8192, ge=100, le=2**20, strict=True, description="Simulated outcomes behind each forecast.")
    seed: int = Field(0, ge=0, le=2**53, strict=True, description="Seeds the simulation.")
    max_members: int = Field(
        200, ge=MIN_MEMBERS, le=1000, strict=True, description="Of more members than this, the largest are modelled."
    )

    def distress_fall(self, frequency: str) -> float:
        return self.fall or _FALLS[frequency]
