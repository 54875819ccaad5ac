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
    """A regressor: `column` minus the column `minus`, then transformed. Both are column names, never expressions."""

    name: Name = Field(min_length=1, max_length=60, description="The name of the variable in the results.")
    column: Name = Field(description="The column of the input table that holds the variable.")
    minus: Name | None = Field(
        default=None, description="A column that is subtracted before the transform, for example to form a spread."
    )
    transform: Literal["level", "diff", "log_return", "growth"] = Field(
        default="level",
        description="Whether to use the value itself (`level`), its change (`diff`), or its growth in percent, "
        "as a log change (`log_return`) or a simple change (`growth`).",
    )
    # When unset, these two are omitted from the manifest, so that it equals the manifest of an earlier release.
    label: str | None = Field(
        default=None,
        max_length=80,
        exclude_if=operator.not_,
        description="A plain-language label for the variable in the report.",
    )
    unit: str | None = Field(
        default=None,
        max_length=40,
        exclude_if=operator.not_,
        description="The unit that the report shows for the variable, such as `points`.",
    )


class DeterminantSettings(Settings):
    market: Listed[Variable] = Field(
        default=[],
        max_length=MAX_VARIABLES,
        description="The variables of the market regression, taken from `data.market`.",
    )
    balance_sheet: Listed[Variable] = Field(
        default=[],
        max_length=MAX_VARIABLES,
        description="Additional variables of the institution regression, taken from `data.balance_sheet`.",
    )
    macro: Listed[Variable] = Field(
        default=[],
        max_length=MAX_VARIABLES,
        description="The variables of the macro regression, taken from `data.macro`.",
    )
    horizons: OneOrMore[Horizon] = Field(
        default=[1, 4, 8], description="The lags of the institution and macro regressions, in quarters."
    )
    crisis_dummy: bool = Field(
        default=True,
        description="Include the crisis dummy as a term of its own in the market regression, in addition to its "
        "interactions.",
    )
    publication_lag: bool = Field(
        default=False,
        description="In the regressions, use balance sheets and macro data only from `data.publication_lag_days` "
        "after their date.",
    )
    point_in_time: bool = Field(
        default=False,
        description="Use the walk-forward ΔCoVaR as the dependent variable, instead of the ΔCoVaR fitted on the "
        "whole sample.",
    )
    time_effects: bool = Field(
        default=False, description="Add a fixed effect for each quarter to the institution and macro regressions."
    )
