"""A result is described once, as a section of blocks. The page, the terminal, Prefect and the exports render it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

from .chart import Chart, Matrix
from .grid import Grid
from .view import RunView


@dataclass(frozen=True)
class Text:
    words: str
    label: str = ""
    """Printed before the words, with emphasis."""
    style: Literal["intro", "headline", "lead", "notice", "caveat"] = "intro"
    grave: bool = False
    link: str = ""
    """The section that its label leads to."""
    id: str = ""


@dataclass(frozen=True)
class Bullets:
    id: str
    title: str
    items: Sequence[Text]


@dataclass(frozen=True)
class Arrangement:
    """Blocks that the page lays out together. Other media print them one after the other."""

    layout: Literal["two", "three", "cards", "narrow", "folded"]
    blocks: Sequence[Block | None]
    title: str = ""
    """What a folded group shows until it is opened."""


@dataclass(frozen=True)
class Template:
    """A part that only the page has, such as the picker of an institution."""

    name: str


Block = Text | Bullets | Grid | Chart | Matrix | Arrangement | Template


@dataclass(frozen=True)
class Section:
    id: str
    """Its anchor in the page."""
    label: str
    """In the page's menu."""
    title: str
    describe: Callable[[RunView], Iterable[Block | None]]
    """Gives nothing if the run has nothing to show here."""
    place: int = 65
    """Sections stand in this order. By default one comes after our results, and before the backtests."""
    names: tuple[str, ...] | None = None
    """What `covar show` calls it; by default its id."""
    artifact: str | None = None
    """Its key in the Prefect UI; by default its id, and empty for none."""

    def blocks(self, view: RunView) -> list[Block]:
        return shown(self.describe(view))


def shown(blocks: Iterable[Block | None]) -> list[Block]:
    """Without those that are absent or empty."""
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
