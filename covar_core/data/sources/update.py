"""Update a stored table with a download, which may add or restate rows but never removes any."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ...config.data import DataSettings, SeriesSource
from ...errors import DataError, listed
from ..calendar import USUAL_STEP, infer_frequency
from ..findings import Finding
from ..inputs import read_local
from ..readers.history import HISTORY_SUFFIX, history_bytes
from ..readers.reading import UNDATED_TABLES, quoted
from ..readers.table import TableRead
from ..readers.variables import KEYS
from .bundle import Bundle, SourceError
from .splice import Rescaling, splice_levels, splice_prices

#: An undated table that keeps less than this share of its rows counts as shortened.
_MIN_SHARE_OF_ROWS = 0.75


class CutShortError(SourceError):
    """A download holds less than is stored."""


@dataclass(frozen=True)
class SeriesChange:
    series: str
    added: int
    restated: int
    first_restated: pd.Timestamp | None
    largest_revision: float
    rescaled_by: float | None


@dataclass(frozen=True)
class Update:
    table: str
    used: Bundle
    """What the analysis reads: the download, the stored files, or a history joined from both."""
    changed: bool
    summary: str
    series: list[SeriesChange] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def update_table(table: str, received: Bundle, stored: Bundle | None, data: DataSettings) -> Update:
    """Raises `SourceError` if the download is unreadable or shorter than what is stored."""
    update = _update(table, received, stored, data)
    return replace(update, notes=[*update.notes, *received.notes])


def _update(table: str, received: Bundle, stored: Bundle | None, data: DataSettings) -> Update:
    if stored is None:
        received.require_all()
        return Update(table, received, True, "stored as downloaded, since there is no earlier history")
    source = data.sources[table]
    if received.files == stored.files and not isinstance(source, SeriesSource):
        return Update(table, stored, False, "unchanged")
    old = read_bundle(table, stored, data)
    received.require_all(known=old.frame.columns)
    _check_last_lines(table, received, stored)
    new = read_bundle(table, received, data)
    if table not in UNDATED_TABLES:
        return _join(table, old, new, stored, received, data)
    if len(new.frame) < _MIN_SHARE_OF_ROWS * len(old.frame):
        raise _shortened(table, f"it has {len(new.frame)} rows, but the stored table has {len(old.frame)}")
    if new.frame.equals(old.frame):
        return Update(table, stored, False, "unchanged")
    return Update(table, received, True, "replaced")


def read_bundle(table: str, bundle: Bundle, data: DataSettings) -> TableRead:
    with bundle.unpacked() as path:
        return read_local(table, path, data)


def _shortened(table: str, why: str) -> CutShortError:
    return CutShortError(
        f"data.{table} looks cut short: {why}. If that is intended, drop the stored history with "
        f"`covar refresh INPUT --replace {table}`."
    )


def _check_last_lines(table: str, received: Bundle, stored: Bundle) -> None:
    """Refuse a truncated file, whose last number would otherwise be read as a new or restated price."""
    for name, content in received.files.items():
        if content.endswith((b"\n", b"\r")) or b"\0" in content[:1000]:  # Whole, or not plain text.
            continue
        earlier = stored.files.get(name, stored.as_received.get(name, b""))
        lines = content[-(2**20) :].splitlines()[-2:]
        fields = [max(line.count(mark) for mark in (b",", b";", b"\t")) for line in lines]
        if earlier.endswith(b"\n") or (len(fields) == 2 and fields[1] < fields[0]):
            raise _shortened(table, f"{name} stops in the middle of a line, or lacks its last line break")


def wide(table: str, frame: pd.DataFrame) -> pd.DataFrame:
    return frame.set_index(["date", KEYS[table]]).unstack().dropna(axis=1, how="all") if table in KEYS else frame


def _label(column: object) -> str:
    return " ".join(column[::-1]) if isinstance(column, tuple) else str(column)


def _join(table: str, old: TableRead, new: TableRead, stored: Bundle, received: Bundle, data: DataSettings) -> Update:
    if old.understood[0].get("unit") != new.understood[0].get("unit"):
        raise SourceError(
            f"data.{table}: the download and the stored history differ in their use of percent signs. Restore the "
            f"earlier format, or run `covar refresh INPUT --replace {table}`."
        )
    source = data.sources[table]
    before, after = wide(table, old.frame), wide(table, new.frame)
    if isinstance(source, SeriesSource):
        before = before.loc[:, before.columns.isin(source.names.values())]
    _check_length(table, before, after, by_series=isinstance(source, SeriesSource))
    start = after.index[0]
    columns = after.columns if before.columns.isin(after.columns).all() else None
    before, after = before.align(after, join="outer")
    adjusted = table == "prices" and data.values == "prices"
    unlinked = before.notna().any() & after.notna().any() & ~(before.notna() & after.notna()).any()
    joined, changes, rescalings = _splice(before, after, _previous_download(before, stored, data) if adjusted else None)
    joined = joined if columns is None else joined[columns]

    notes = [f"{answer}. Its stored history is kept." for answer in received.missing.values()]
    absent = (before.notna() & after.isna()).loc[start:].sum()
    if len(absent := absent[(absent > 0) & ~absent.index.isin(list(received.missing))]):
        notes.append(
            f"{absent.sum()} stored value(s) of {quoted(map(_label, absent.index))} are no longer in the "
            f"source, and are kept. To drop them, run `covar refresh INPUT --replace {table}`."
        )
    if adjusted and unlinked.any():
        notes.append(
            f"The new prices of {quoted(unlinked.index[unlinked])} share no date with the stored ones, so a dividend "
            "or split between them would count as a return. Make each new file overlap the previous one by at least "
            "one date."
        )
    notes += _doubts(rescalings, before.index)
    factors = [f"{name!r} by {found.factor:.4g}" for name, found in rescalings.items() if found.verdict == "adjustment"]
    rescaled = f"; earlier prices rescaled for {listed(factors, 20)}" if factors else ""
    frame = joined.stack().dropna(how="all").reset_index() if table in KEYS else joined
    whole = _with_earlier_findings(table, frame, old, new, start, notes)
    if not changes and _errors(whole) == _errors(old) and set(frame.columns) == set(old.frame.columns):
        return Update(table, stored, False, f"no new or restated value{rescaled}", notes=notes)
    added, restated = (sum(getattr(change, kind) for change in changes) for kind in ("added", "restated"))
    summary = f"{added} new and {restated} restated value(s), up to {joined.index[-1]:%Y-%m-%d}{rescaled}"
    if joined.equals(after[joined.columns]):
        return Update(table, received, True, summary, changes, notes)
    name = table + HISTORY_SUFFIX
    history = Bundle(name, {name: history_bytes(whole)}, received.origin, as_received=received.files)
    return Update(table, history, True, summary, changes, notes)


def _previous_download(history: pd.DataFrame, stored: Bundle, data: DataSettings) -> pd.DataFrame:
    """The prices of the previous download, on the history's dates."""
    if not stored.as_received:
        return history
    pattern = next(iter(stored.as_received)) if len(stored.as_received) == 1 else "**/*"
    try:
        return read_bundle("prices", Bundle(pattern, stored.as_received, stored.origin), data).frame.reindex_like(
            history
        )
    except DataError:  # The source's layout and the reader's settings have changed since that download.
        return history


