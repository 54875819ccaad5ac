"""The tables without a date column: institutions and crises."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...errors import unknown
from . import words
from .dates import as_text, parse_dates
from .identifiers import identifiers, note_aliases
from .reading import NoTableError, Reading, quoted
from .sheet import Sheet

_NO_DATE = r"(?i)|-|n/?a|nat|nan|null|none|ongoing|present|open"


def key_words(reading: Reading) -> Sequence[str]:
    """The headers that mark an undated table's header row."""
    if reading.table == "crises":
        return (
            [words.fold(reading.renamed["start"])]
            if "start" in reading.renamed
            else words.RECORD_COLUMNS["crises"]["start"]
        )
    return [words.fold(given)] if (given := reading.column("id_column")) else words.IDENTIFIER


def undated_records(sheet: Sheet, reading: Reading) -> pd.DataFrame:
    """The institutions or the crises, with every known column present."""
    wanted = dict(words.RECORD_COLUMNS[reading.table])
    for name in reading.renamed.keys() - wanted.keys():
        raise reading.error(f"{reading.setting('columns')}: {unknown('name', name, wanted)}")
    if reading.table == "institutions":
        if (groups := _counted_groups(sheet, reading)) is not None:
            return groups
        wanted = {"institution": tuple(key_words(reading))} | wanted
    places = {standard: words.find(in_file, sheet.headers) for standard, in_file in wanted.items()}
    places |= {standard: sheet.place(in_file, "columns", reading) for standard, in_file in reading.renamed.items()}
    required = ["institution"] if reading.table == "institutions" else ["start", "end"]
    if lacking := [name for name in required if places[name] is None]:
        pairs = ", ".join(f'{name} = "NAME"' for name in lacking)
        remedy = f"If it has another name, give that in {reading.setting('columns')}, as in {{ {pairs} }}."
        raise reading.error(
            f"no column {lacking[0]!r} among {quoted(filter(None, sheet.headers), 20)}. {remedy}", kind=NoTableError
        )
    if unused := [h for place, h in enumerate(sheet.headers) if h and place not in places.values()]:
        message = f"the columns {quoted(unused)} are not used. The known columns are {', '.join(wanted)}."
        reading.note("ignored_column", "info", "ignored", message)
    for header, column in zip(sheet.headers, sheet.columns, strict=True):
        stray = as_text(column).loc[lambda cells: cells != ""]
        if not header and len(stray) and column is sheet.columns[-1]:
            message = f"{stray.iloc[0]!r} is in a column without a name. Put names with commas in quotes."
            raise reading.error(message, stray.index[0])
    empty = pd.Series("", index=sheet.columns[0].index, dtype="str")
    frame = pd.DataFrame(
        {n: empty if p is None else as_text(sheet.columns[p]).map(words.tidy) for n, p in places.items()}
    ).astype("str")
    unkeyed = frame[required[0]] == ""
    if unkeyed.any():
        beside = (frame[unkeyed] != "").sum(axis=1)
        if (beside > 1).any():
            raise reading.error(f"{required[0]} is empty. Fill it in, or delete the row.", beside.idxmax())
        message = f"row {beside.index[0]} has no {required[0]}. If the row holds data, fill in that cell."
        reading.note("skipped_rows", "info", "skipped", message)
    frame = frame[~unkeyed]
    if frame.empty and reading.table == "institutions":
        raise reading.error("the table has a header but no rows. Check the export.", kind=NoTableError)
    reading.understood["layout"] = "one row per crisis" if reading.table == "crises" else "one row per institution"
    first, last = ("start", "end") if reading.table == "crises" else ("member_from", "member_until")
    periods = _periods(frame[first], frame[last], reading)
    frame = frame.where(frame != "").assign(**dict(zip((first, last), periods, strict=True)))
    if reading.table == "institutions":
        for name in ("country", "group"):
            given = frame[name].dropna()
            if len(given):
                spellings, codes = identifiers(given, name, reading)
                frame.loc[given.index, name] = np.array(spellings)[codes]
        reading.understood.pop("identifier", None)
        note_aliases(sheet.rows(~unkeyed.to_numpy()), frame["institution"].tolist(), np.arange(len(frame)), reading)
    else:
        if (unknown_start := frame["start"].isna()).any():
            raise reading.error("a crisis has no start. Give it a date.", unknown_start.idxmax())
        frame["name"] = frame["name"].fillna(frame["start"].dt.strftime("From %Y-%m-%d"))
    return frame


def _counted_groups(sheet: Sheet, reading: Reading) -> pd.DataFrame | None:
    """Read groups that give only their number of members, who are consecutive columns of the prices.

    Returns a row for each member, with `institution` left empty.
    """
    name, count = words.find(["group", "name"], sheet.headers), words.find(["count"], sheet.headers)
    if name is None or count is None or words.find(words.IDENTIFIER, sheet.headers) not in (name, None):
        return None
    counts = pd.to_numeric(as_text(sheet.columns[count]), errors="coerce")
    if not (whole := (counts >= 0) & (counts % 1 == 0)).all():
        raise reading.error("the count of members is not a whole number. Correct it.", whole.idxmin())
    reading.check_series(counts.sum())
    reading.understood["layout"] = "counts of members"
    frame = pd.DataFrame({"group": as_text(sheet.columns[name]).map(words.tidy).repeat(counts.astype(int))})
    frame = frame.reindex(columns=["institution", *words.RECORD_COLUMNS["institutions"]]).astype("str")
    return frame.assign(**dict.fromkeys(("member_from", "member_until"), np.datetime64("NaT", "us")))


def _periods(starts: pd.Series, ends: pd.Series, reading: Reading) -> tuple[np.ndarray, np.ndarray]:
    """Parse both columns together, so that either can settle the order of day and month."""
    cells = pd.concat([starts, ends])
    dates, _ = parse_dates(cells, reading, regular=False)
    if (bad := np.isnat(dates) & ~cells.str.fullmatch(_NO_DATE).to_numpy(bool)).any():
        message = f"{cells[bad].iloc[0]!r} is not a date. Write it like 2008-09-15."
        raise reading.error(message, cells.index[bad][0])
    first, last = dates[: len(starts)].copy(), dates[len(starts) :]
    # A span that starts in "2008Q3" starts with that quarter, not on its last day.
    for pattern, period in (
        (r"\d{4}", "Y"),
        (r"(?i).*\d ?-?q.*|q\d.*", "Q"),
        (r"\w+[-/ ]\w+|\d{4}[mM]?\d\d", "M"),
    ):
        whole = starts.str.fullmatch(pattern).to_numpy(bool) & pd.DatetimeIndex(first).is_month_end
        first[whole] = pd.DatetimeIndex(first[whole]).to_period(period).start_time
    if (backwards := first > last).any():
        message = f"{starts.name} is after {ends.name}. Correct the dates."
        raise reading.error(message, starts.index[backwards][0])
    return first, last


def join_records(frames: list[pd.DataFrame], reading: Reading) -> pd.DataFrame:
    frame = pd.concat(frames)
    if "institution" in frame and frame["institution"].isna().any():
        return frame.reset_index(drop=True)
    frame = frame.drop_duplicates()
    if reading.table == "institutions":
        twice = frame["institution"].map(words.identity).duplicated().to_numpy()
        if twice.any():
            message = f"{frame['institution'][twice].iloc[0]!r} has two rows that differ. Keep one."
            raise reading.error(message, frame.index[twice][0])
    return frame.reset_index(drop=True)
