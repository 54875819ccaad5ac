"""Write a run as a workbook, CSV files, LaTeX tables, vector figures and a page.

Files and sheets are named after tables and ranks, never after an institution.
"""

from __future__ import annotations

import re
import shutil
import textwrap
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..analyses.joint.section import next_rows
from ..analyses.risk.section import level_chart
from ..data.findings import DataWarning
from ..errors import SettingsError, StoreError, unknown
from ..models.stored import StoredModels
from ..present import latex
from ..present.blocks import Block, flattened
from ..present.chart import Chart, DotPlot, Matrix
from ..present.grid import Grid
from ..present.spreadsheets import WorkbookWriter, write_csv
from ..present.view import RunView
from ..scenarios.curves import CURVES_SHOWN, stress_curves
from ..scenarios.state import state_of
from ..store.files import names_in, remove, replace_file
from ..store.study_tables import StudyTables
from ..store.tables import SCHEMAS
from . import audit, licensed
from .contents import result_sections
from .histories import HISTORIES
from .page import render_report
from .workbook import write_summary

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..store.runs import Run

_FIRST = ("forecast", "uncertainty", "moves", "comparison", "ranking")


@dataclass
class _Export:
    whole: RunView
    shown: RunView
    """What is exported: `whole`, or with `--without-data` only its shareable part."""
    tables: list[str]
    """The names of the tables for the workbook and the CSV files."""
    folder: Path
    notes: list[str] = field(default_factory=list)


def export_run(
    run: Run, folder: Path, formats: Sequence[str], *, tables: Sequence[str] = (), without_data: bool = False
) -> list[str]:
    """Export into a new or empty folder, which gets all the files or none. Returns notes for the user."""
    for name in tables:
        if name not in run.tables:
            raise SettingsError(f"--table: {unknown('table', name, run.tables)}")
        if without_data and not licensed.is_shareable(name):
            raise SettingsError(f"--table {name}: --without-data leaves this table out. Remove one of the two flags.")
    target = folder.expanduser().resolve()
    # The staging folder is not hidden: a killed export can leave licensed data in it, which the user must notice.
    staging = target.with_name(f"{target.name}.incomplete-{uuid.uuid4().hex[:8]}")
    try:
        _clear_unfinished(target)
        # Files of an earlier export could contain the data that this export leaves out.
        if target.exists() and (not target.is_dir() or any(target.iterdir())):
            raise SettingsError(f"{folder}: already exists and is not an empty folder. Choose a new folder.")
        staging.mkdir(parents=True)
        notes = _write(run, staging, formats, tables, without_data)
        if target.exists():
            for file in staging.iterdir():
                file.rename(target / file.name)
        else:
            replace_file(staging, target)
    except OSError as error:
        raise StoreError(f"{folder}: cannot be written ({error.strerror}). Choose another folder.") from None
    finally:
        shutil.rmtree(staging, ignore_errors=True)
    return notes


def _clear_unfinished(target: Path) -> None:
    """Remove the staging folders of killed exports. The first release gave them hidden names."""
    name = re.escape(target.name)
    for found in filter(
        re.compile(rf"{name}\.incomplete-[0-9a-f]{{8}}|\.{name}-[0-9a-f]{{32}}").fullmatch, names_in(target.parent)
    ):
        remove(target.parent / found)


def _write(run: Run, folder: Path, formats: Sequence[str], wanted: Sequence[str], without_data: bool) -> list[str]:
    whole = RunView(_with_stress_curves({name: run.table(name) for name in run.tables}, run), run.manifest)
    shown = licensed.shareable(whole) if without_data else whole
    names = [
        name
        for name in dict.fromkeys([*_FIRST, *run.tables])
        if name in shown.tables and name in (wanted or run.tables)
    ]
    export = _Export(whole, shown, names, folder, list(_left_out(whole)) if without_data else [])
    for name, write in FORMATS.items():
        if name in formats:
            write(export)
    paragraphs = [*_conventions(shown), *export.notes]
    (folder / "README.txt").write_text("\n\n".join(textwrap.fill(text, 100) for text in paragraphs) + "\n", "utf-8")
    return export.notes


def _with_stress_curves(tables: dict[str, pd.DataFrame], run: Run) -> dict[str, pd.DataFrame]:
    """Compute `stress_curves` for a run of the first release, which exported the curves but did not store them."""
    if "stress_curves" in tables or "margin_fits" not in tables or tables["forecast"].empty:
        return tables
    stored, top = StoredModels(tables, run.manifest), tables["forecast"]["institution"].head(CURVES_SHOWN)
    return tables | {"stress_curves": pd.concat([stress_curves(state_of(stored, name)) for name in top])}


def _blocks(view: RunView) -> list[Block]:
    return [block for section in result_sections() for block in flattened(section.blocks(view))]


def _conventions(view: RunView) -> list[str]:
    return [
        f"copula-covar run {view.manifest['run_id']}, on data to {view.manifest['data_end']}.",
        f"{view.levels} α is the level of an institution's VaR, and β is the level of the system's CoVaR. An "
        f"institution is in distress when its return is {view.condition} its VaR. ΔCoVaR compares distress with the "
        f"base state, in which the institution is {view.base_state}.",
        "In tables.xlsx and the CSV files, returns, VaR, CoVaR and CoES are decimal log returns, so a loss is "
        "negative. Columns whose names end in _fall are decimal falls in price, so a loss is positive. The table "
        "`columns` gives each column's meaning and unit. In report.html and summary.xlsx, returns are in percent and "
        "a loss is positive.",
    ]


