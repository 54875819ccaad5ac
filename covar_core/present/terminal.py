"""Blocks as plain text. Users' text is shown as it is, never read as markup or control codes."""

from __future__ import annotations

import io
import re
import textwrap
from collections.abc import Iterable, Iterator

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text as Literal

from .blocks import Block, Bullets, Text, flattened
from .chart import Matrix
from .grid import Cell, Grid

_WIDTH = 110
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def to_text(blocks: Iterable[Block | None]) -> str:
    """Charts are left out. Minus signs are ASCII hyphens, so that a number can be pasted."""
    return "\n\n".join(part for block in flattened(blocks) for part in _parts(block)).replace("−", "-")


def _parts(block: Block) -> Iterator[str]:
    if isinstance(block, Text):
        # A notice stays on one line, so that a search of the log finds it.
        yield (_escaped if block.style == "notice" else _paragraph)(f"{block.label} {block.words}".lstrip())
    elif isinstance(block, Bullets):
        items = [_paragraph(f"- {item.label} {item.words}".replace("-  ", "- ", 1), "  ") for item in block.items]
        yield "\n".join(filter(None, [block.title, *items]))
    elif isinstance(block, Grid | Matrix):
        grid = block.grid if isinstance(block, Matrix) else block
        table = _table(grid.only(lambda field: field.kind != "bar" and not field.detail))
        yield "\n".join(
            filter(None, [_paragraph(grid.heading), _paragraph(grid.unit), table, *map(_paragraph, grid.notes)])
        )


def _escaped(words: str) -> str:
    return _CONTROL.sub(lambda match: repr(match.group())[1:-1], words)


def _paragraph(words: str, indent: str = "") -> str:
    return textwrap.fill(
        _escaped(words).strip(), _WIDTH, subsequent_indent=indent, break_on_hyphens=False, break_long_words=False
    )


def _table(grid: Grid) -> str:
    """Every cell in full: no digit is cut off. Institutions appear by identifier, as the commands take them."""

    def shown(cell: Cell, kind: str) -> Literal:
        words = cell.aside or cell.text
        return Literal("\n".join(map(_escaped, words.split("\n") if kind == "stack" else [words])))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for field in grid.fields:
        head = Literal(
            "\n".join(map(_escaped, filter(None, [field.head, *field.unit.replace(", ", ",\n").split("\n")])))
        )
        table.add_column(
            head,
            justify="left" if field.kind in ("text", "prose") else "right",
            max_width=70,
            overflow="fold",
            vertical="top",
        )
    for row in grid.rows:
        table.add_row(*(shown(cell, field.kind) for cell, field in zip(row, grid.fields, strict=True)))
    Console(file=(stream := io.StringIO()), width=10_000, color_system=None).print(table)
    return "\n".join(line.rstrip() for line in stream.getvalue().splitlines())
