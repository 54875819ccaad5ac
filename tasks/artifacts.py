"""What the Prefect UI shows of a run and of a refresh."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import asdict
from functools import partial

import pandas as pd
from prefect.artifacts import create_markdown_artifact
from prefect.logging import get_run_logger

from covar_core.data.sources.update import Update
from covar_core.present.blocks import Block, Bullets, Section, Text, flattened
from covar_core.present.chart import Chart, DotPlot
from covar_core.present.grid import plain_grid
from covar_core.present.markdown import to_markdown
from covar_core.present.style import ReportStyle
from covar_core.present.view import RunView
from covar_core.report.contents import artifact_sections
from covar_core.store.latest_report import latest_report_path
from covar_core.store.runs import REPORT, Run


def store_name(out: str) -> str:
    """A readable and unique name for a store, made only of characters that Prefect allows in a key."""
    words = re.findall("[a-z0-9]+", " ".join(re.split(r"[/\\]+", out.lower())[-2:]))
    return "-".join([*"-".join(words)[-40:].split(), hashlib.sha256(out.encode()).hexdigest()[:6]]).strip("-")


def show(out: str, name: str, make: Callable[[], Iterable[Block]], report_style: ReportStyle | None = None) -> None:
    """Publish blocks as a Markdown artifact. A failure is logged, and does not fail the run."""
    try:
        if markdown := to_markdown(make(), report_style):
            create_markdown_artifact(markdown, key=f"{name}-{store_name(out)}", description=name.capitalize())
    except Exception:
        get_run_logger().warning("The artifact %r could not be made.", name, exc_info=True)


def show_run(out: str, run: Run, *, is_latest: bool, pictures: bool = True) -> None:
    """Publish the report's sections as artifacts. `pictures=False` omits the charts, which take most of the time."""
    view = RunView.of(run)
    where = [Text(f"Run {run.id}. The full report is at {run.path / REPORT}")]
    if is_latest:
        where.append(Text(f"The latest report is always at {latest_report_path(run)}"))
        show(out, "report", lambda: where)

    def page(sections: list[Section]) -> list[Block]:
        every = flattened(block for section in sections for block in section.blocks(view))
        blocks = [block for block in every if pictures or not isinstance(block, Chart | DotPlot)]
        return blocks and [*blocks, *where]

    for name, sections in artifact_sections().items():
        show(out, name, partial(page, sections), view.report_style)


def sources_page(snapshot: str, updates: Sequence[Update]) -> Iterator[Block]:
    yield Text(f"Snapshot {snapshot}", style="headline")
    yield Bullets("sources", "", [Text(update.summary, f"{update.table}:") for update in updates])
    yield from (Text(note, "Warning.") for update in updates for note in update.notes)
    if rows := [{"table": update.table} | asdict(change) for update in updates for change in update.series]:
        frame = pd.DataFrame(rows).sort_values("restated", ascending=False, kind="stable")
        frame["largest_revision"] = frame["largest_revision"].where(frame["restated"] > 0)
        yield Text("Prices are compared by their log returns, and other tables by their values.")
        yield plain_grid(frame.rename(columns=lambda name: name.replace("_", " ")))


def failure_page(place: str, error: Exception) -> list[Block]:
    return [
        Text(f"The refresh failed at {place}", style="headline"),
        Text(str(error)),
        Text("Nothing was stored. The stored data and the latest run are unchanged."),
    ]