def _left_out(whole: RunView) -> Iterator[str]:
    if withheld := [name for name in whole.tables if not licensed.is_shareable(name)]:
        yield f"Tables left out: {', '.join(withheld)}."
    for name in filter(licensed.is_shareable, whole.tables):
        if dropped := licensed.strip(name, whole.tables[name])[1]:
            yield f"Left out of {name}: {', '.join(dropped)}."
    yield "Left out of the report: returns, residual plots, the size of restatements and reasons for accepted findings."
    yield licensed.CAVEAT


def _columns(export: _Export) -> pd.DataFrame:
    rows = []
    for name in export.tables:
        for label in export.shown.tables[name].columns:
            try:
                column = SCHEMAS[name].column(label)
                rows.append((name, label, column.unit, column.meaning))
            except (KeyError, StoreError):  # A run of another release.
                rows.append((name, label, "", ""))
    return pd.DataFrame(rows, columns=["table", "column", "unit", "meaning"])


def _summary(export: _Export) -> None:
    export.notes += write_summary(export.shown, export.folder / "summary.xlsx")


def _xlsx(export: _Export) -> None:
    book = WorkbookWriter(export.folder / "tables.xlsx", export.shown.report_style.palette["link"])
    book.reserve("about")
    book.add("columns", _columns(export), width=24)
    contents = []
    for name in export.tables:
        frame = export.shown.tables[name]
        meaning = SCHEMAS[name].meaning if name in SCHEMAS else ""
        contents.append((", ".join(book.add(name, frame)), f"{len(frame):,} rows. {meaning}"))
    export.notes += book.remarks
    about = [("note", text) for text in (*_conventions(export.shown), *export.notes)] + contents
    about += [row for rows in audit.provenance(export.shown.manifest).values() for row in rows]
    book.add("about", pd.DataFrame(about, columns=["about", "this run"]), width=36)
    book.close()


def _csv(export: _Export) -> None:
    (folder := export.folder / "csv").mkdir()
    write_csv(_columns(export), folder / "columns.csv")
    if guarded := sum(write_csv(export.shown.tables[name], folder / f"{name}.csv") for name in export.tables):
        export.notes.append(
            f"In the CSV files, {guarded:,} text cells that begin with =, +, -, @ or an apostrophe were prefixed "
            "with an apostrophe, so that a spreadsheet does not run them as formulas."
        )


def _latex(export: _Export) -> None:
    (folder := export.folder / "latex").mkdir()
    grids = {block.id: block for block in _blocks(export.shown) if isinstance(block, Grid)}
    for name, grid in grids.items():
        (folder / f"{name}.tex").write_text(latex.to_latex(grid), "utf-8")
    (folder / "all.tex").write_text(latex.document(list(grids)), "utf-8")


def _drawings(export: _Export) -> Iterator[tuple[str, Figure]]:
    from ..present.drawing import draw
    from . import figures

    view, tables = export.shown, StudyTables(export.shown.tables)
    tables.manifest = dict(view.manifest)
    for block in (level_chart(view), *_blocks(view)):
        if isinstance(block, Chart | DotPlot | Matrix):
            yield block.file or block.id, draw(block, view.report_style)
    if len(view.latest):
        yield "ranking", figures.ranking(tables)
    if (shares := next_rows(view, "contributions")) is not None and "share" in shares:
        yield "contributions", figures.contributions(tables)
    if view.table("vulnerability") is not None:
        yield "watch-list", figures.watch_list(tables)
    if HISTORIES["delta_covar"].wide(view) is not None:
        yield "level-as-known", figures.history(tables, "delta_covar")
    for rank, name in enumerate(view.latest["institution"].head(CURVES_SHOWN), 1):
        yield f"institution-rank-{rank}", figures.institution(tables, name)


def _figures(export: _Export) -> None:
    import matplotlib

    (folder := export.folder / "figures").mkdir()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", DataWarning)
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `add_missing_letters` gives a better warning.
        for name, figure in _drawings(export):
            if (levels := export.shown.levels) not in (caption := figure.get_supxlabel()):
                figure.supxlabel(f"{levels} {caption}".strip(), x=0.01, ha="left", fontsize=8)
            # Journals refuse the default Type 3 fonts. Without a date or random ids, equal runs give equal files.
            with matplotlib.rc_context({"pdf.fonttype": 42, "svg.hashsalt": name}):
                figure.savefig(folder / f"{name}.pdf", metadata={"CreationDate": None})
                figure.savefig(folder / f"{name}.svg", metadata={"Date": None})
    export.notes += dict.fromkeys(str(warning.message) for warning in caught)


def _html(export: _Export) -> None:
    page = render_report(export.whole.tables, export.whole.manifest, without_data=export.shown is not export.whole)
    (export.folder / "report.html").write_text(page, "utf-8", newline="")


FORMATS: dict[str, Callable[[_Export], None]] = {
    "summary": _summary,
    "xlsx": _xlsx,
    "csv": _csv,
    "latex": _latex,
    "figures": _figures,
    "html": _html,
}
