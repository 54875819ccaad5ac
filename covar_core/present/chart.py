"""A chart as data. The report's script and matplotlib both draw it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from . import formats
from .grid import Basis, Cell, Field, Grid, text
from .style import Colour

#: Numbers or dates. In the report, a string names a series of the institution that is being shown.
Values = Any


@dataclass(frozen=True)
class Layer:
    y: Values
    label: str = ""
    colour: Colour = "blue"
    mark: Literal["line", "dots", "bars"] = "line"
    x: Values = None
    """By default the chart's."""
    width: float | None = None
    """The width of the line, dot or bar, in pixels."""
    dashed: bool = False
    counted: bool = False
    """Whether the legend adds the number of points to the label."""


@dataclass(frozen=True)
class Chart:
    id: str
    title: str
    layers: Sequence[Layer]
    x: Values = None
    basis: Basis = ""
    unit: str = ""
    """A caption that says how to read the chart."""
    x_label: str = ""
    """Empty for a time series, whose `x` are dates."""
    y_label: str = ""
    percent: bool = True
    include: tuple[float, ...] = ()
    """Values that the vertical axis must reach."""
    crises: Sequence[tuple[str, pd.Timestamp, pd.Timestamp]] = ()
    institutions: Sequence[str] = ()
    """For a scatter plot, the institution of each point. Earlier points are labelled first."""
    height: int = 240
    file: str = ""
    """Its name in an export; by default its id."""
    dated: str = "Date"
    """What the dates of a time series mean, such as `Known on`."""
    inverted: bool = False
    """A lower value is riskier, so the axis runs downwards and more risk still points up."""
    guide: float | None = None
    """The value at which a horizontal reference line is drawn."""
    lead: str = ""
    """A key figure, which the report prints in large type before the title."""
    note: str = ""


@dataclass(frozen=True)
class Estimate:
    """One value for each of a plot's rows, with its interval if it has one."""

    values: Values
    lower: Values = None
    upper: Values = None
    label: str = ""
    colour: Colour = "blue"


@dataclass(frozen=True)
class DotPlot:
    """Named rows, with their estimates along the horizontal axis."""

    id: str
    title: str
    rows: Sequence[str]
    estimates: Sequence[Estimate]
    x_label: str
    basis: Basis = ""
    unit: str = ""
    from_zero: bool = True
    file: str = ""


@dataclass(frozen=True)
class Matrix:
    """A square table whose cells are shaded by their size."""

    id: str
    title: str
    values: pd.DataFrame
    """In percent."""
    basis: Basis = ""
    unit: str = ""
    notes: list[str] = field(default_factory=list)
    file: str = ""

    @property
    def depths(self) -> pd.DataFrame:
        """Shading from 0 to 1, scaled within each column so that one volatile firm does not dominate the rest."""
        return (self.values / self.values.max()).clip(0, 1) ** 2

    @property
    def grid(self) -> Grid:
        """Its numbers, for media that do not shade."""
        names = list(map(str, self.values.columns))
        rows = [
            [Cell(str(name)), *(Cell("" if pd.isna(value) else formats.tenths(value)) for value in values)]
            for name, *values in self.values.itertuples()
        ]
        fields = [text("", ""), *(Field(name, name) for name in names)]
        return Grid(self.id, self.title, fields, rows, self.basis, self.unit, self.notes)