def _check_length(table: str, before: pd.DataFrame, after: pd.DataFrame, by_series: bool) -> None:
    """Refuse a download in which a current series ends earlier than before. A series that had ended may drop out."""
    if after.isna().all(axis=None):
        raise _shortened(table, "it holds no value")
    ends = before.apply(pd.Series.last_valid_index).dropna()
    if ends.empty:
        return
    reach = pd.to_datetime(after.apply(pd.Series.last_valid_index).reindex(ends.index))
    recent = ends.max() - pd.Timedelta(days=USUAL_STEP[infer_frequency(before.index)])
    current = (ends >= recent) & (ends >= after.index[0])
    short = current & ~(reach >= ends)
    if (last := after.last_valid_index()) < ends.max():
        error = _shortened(table, f"it ends on {last:%Y-%m-%d}, but the stored data ends on {ends.max():%Y-%m-%d}")
        raise CutShortError(f"{error} If the stored dates are wrong, `covar promote` the last good run first.")
    # A service permanently drops a delisted ticker, which must not stop every later refresh.
    if short.sum() > (current.sum() / 2 if by_series else 0):
        raise _shortened(table, f"it lacks the latest stored values of {quoted(map(_label, ends.index[short]))}")


def _splice(
    before: pd.DataFrame, after: pd.DataFrame, delivered: pd.DataFrame | None
) -> tuple[pd.DataFrame, list[SeriesChange], dict[str, Rescaling]]:
    """Splice each column: as adjusted prices if the previous download, `delivered`, is given, and else as levels."""
    olds, news = before.to_numpy(float), after.to_numpy(float)
    values, changes, rescalings = np.empty_like(olds), [], {}
    for place, column in enumerate(before.columns):
        old, new, name = olds[:, place], news[:, place], _label(column)
        splice = (
            splice_levels(old, new) if delivered is None else splice_prices(old, new, delivered[column].to_numpy(float))
        )
        values[:, place] = splice.values
        if splice.rescaling:
            rescalings[name] = splice.rescaling
        added, restated = int((np.isnan(old) & ~np.isnan(new)).sum()), np.flatnonzero(splice.revisions)
        if added or len(restated):
            first = before.index[restated[0]] if len(restated) else None
            largest = float(splice.revisions[np.argmax(np.abs(splice.revisions))])
            factor = splice.rescaling.factor if splice.rescaling and splice.rescaling.verdict == "adjustment" else None
            changes.append(SeriesChange(name, added, len(restated), first, largest, factor))
    return pd.DataFrame(values, before.index, before.columns), changes, rescalings


