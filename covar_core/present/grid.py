"""A table as it is shown: headings with units, and cells as plain text. Every medium prints these."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, Literal

import pandas as pd

from . import formats
from .series import COMPARABLE
from .view import RunView

Basis = Literal["", "forecast", "in sample", "out of sample"]


@dataclass(frozen=True)
class Field:
    """A column of the grid, made from a column of a frame."""

    column: str
    head: str
    unit: str = ""
    show: Callable[[Any], str] = str
    kind: Literal["number", "rank", "text", "prose", "stack", "bar"] = "number"
    until: str | None = None
    """For an interval, the column with its upper end."""
    style: Callable[[dict[str, Any]], str] | None = None
    """Gives a row's cell its emphasis: `alarm`, `strong` or `faint`."""
    detail: bool = False
    """The terminal, which is narrow, leaves it out."""
    is_return: bool = False
    """A loss is negative in the frame, so the view's sign applies."""
    lowest_first: bool = False
    """The lowest value is the riskiest, as for a rank, so the first sort is ascending."""
    filled: bool = False
    """The report draws a bar behind the number."""
    group: str = ""
    """In the report, a heading shared with the adjacent columns of the same group."""

    def scale(self, view: RunView) -> int:
        """The factor that turns a value in the frame into the number that is shown."""
        in_percent = self.show in (formats.percent, formats.signed_percent, formats.share)
        return (100 if in_percent else 1) * (view.sign if self.is_return else 1)


@dataclass
class Cell:
    text: str = ""
    value: float | None = None
    """What it sorts by."""
    style: str = ""
    link: str | None = None
    """The institution that it names."""
    aside: str = ""
    bar: tuple[float, ...] = ()
    """An interval's ends and its estimate, in percent of the column's width."""
    fill: float = 0
    """The bar behind it, from 0 to 1."""


@dataclass
class Grid:
    id: str
    title: str
    fields: list[Field]
    rows: list[list[Cell]]
    basis: Basis = ""
    unit: str = ""
    notes: list[str] = field(default_factory=list)
    sortable: bool = True
    breaks: set[int] = field(default_factory=set)
    """Rows with a rule above them."""

    @property
    def heading(self) -> str:
        return f"{self.title} ({self.basis})" if self.basis else self.title

    @property
    def groups(self) -> list[tuple[str, int]]:
        """Each heading over several columns, and their number."""
        return [(group, len(list(own))) for group, own in groupby(column.group for column in self.fields)]

    def only(self, wanted: Callable[[Field], bool]) -> Grid:
        places = [place for place, column in enumerate(self.fields) if wanted(column)]
        rows = [[row[place] for place in places] for row in self.rows]
        return replace(self, fields=[self.fields[place] for place in places], rows=rows)

    def explain(self, explanations: Mapping[str, str]) -> None:
        """Add one note that joins the explanations of the columns that are shown."""
        shown = {column.column for column in self.fields}
        self.notes.append(" ".join(words for column, words in explanations.items() if column in shown))

    def head(self, count: int) -> Grid:
        if len(self.rows) <= count:
            return self
        return replace(self, rows=self.rows[:count], notes=[f"The first {count} of {len(self.rows):,}.", *self.notes])


def text(column: str, head: str, **more: Any) -> Field:
    return Field(column, head, kind="text", **more)


def prose(column: str, head: str) -> Field:
    return Field(column, head, kind="prose")


def log_return(column: str, head: str, unit: str = "%", **more: Any) -> Field:
    return Field(column, head, unit, formats.percent, is_return=True, **more)


def return_change(column: str, head: str, unit: str = "points", **more: Any) -> Field:
    return Field(column, head, unit, formats.signed_percent, is_return=True, **more)


def rank(column: str, head: str = "Rank", unit: str = "", **more: Any) -> Field:
    return Field(column, head, unit, formats.whole, lowest_first=True, **more)


def money(view: RunView, column: str, head: str, **more: Any) -> Field:
    return Field(column, head, view.money_unit, formats.significant, **more)


