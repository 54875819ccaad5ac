"""Settings of the determinant regressions."""

from __future__ import annotations

import operator
from typing import Annotated, Literal

from pydantic import Field

from .data import Name
from .section import Listed, OneOrMore, Settings

MAX_VARIABLES = 30
Horizon = Annotated[int, Field(ge=1, le=40, strict=True)]


class Variable(Settings):
    """A regressor: `column`, less `minus`, then transformed. Columns are looked up, never evaluated."""

    name: Name = Field(min_length=1, max_length=60, description="What the results call it.")
    column: Name = Field(description="Its column in the input table.")
    minus: Name | None = Field(default=None, description="A column to subtract, before the transform.")
    transform: Literal["level", "diff", "log_return", "growth"] = Field(
        default="level", description="The value, its change, or its log or simple growth in percent."
    )
    # Unset, they stay out of the manifest, which then equals that of an earlier release.
    label: str | None = Field(
        default=None, max_length=80, exclude_if=operator.not_, description="What the page calls it, in plain words."
    )
    unit: str | None = Field(
        default=None, max_length=40, exclude_if=operator.not_, description="Its unit on the page, such as `points`."
    )


class DeterminantSettings(Settings):
    market: Listed[Variable] = Field(
        default=[],
        max_length=MAX_VARIABLES,
        description="The market regression's variables, from `data.market`.",
    )
    balance_sheet: Listed[Variable] = Field(
        default=[],
        max_length=MAX_VARIABLES,
        description="Further variables of the institution regression, from `data.balance_sheet`.",
    )
    macro: Listed[Variable] = Field(
        default=[],
        max_length=MAX_VARIABLES,
        description="The macro regression's variables, from `data.macro`.",
    )
    horizons: OneOrMore[Horizon] = Field(
        default=[1, 4, 8], description="The lags of the institution and macro regressions, in quarters."
    )
    crisis_dummy: bool = Field(
        default=True,
        description="Whether the crisis dummy enters the market regression alone, beside its products.",
    )
    publication_lag: bool = Field(
        default=False, description="Whether balance sheets and macro data wait `data.publication_lag_days`."
    )
    point_in_time: bool = Field(
        default=False,
        description="Explain the backtest's walk-forward ΔCoVaR instead of the whole-sample fit.",
    )
    time_effects: bool = Field(
        default=False, description="Add an effect for each quarter to the institution and macro regressions."
    )
