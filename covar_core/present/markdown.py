"""Blocks as Markdown for the Prefect UI, in which users' text stays text."""

from __future__ import annotations

import base64
import io
import re
from collections.abc import Iterable, Iterator

from .blocks import Block, Bullets, Text, flattened
from .chart import Chart, DotPlot, Matrix
from .grid import Grid
from .style import ReportStyle

#: The UI is for a glance. The run's tables hold everything.
MOST_ROWS = 200

# CommonMark lets a backslash make any ASCII punctuation literal.
_PUNCTUATION = re.compile(r"[!-/:-@\[-`{-~]")
# Links are recognised after escapes are removed, so a word joiner, which has no width, breaks them up.
_BARE_LINK = re.compile(r"(?<=www)(?=\.)|(?<=:)(?=//)|(?<=\w)(?=@\w)", re.IGNORECASE)


def text(value: object) -> str:
    line = _BARE_LINK.sub("\u2060", re.sub(r"[\s\x00-\x1f]+", " ", str(value)))
    return _PUNCTUATION.sub(r"\\\g<0>", line)


def to_markdown(blocks: Iterable[Block | None], report_style: ReportStyle | None = None) -> str:
    return "\n\n".join(
        filter(None, (part for block in flattened(blocks) for part in _parts(block, report_style or ReportStyle())))
    )


def _parts(block: Block, report_style: ReportStyle) -> Iterator[str]:
    if isinstance(block, Text):
        yield f"## {text(block.words)}" if block.style == "headline" else _sentence(block)
    elif isinstance(block, Bullets):
        yield block.title and f"### {text(block.title)}"
        yield "\n".join(f"- {_sentence(item)}" for item in block.items)
    elif isinstance(block, Chart | DotPlot):
        from .drawing import draw

        draw(block, report_style).savefig(image := io.BytesIO(), format="png", dpi=90)
        yield f"![{text(block.title)}](data:image/png;base64,{base64.b64encode(image.getvalue()).decode()})"
    elif isinstance(block, Grid | Matrix):
        grid = (
            (block.grid if isinstance(block, Matrix) else block).only(lambda field: field.kind != "bar").head(MOST_ROWS)
        )
        yield from (grid.title and f"### {text(grid.heading)}", text(grid.unit), _table(grid), *map(text, grid.notes))


def _sentence(block: Text) -> str:
    return f"**{text(block.label)}** {text(block.words)}" if block.label else text(block.words)


def _table(grid: Grid) -> str:
    rows = [
        [text(f"{field.head} ({field.unit})" if field.unit else field.head) for field in grid.fields],
        [":--" if field.kind in ("text", "prose") else "--:" for field in grid.fields],
        *([text(f"{cell.text} ({cell.aside})" if cell.aside else cell.text) for cell in row] for row in grid.rows),
    ]
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)
