"""What a stress scenario may say. The same fields are `covar stress`'s flags, its file and the Python call."""

from __future__ import annotations

import datetime as dt
import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..config.data import Name
from ..config.section import Listed, Settings


def _log_return(loss: Any) -> Any:
    """Of a fall in price that is written with a percent sign. A loss is a fall with or without its minus."""
    if not isinstance(loss, str):
        return loss
    text = loss.strip().replace("−", "-").replace(",", ".")
    if not text.endswith("%"):
        return text
    if not (match := re.fullmatch(r"-?\s*(\d*\.?\d+)\s*%", text)) or not 0 < float(match[1]) <= 99:
        raise ValueError(f"a fall in price is above 0% and at most 99%, such as -30%, not {loss}")
    return math.log1p(-float(match[1]) / 100)


class Scenario(Settings):
    date: dt.date | None = Field(None, description="A date in the period to stress; the forecast's period if unset.")
    institutions: Listed[Name] = Field([], description="Who is in distress, each in turn; everyone if unset.")
    together: bool = Field(False, description="The named institutions are all in distress at once.")
    loss: Annotated[float | None, BeforeValidator(_log_return)] = Field(
        None, description='Distress is this log return, such as -0.15, or this fall in price, such as "-30%".'
    )
    alpha: float | None = Field(None, gt=0, lt=1, description="The institution's distress level.")
    beta: float | None = Field(None, gt=0, lt=1, description="The system's quantile level.")
    condition: Literal["le", "eq"] | None = Field(
        None, description="At or below the level, or exactly at it; for one institution's loss, eq if unset."
    )
    family: str | None = Field(None, description="Another copula family, fitted to the run's PITs.")
    tau_shift: float = Field(0.0, gt=-2, lt=2, description="Added to Kendall's tau.")
    volatility: float = Field(
        1.0, gt=0, le=100, description="Multiplies the system's and the institutions' volatility."
    )
    nu: float | None = Field(None, gt=2, le=1e6, description="Degrees of freedom of the returns; fewer is fatter.")
    copula_nu: float | None = Field(None, ge=1, le=1e6, description="Degrees of freedom of a Student copula.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.loss is not None and not -5 <= self.loss < 0:
            raise ValueError(f"loss is a log return below 0, such as -0.15, or a fall such as -30%, not {self.loss:g}")
        if self.loss is not None and self.alpha is not None:
            raise ValueError("loss and alpha both say what distress is: give one of them")
        if self.together and len(set(self.institutions)) < 2:
            raise ValueError("together needs two or more institutions")
        if self.together and self.condition == "eq":
            raise ValueError("several institutions in distress are defined only under the condition le")
        return self
