"""Balance sheets and macro data: several numbers for each date and institution or country."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from . import words
from .assemble import assemble
from .dates import as_text
from .files import stem
from .identifiers import identifier_column, identifiers, note_aliases
from .layouts import Observations, numeric_columns, observations, read_values, values_of
from .names import by_field
from .reading import NoTableError, Reading, literal, quoted
from .sheet import DatedRows

#: The long tables, each with the column that identifies the institution or country of a row.
KEYS = {"balance_sheet": "institution", "macro": "country"}
_PREFERRED = words.PREFERRED_REPORT | words.PREFERRED_VERSION


def variables(dated: DatedRows, reading: Reading) -> dict[str, Observations]:
    """By name: each numeric column of a long table, each field of a wide one, or a sheet that is one variable."""
    sheet = by_field(dated.sheet, reading)
    known = words.COUNTRY if reading.table == "macro" else words.IDENTIFIER
    key = words.find(known, sheet.headers) if reading.column("id_column") is None else None
    if key is None and not sheet.owners:
        key = identifier_column(dated, known, reading)
    itemised = any(words.item_of(header) or header in reading.renamed.values() for header in sheet.headers)
    if (name := _variable_of_sheet(reading)) and not itemised and (key is None or len(sheet.headers) == 2):
        options = {"columns": dict[str, str](), "id_column": None if key is None else sheet.headers[key]}
        return {name: observations(dated, replace(reading, options=reading.options.model_copy(update=options)))}
    if key is None and not sheet.owners and not (itemised and reading.table == "balance_sheet"):
        raise reading.error(_without_key(sheet.headers, reading), kind=NoTableError)
    sheet = sheet.renamed(reading)
    dated = replace(dated, sheet=replace(sheet, headers=_with_items(sheet.headers, reading)))
    if sheet.owners:
        reading.understood["layout"] = "wide, by field"
        fields = {h: values_of(dated, dated.sheet.places(h), None, reading) for h in dict.fromkeys(dated.sheet.headers)}
        return {name: found for name, found in fields.items() if not np.isnan(found.values).all()}
    if key is None:  # One institution's statements.
        own = words.tidy((reading.options.sheets and reading.sheet) or stem(reading.source))
        sheet, names, codes = dated.sheet, [own], np.zeros(len(dated.dates), int)
    else:
        dated = _preferred_reports(dated, key, reading)
        names, codes = identifiers(dated.sheet.columns[key], sheet.headers[key], reading)
        note_aliases(sheet := dated.sheet.without(key), names, codes, reading)
    if twice := [header for header in sheet.headers if sheet.headers.count(header) > 1]:
        raise reading.error(f"two columns are called {twice[0]!r}. Rename one.")
    if reading.table == "balance_sheet":
        sheet = sheet.keep([p for p, header in enumerate(sheet.headers) if words.fold(header) not in _PREFERRED])
    numeric = sheet.keep(numeric_columns(sheet, reading))
    if text := [name for name in ("total_assets", "book_equity") if name in set(sheet.headers) - set(numeric.headers)]:
        raise reading.error(f"column {text[0]!r} holds text. Write plain numbers.")
    values = read_values(numeric, dated.dates, np.array(names, dtype=object)[codes, None], reading)
    reading.understood["layout"] = "long"
    return {
        header: Observations(names, codes, dated.dates, dated.seconds, values[:, place])
        for place, header in enumerate(numeric.headers)
    }


def _variable_of_sheet(reading: Reading) -> str | None:
    """The variable that a sheet or file holds, according to the settings or to its name."""
    sheets, own = reading.options.sheets, reading.sheet or ""
    given = reading.renamed | (sheets if isinstance(sheets, dict) else {})
    name = next(
        (standard for standard, in_file in given.items() if words.identity(in_file) == words.identity(own.strip())),
        None,
    )
    if reading.table == "macro":
        return name or (words.tidy(own) if sheets else None)
    return words.item_of(name or own) or name or (words.tidy(own) if sheets else words.item_of(stem(reading.source)))


def _with_items(headers: list[str], reading: Reading) -> list[str]:
    """Rename balance sheet items to their standard names. Liabilities are used only if there is no book equity."""
    if reading.table != "balance_sheet":
        return headers
    places = {item: words.find(names, headers) for item, names in words.ITEMS.items() if item != "separate_accounts"}
    if places["book_equity"] is not None:
        del places["total_liabilities"]
    standard = {headers[place]: item for item, place in places.items() if place is not None}
    if not standard and len(headers) < 4 and words.find(words.VALUE, headers) is not None:
        raise reading.error(
            "one column holds the values of all items. Export a separate column for each item.", kind=NoTableError
        )
    if not standard:
        raise reading.error(_lacking(["total_assets", "book_equity"], headers, reading), kind=NoTableError)
    for in_file, item in standard.items():
        if words.fold(in_file) != words.fold(item):
            message = (
                f"the column {in_file!r} is read as {item}. To use another column, name it in "
                f"{reading.setting('columns')}."
            )
            reading.note("chosen_column", "info", f"read {in_file}", message)
    return [standard.get(header, header) for header in headers]


def _without_key(headers: list[str], reading: Reading) -> str:
    name = "total_assets" if reading.table == "balance_sheet" else "gdp"
    remedy = "Add such a column to the export."
    if reading.sheet:
        example = f"{{ {name} = {literal(reading.sheet)} }}"
        remedy = (
            f"If each column is one {KEYS[reading.table]}, say what each sheet holds in {reading.setting('sheets')}, "
            f"as in {example}."
        )
    elif reading.table == "balance_sheet":
        remedy = (
            "If each column is one institution, give a folder with a file for each item, such as assets.csv and "
            "equity.csv."
        )
    return f"no column names the {KEYS[reading.table]} among {quoted(headers)}. {remedy}"


def _lacking(items: list[str], headers: list[str], reading: Reading) -> str:
    if reading.understood.get("layout") == "wide" or reading.options.sheets:
        option, what = "sheets", "sheet"
    else:
        option, what = "columns", "column"
    pairs = ", ".join(f'{item} = "NAME"' for item in items)
    return (
        f"no {what} holds {' or '.join(items)} among {quoted(headers, 20)}. Name it in {reading.setting(option)}, as "
        f"in {{ {pairs} }}. You may give total_liabilities instead of book_equity."
    )


def _preferred_reports(dated: DatedRows, key: int, reading: Reading) -> DatedRows:
    """Keep an institution's consolidated reports if it has any, and the last version of each report."""
    for place, header in enumerate(dated.sheet.headers):
        if (kind := _PREFERRED.get(words.fold(header))) is None or reading.table != "balance_sheet":
            continue
        preferred, owners = as_text(dated.sheet.columns[place]) == kind, as_text(dated.sheet.columns[key])
        groups = [owners] if words.fold(header) in words.PREFERRED_REPORT else [owners, dated.dates]
        if not (kept := (preferred | ~preferred.groupby(groups).transform("any")).to_numpy()).all():
            message = f"{(~kept).sum()} rows are skipped in favour of the reports whose {header} is {kind}."
            reading.note("skipped_rows", "info", "skipped", message)
            dated = DatedRows(dated.sheet.rows(kept), dated.dates[kept], dated.seconds[kept])
    return dated


