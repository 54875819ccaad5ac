"""A result is described once, as a section of blocks. The report, terminal, Prefect UI and exports render it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

from .chart import Chart, DotPlot, Matrix
from .grid import Grid
from .view import RunView

PageName = Literal["summary", "institutions", "history", "connectedness", "scenarios", "evidence", "data"]


@dataclass(frozen=True)
class Text:
    words: str
    label: str = ""
    """Printed before the words, with emphasis."""
    style: Literal["intro", "headline", "answer", "notice"] = "intro"
    grave: bool = False
    link: str = ""
    """The anchor in the report that the label links to, without the `#`."""
    id: str = ""


@dataclass(frozen=True)
class Bullets:
    id: str
    title: str
    items: Sequence[Text]


@dataclass(frozen=True)
class Arrangement:
    """Blocks that the report lays out together. Other media print them one after the other."""

    layout: Literal["two", "three", "narrow", "folded", "top", "warnings", "levels", "aside"]
    """The last four are parts of the first screen."""
    blocks: Sequence[Block | None]
    title: str = ""
    """What a folded group shows until it is opened."""


@dataclass(frozen=True)
class Template:
    """A part that only the HTML report has, such as the shock calculator."""

    name: str
    context: Mapping[str, Any] = field(default_factory=dict)


Block = Text | Bullets | Grid | Chart | DotPlot | Matrix | Arrangement | Template


@dataclass(frozen=True)
class Section:
    id: str
    """Its anchor in the report."""
    title: str
    describe: Callable[[RunView], Iterable[Block | None]]
    """Returns the section's blocks, or none if the run has nothing to show here."""
    place: int = 65
    """Sections are sorted by this number. The default is after the built-in results and before the backtests."""
    names: tuple[str, ...] | None = None
    """What `covar show` calls it; by default its id."""
    artifact: str | None = None
    """Its key in the Prefect UI; by default its id, and empty for none."""
    page: PageName = "institutions"
    """The view of the report in which it appears."""
    folded: bool = False
    """The report shows only its title until it is opened."""

    def blocks(self, view: RunView) -> list[Block]:
        return shown(self.describe(view))


def shown(blocks: Iterable[Block | None]) -> list[Block]:
    """The blocks, without those that are None or empty."""
    kept: list[Block] = []
    for block in blocks:
        if isinstance(block, Arrangement):
            block = Arrangement(block.layout, inner, block.title) if (inner := shown(block.blocks)) else None
        if block is not None and not (isinstance(block, Grid) and not block.rows):
            kept.append(block)
    return kept


def flattened(blocks: Iterable[Block | None]) -> Iterator[Block]:
    for block in shown(blocks):
        yield from flattened(block.blocks) if isinstance(block, Arrangement) else [block]