def count(column: str, head: str) -> Field:
    return Field(column, head, show=formats.whole)


def ratio(column: str, head: str, unit: str = "") -> Field:
    return Field(column, head, unit, formats.decimal)


def fall(column: str, head: str, **more: Any) -> Field:
    return Field(column, head, "fall in price, %", formats.share, **more)


RANK = rank("risk_rank", kind="rank")
INSTITUTION = text("institution", "Institution")
DELTA_COVAR = log_return("delta_covar", "ΔCoVaR", style=lambda row: "strong")
OWN_VAR = fall("own_var", "Own VaR")
TAU = ratio("kendall_tau", "Tau", "Kendall's")


def delta_fields(view: RunView) -> list[Field]:
    """The ΔCoVaR that determines the ranks, followed by the plain ΔCoVaR if the two differ."""
    if not view.is_comparable:
        return [DELTA_COVAR]
    comparable = replace(DELTA_COVAR, column=COMPARABLE, unit="comparable, %")
    return [comparable, replace(DELTA_COVAR, unit="own system, %", style=None)]


def make_grid(view: RunView, id: str, title: str, frame: pd.DataFrame, fields: Sequence[Field], **more: Any) -> Grid:
    """A grid with a row for each row of `frame`. A field without any value is left out."""
    shown = [f for f in fields if f.column in frame and frame[f.column].notna().any()]
    records = frame.to_dict("records")
    columns = [_bars(view, frame, f) if f.kind == "bar" else _cells(view, f, records) for f in shown]
    return Grid(id, title, shown, [list(row) for row in zip(*columns, strict=True)], **more)


def plain_grid(frame: pd.DataFrame, title: str = "") -> Grid:
    """Any frame as it is, under its own column names, with four significant digits."""

    def cell(value: Any) -> Cell:
        if pd.isna(value):
            return Cell()
        if isinstance(value, pd.Timestamp):
            return Cell(formats.iso_date(value))
        return Cell(formats.significant(value, 4) if isinstance(value, float) else str(value))

    rows = [list(map(cell, row)) for row in frame.itertuples(index=False)]
    numeric = [all(re.fullmatch(r"[-−+\d.,%e]*", row[place].text) for row in rows) for place in range(frame.shape[1])]
    fields = [
        Field(str(name), str(name), kind="number" if is_number else "prose")
        for name, is_number in zip(frame.columns, numeric, strict=True)
    ]
    return Grid("", title, fields, rows)


def _cells(view: RunView, field: Field, records: list[dict[str, Any]]) -> list[Cell]:
    cells = [_cell(view, field, row) for row in records]
    if field.filled and (largest := max(cell.value or 0 for cell in cells)) > 0:
        return [replace(cell, fill=round(max(cell.value or 0, 0) / largest, 3)) for cell in cells]
    return cells


def _cell(view: RunView, field: Field, row: dict[str, Any]) -> Cell:
    if pd.isna(value := row[field.column]):
        return Cell()
    style = field.style(row) if field.style else ""
    if field.column == "institution" and value in view.names:
        name = view.names[value]
        return Cell(name, style=style, link=value, aside="" if name == value else value)
    ends = [value, row[field.until]] if field.until else [value]
    if field.is_return:
        ends = sorted(view.sign * end for end in ends)
    shown = ("–" if field.show is formats.whole else " to ").join(dict.fromkeys(map(field.show, ends)))
    return Cell(shown, float(ends[0]) if isinstance(value, int | float) else None, style)


def _bars(view: RunView, frame: pd.DataFrame, field: Field) -> list[Cell]:
    """ΔCoVaR in its interval, on one scale for all rows."""
    ends = [field.column, field.until] if view.sign > 0 else [field.until, field.column]
    points = view.sign * frame[[*ends, field.column.removesuffix("_lower")]]
    low, high = points.min(axis=None), points.max(axis=None)
    places = 100 * (points - low) / ((high - low) or 1)
    return [Cell() if pd.isna(row).any() else Cell(bar=tuple(row.round(1).tolist())) for row in places.to_numpy()]