def _doubts(rescalings: dict[str, Rescaling], dates: pd.Index) -> list[str]:
    notes = []
    for name, found in rescalings.items():
        what = (
            f"price of {name!r} on {dates[found.place]:%Y-%m-%d} is {found.factor:.4g} times the price in the "
            "previous download"
        )
        remedy = "Supply the prices again from an earlier date, so that they include the return into that day."
        if found.verdict == "unclear":
            raise SourceError(
                f"data.prices: the {what}. Is that a correction, or an adjustment of all earlier prices? {remedy}"
            )
        if found.verdict == "correction":
            notes.append(f"The {what}. This is treated as a correction, which restates the return into that day.")
        elif found.doubt:
            notes.append(
                f"The {what}. This is treated as an adjustment that changes no return, but {found.doubt}. If it is in "
                f"fact a correction, the stored return is still wrong. {remedy}"
            )
    return notes


def _with_earlier_findings(
    table: str, frame: pd.DataFrame, old: TableRead, new: TableRead, start: pd.Timestamp, notes: list[str]
) -> TableRead:
    """Keep the readers' earlier findings on the rows that this download does not repeat."""
    earlier = [finding for finding in old.findings if finding.date is not None and finding.date < start]
    findings = earlier + [
        replace(finding, action="stored value kept") if _is_covered(finding, frame) else finding
        for finding in new.findings
    ]
    findings += [
        Finding(table=table, rule="joined_history", severity="warning", action="joined", message=note) for note in notes
    ]
    conflicts = pd.concat([old.conflicts[old.conflicts["date"] < start], new.conflicts], ignore_index=True)
    aliases = {label: old.aliases.get(label, set()) | pairs for label, pairs in (old.aliases | new.aliases).items()}
    return replace(new, frame=frame, findings=findings, conflicts=conflicts, aliases=aliases)


def _is_covered(finding: Finding, frame: pd.DataFrame) -> bool:
    unreadable = finding.rule == "unreadable_value" and finding.institution in frame
    return unreadable and pd.notna(frame[finding.institution].get(finding.date))


def _errors(read: TableRead) -> set[tuple[object, ...]]:
    """The cells with errors. Correcting one counts as a change, even if the table's values stay the same."""
    found = {(f.rule, f.institution, f.date) for f in read.findings if f.severity == "error"}
    return found | set(read.conflicts[["column", "institution", "date"]].itertuples(index=False, name=None))
