"""Delimited text: its encoding, its separator and its cells."""

from __future__ import annotations

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator

from .grid import RawCells
from .reading import Reading

#: In order of preference: a comma between digits may be a decimal mark, the others never are.
SEPARATORS = {"\t": "tab", ";": "semicolon", "|": "bar", ",": "comma", " ": "space"}

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PROBE_LINES = 200
_MAX_LINE = 2**23


def read_text(raw: bytes, reading: Reading) -> RawCells:
    encoding = reading.options.encoding or _encoding(raw, reading)
    try:
        stream = io.TextIOWrapper(io.BytesIO(raw), encoding=encoding, newline=None)
        lines = _lines(stream, reading)
        probe = list(itertools.islice(lines, _PROBE_LINES))
        if re.match(r"\s*(<(!doctype|html|\?xml|table)|\{\s*\"|\[\s*\{)", "".join(probe[:5]), re.IGNORECASE):
            raise reading.error("this is a web page, XML or JSON, not a table. Did a download fail?")
        separator = _separator(probe)
        reading.understood |= {"format": "text", "encoding": encoding, "separator": SEPARATORS[separator]}
        return RawCells.from_rows(_rows(itertools.chain(probe, lines), separator, reading), reading)
    except (UnicodeError, LookupError) as error:
        raise reading.error(f"not text in {encoding} ({error}). Set {reading.setting('encoding')}.") from None


def _lines(stream: io.TextIOWrapper, reading: Reading) -> Iterator[str]:
    while line := stream.readline(_MAX_LINE):
        if len(line) == _MAX_LINE:
            raise reading.error("a line is over the limit of 8 MiB. Is this the right file?")
        yield "\n" if line.startswith(("```", "sep=", '"sep=')) else line.lstrip("\ufeff")


def _rows(lines: Iterable[str], separator: str, reading: Reading) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    ended = 0
    try:
        for row in reader:
            if reader.line_num - ended > 1 and any(_holds_rows(cell, separator) for cell in row):
                raise reading.error("a quote is opened and swallows the rows below. Close it.", ended + 1)
            yield ended + 1, row
            ended = reader.line_num
    except csv.Error as error:
        raise reading.error(f"not delimited text ({error}). Is a quote left open?", ended + 1) from None


def _holds_rows(cell: str, separator: str) -> bool:
    return separator != " " and bool(re.search(rf"\n.*{re.escape(separator)}-?\d", cell))


def _separator(probe: list[str]) -> str:
    """The one that cuts the most lines into the same number of cells."""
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
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return encoding
    head = raw[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    if len(re.findall(rb"[\x00-\x08\x0e-\x1a]", head)) > 2 + len(head) / 50:
        raise reading.error("this is not a text, Excel or parquet file. Export the table as one of those.")
    if raw.isascii() or _decodes(raw, "utf-8"):
        return "utf-8"
    encoding = _legacy_encoding(raw)
    reading.note(
        "encoding",
        "warning",
        f"read as {encoding}",
        f"the file does not say its encoding. If names look wrong, set {reading.setting('encoding')}.",
    )
    return encoding


def _legacy_encoding(raw: bytes) -> str:
    # Western accents come singly. Detectors, given so little text among numbers, often miss that.
    runs = re.findall(rb"[\x80-\xff]+", raw[: 2**20])
    if sum(len(run) > 2 for run in runs) > len(runs) / 4:
        from charset_normalizer import from_bytes

        words = b" ".join(re.findall(rb"[\x80-\xff][^,;\t\r\n]*", raw[: 2**20]))
        usual = ["cp1251", "gb18030", "cp932", "cp949", "big5", "cp1253", "cp1250"]
        if (match := from_bytes(words, cp_isolation=usual).best()) and _decodes(raw, match.encoding):
            return match.encoding
    return "cp1252" if _decodes(raw, "cp1252") else "latin-1"


def _decodes(raw: bytes, encoding: str) -> bool:
    pieces = (raw[start : start + 2**24] for start in range(0, len(raw), 2**24))
    try:
        for _ in codecs.iterdecode(pieces, encoding):
            pass
    except UnicodeError:
        return False
    return True