def assemble_long(parts: list[dict[str, Observations]], reading: Reading) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One row for each date and key that has any value, and the repeats that conflict."""
    key, columns, conflicts = KEYS[reading.table], {}, []
    for name in dict.fromkeys(name for part in parts for name in part):
        if name in ("date", key):
            raise reading.error(f"two columns are called {name!r}. Rename one.")
        wide, clashes = assemble([part[name] for part in parts if name in part], reading)
        columns[name] = wide.rename_axis(columns=key).stack().dropna()
        conflicts.append(clashes.assign(column=name))
    frame, clashing = pd.concat(columns, axis=1), pd.concat(conflicts)
    if reading.table == "balance_sheet":
        if "book_equity" not in frame and {"total_assets", "total_liabilities"} <= set(frame):
            frame["book_equity"] = frame["total_assets"] - frame["total_liabilities"]
            inherited = clashing[clashing["column"].isin(["total_assets", "total_liabilities"])]
            clashing = pd.concat([clashing, inherited.assign(column="book_equity")])
            reading.note(
                "chosen_column", "info", "computed", "book_equity is computed as total assets minus total liabilities."
            )
        if lacking := [item for item in ("total_assets", "book_equity") if item not in frame]:
            raise reading.error(_lacking(lacking, list(frame), reading))
        frame = frame[list(dict.fromkeys(["total_assets", "book_equity", *frame]))]
    reading.findings[:] = dict.fromkeys(reading.findings)
    return frame.sort_index().reset_index(), clashing
