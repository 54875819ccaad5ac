"""The fields of a stress scenario, shared by the flags of `covar stress`, its scenario file and `cc.stress`."""

from __future__ import annotations

import datetime as dt
import math
import re
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from ..config.data import Name
from ..config.section import Listed, Settings


def _log_return(loss: Any) -> Any:
    """Convert a percentage such as `-30%` to a log return. It is a fall in price with or without the minus sign."""
    if not isinstance(loss, str):
        return loss
    text = loss.strip().replace("−", "-").replace(",", ".")
    if not text.endswith("%"):
        return text
    if not (match := re.fullmatch(r"-?\s*(\d*\.?\d+)\s*%", text)) or not 0 < float(match[1]) <= 99:
        raise ValueError(f"a fall in price must be above 0% and at most 99%, such as -30%, not {loss}")
    return math.log1p(-float(match[1]) / 100)


class Scenario(Settings):
    date: dt.date | None = Field(None, description="A date in the period to stress. By default, the forecast period.")
    institutions: Listed[Name] = Field([], description="The institutions in distress, one at a time. By default, all.")
    together: bool = Field(False, description="The named institutions are all in distress at once.")
    loss: Annotated[float | None, BeforeValidator(_log_return)] = Field(
        None,
        description='The loss that defines distress: a log return such as -0.15, or a fall in price such as "-30%".',
    )
    alpha: float | None = Field(
        None, gt=0, lt=1, description="The level of the institution's VaR, which defines distress."
    )
    beta: float | None = Field(None, gt=0, lt=1, description="The level of the system's CoVaR.")
    condition: Literal["le", "eq"] | None = Field(
        None,
        description="At or below the distress level (le), or exactly at it (eq). With loss, eq unless together is set.",
    )
    family: str | None = Field(None, description="Another copula family, fitted to the run's PITs.")
    tau_shift: float = Field(0.0, gt=-2, lt=2, description="Added to Kendall's tau.")
    volatility: float = Field(
        1.0, gt=0, le=100, description="Multiplies the system's and the institutions' volatility."
    )
    nu: float | None = Field(
        None, gt=2, le=1e6, description="Degrees of freedom of the innovations. Fewer means fatter tails."
    )
    copula_nu: float | None = Field(None, ge=1, le=1e6, description="Degrees of freedom of a Student t copula.")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.loss is not None and not -5 <= self.loss < 0:
            raise ValueError(
                "loss must be a log return below 0 and at least -5, such as -0.15, or a fall in price such as -30%, "
                f"not {self.loss:g}"
            )
        if self.loss is not None and self.alpha is not None:
            raise ValueError("loss and alpha both define distress: give one of them")
        if self.together and len(set(self.institutions)) < 2:
            raise ValueError("together needs two or more institutions")
        if self.together and self.condition == "eq":
            raise ValueError("together needs the condition le: joint distress is not defined for eq")
        return self
