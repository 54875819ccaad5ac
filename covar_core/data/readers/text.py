"""Delimited text: its encoding, its separator and its cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

import chardet

from .grid import RawCells, Rows
from .reading import Reading, quoted

#: In order of preference: a comma between digits may be a decimal mark, the others never are.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}

_ENCODINGS = (
    *("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"),
    *("cp1252", "cp1251", "cp1253", "gb18030", "big5", "cp932", "cp949"),
)
#: A line with a byte beyond ASCII, or with the zero bytes of UTF-16 and UTF-32.
_FOREIGN_LINE = re.compile(rb"(?m)^[^\n\0\x80-\xff]*+(?:[\x80-\xff]|(?!\0{8})\0(?=(?s:.){0,3}\0)).*\n?")
_PROBE_LINES = 200
_MAX_LINE = 2**23


def read_text(raw: bytes, reading: Reading) -> RawCells:
    encoding = reading.options.encoding or _encoding(raw, reading)
    try:
        stream = io.TextIOWrapper(io.BytesIO(raw), encoding=encoding, newline=None)
        lines = _lines(stream, reading)
        above = reading.options.first_row - 1
        probe = list(itertools.islice(lines, above, above + _PROBE_LINES))
        if re.match(r"\s*(<(!doctype|html|\?xml|table)|\{\s*\"|\[\s*\{)", "".join(probe[:5]), re.IGNORECASE):
            raise reading.error("this is a web page, XML or JSON, not a table. Did a download fail?")
        separator = _separator(probe)
        reading.understood |= {"format": "text", "encoding": encoding, "separator": SEPARATORS[separator]}
        return RawCells.of_file(_rows(itertools.chain(probe, lines), separator, above, reading), reading)
    except (UnicodeError, LookupError) as error:
        raise reading.error(
            f"the file is not text in the encoding {encoding} ({error}). Set {reading.setting('encoding')}."
        ) from None


def _lines(stream: io.TextIOWrapper, reading: Reading) -> Iterator[str]:
    while line := stream.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise reading.error("a line is over the limit of 8 MiB. Is this the right file?")
        yield "\n" if line.startswith(("```", "sep=", '"sep=')) else line.lstrip("\ufeff")


def _rows(lines: Iterable[str], separator: str, above: int, reading: Reading) -> Rows:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    ended = above
    try:
        for row in reader:
            if above + reader.line_num - ended > 1 and any(_holds_rows(cell, separator) for cell in row):
                raise reading.error(
                    "a quotation mark is opened and not closed, so the rows below are read as one cell. Close it.",
                    ended + 1,
                )
            yield ended + 1, row
            ended = above + reader.line_num
    except csv.Error as error:
        raise reading.error(f"not delimited text ({error}). Is a quote left open?", ended + 1) from None


def _holds_rows(cell: str, separator: str) -> bool:
    return separator != " " and bool(re.search(rf"\n.*{re.escape(separator)}-?\d", cell))


def _separator(probe: list[str]) -> str:
    """The separator that splits the most lines into the same number of cells."""
    scores = {}
    for separator in SEPARATORS:
        widths = Counter[int]()
        try:
            widths.update(map(len, csv.reader(probe, delimiter=separator, skipinitialspace=True)))
        except csv.Error:
            continue
        scores[separator] = max((count for width, count in widths.items() if width > 1), default=0)
    spaces = scores.pop(" ", 0)
    best = max(scores.values(), default=0)
    if spaces > 4 * best and sum(line[:1].isdigit() for line in probe) > len(probe) / 2:
        return " "
    return next((separator for separator, score in scores.items() if score and score >= 0.7 * best), ",")


def _encoding(raw: bytes, reading: Reading) -> str:
    """Detect the encoding from the words of the non-ASCII lines only, because numbers would swamp the detector."""
    lines = b"".join(line[0] for line in itertools.islice(_FOREIGN_LINE.finditer(raw), 2000))
    text = re.sub(rb'[-\d,;.\t\r\n"/: ]+', b"\t", lines)
    if (encoding := chardet.detect(text, include_encodings=_ENCODINGS, compat_names=False)["encoding"]) is None:
        raise reading.error("this is not a text, Excel, Stata or parquet file. Export the table as one of those.")
    if not encoding.startswith("utf"):
        cells = re.split(r'[,;|\t\r\n"]', lines[:2000].decode(encoding, "replace"))
        names = quoted(dict.fromkeys(cell for cell in cells if not cell.isascii()), 5)
        message = f"the encoding had to be guessed. If {names} look wrong, set {reading.setting('encoding')}."
        reading.note("encoding", "warning", f"read as {encoding}", message)
    return encoding
