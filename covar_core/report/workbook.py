"""A small workbook for colleagues: the first screen's answers, and each measure as dates by institutions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..present import formats
from ..present.blocks import Text, flattened
from ..present.spreadsheets import WorkbookWriter
from ..present.view import RunView
from .histories import HISTORIES, available
from .level import level_chart, levels
from .overview import overview_fields, overview_rows
from .summary import opening

_DIGITS = 4


def write_summary(view: RunView, path: Path) -> list[str]:
    """Write `summary.xlsx`. Returns a note for each table or text that had to be split or shortened."""
    view, book = replace(view, for_committee=True), WorkbookWriter(path, view.report_style.palette["link"], plain=True)
    histories = available(view)
    book.add_notes("Summary", [*_answers(view), *_contents(view, list(histories))])
    book.add("Institutions", _institutions(view))
    if found := levels(view):
        when = {"out of sample": "walk-forward", "in sample": "in sample"}
        columns = {f"{level.name}, {when[level.basis]} (%)": level.history for level in found.values()}
        book.add("System", _dated(pd.DataFrame(columns)), width=24)
    names = pd.Series(view.names)
    names = names.mask(names.duplicated(keep=False), names + " (" + names.index + ")")
    for name, values in histories.items():
        about, values = HISTORIES[name], values[[institution for institution in names.index if institution in values]]
        title = f"{about.head}, in {about.unit_in(view).removeprefix('loss, ')}. {about.explained(view)}"
        book.add(about.head, _dated(values.rename(columns=names)), title=title)
    book.close()
    return book.remarks


def _answers(view: RunView) -> Iterator[tuple[str, str]]:
    yield (
        view.report_style.name,
        f"Data to {formats.long_date(view.manifest['data_end'])}. Forecasts are for {view.horizon}.",
    )
    yield from ((text.label or "Headline", text.words) for text in flattened(opening(view)) if isinstance(text, Text))


def _contents(view: RunView, histories: list[str]) -> Iterator[tuple[str, str]]:
    yield (
        "How to read it",
        f"{view.convention} A value of 7.5 means 7.5%. ΔCoVaR, CoVaR and CoES are log returns with the sign reversed.",
    )
    yield "Institutions", f"All measures for {view.horizon}. ΔCoVaR, CoVaR and CoES are fitted on the whole sample."
    for level in levels(view).values():
        yield f"System: {level.name}", f"{level.meaning} {level_chart(view, level).note}"
    for about in map(HISTORIES.__getitem__, histories):
        when = "Each row uses only the data up to its date." if about.as_known else "It benefits from hindsight."
        yield about.head, f"{about.explained(view)} {when}{' Lower is weaker.' if about.lower_is_weaker else ''}"
    yield "Source", f"copula-covar run {view.manifest['run_id']}."


def _institutions(view: RunView) -> pd.DataFrame:
    rows = overview_rows(view)
    columns = {"Institution": rows["institution"].map(view.names), "Identifier": rows["institution"]}
    for field in overview_fields(view, rows):
        if field.column in rows and rows[field.column].notna().any():
            head = f"{field.head} ({field.unit})" if field.unit else field.head
            columns[head] = (rows[field.column].astype(float) * field.scale(view)).round(_DIGITS)
    return pd.DataFrame(columns)


def _dated(values: pd.DataFrame) -> pd.DataFrame:
    """With the dates as the first column, the latest date first."""
    values = values.sort_index(ascending=False).round(_DIGITS).rename_axis("Date")
    return values.reset_index(allow_duplicates=True)
