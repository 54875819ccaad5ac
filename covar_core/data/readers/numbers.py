"""Numbers as people write them: decimal and thousands marks, signs, and the marks for missing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .reading import Reading

#: Spreadsheet and Bloomberg errors start with #, Datastream's with $$ER; CRSP and SAS use one letter.
MISSING = (
    r"(?i)^(|[-.:?*_–—…]+|\.?[a-z]|n[./ ]?[acdm]\.?|n\.?/a|k\.a\.|nan|nat|null|none|nil|missing|<na>|@na|\\n"
    r"|#.*|\$\$er.*|no data|not available)$"
)
#: A file with more unreadable cells than this is refused.
MAX_UNREADABLE = 50
_PLAIN = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$"
_EXPONENT = r"^[-+]?\d+\.\d+[eE][-+]?\d+$"
_DECORATION = r"^(?:[A-Z]{3} |[A-Z]{0,2}\$|[€£¥]) ?| ?(?:%|[$€£¥]| [A-Z]{3})$"
_SPACED_THOUSANDS = r"^[-+]?\d{1,3}([ '’]\d{3})+([.,]\d*)?$"
_ROUGHLY = re.compile(r"[-+−(]?[$€£¥]? ?[-−]?[.,]?\d[\d.,'’\s]*([eE][-+]?\d+)?[-)]? ?[%$€£¥]?")


@dataclass(frozen=True)
class Numbers:
    values: np.ndarray
    """(rows, columns), NaN where missing or unreadable."""
    unreadable: np.ndarray
    """True where a cell holds something that is neither a finite number nor a mark for missing."""
    percent: bool
    """Whether the cells carry a percent sign. The values are as written: 5% is 5."""


def looks_numeric(cell: str) -> bool:
    return _ROUGHLY.fullmatch(cell) is not None


def is_text(column: pd.Series) -> bool:
    """Whether most of a column's non-missing cells are words."""
    if pd.api.types.is_numeric_dtype(column):
        return pd.api.types.is_bool_dtype(column)
    cells = pa.array(column.astype("str").fillna(""))
    if pc.all(pc.match_substring_regex(cells.slice(0, 50), _PLAIN)).as_py():
        return False
    filled = cells.filter(pc.invert(pc.match_substring_regex(cells, MISSING)))
    spread = filled.take(np.arange(0, len(filled), max(1, len(filled) // 100)))
    some = pc.replace_substring_regex(spread, _DECORATION, "").to_pylist()
    return sum(map(looks_numeric, some)) < len(some) / 2


def parse_numbers(columns: Sequence[pd.Series], reading: Reading) -> Numbers:
    """Parse columns of equal length, which all use the same decimal mark."""
    values = np.empty((len(columns[0]), len(columns)))
    unreadable = np.zeros(values.shape, dtype=bool)
    texts, percent = {}, False
    for place, column in enumerate(columns):
        if pd.api.types.is_numeric_dtype(column):
            values[:, place] = column.to_numpy(dtype=float, na_value=np.nan)
        else:
            texts[place], signed = _undecorated(pa.array(column.astype("str").fillna("")))
            percent |= signed
    if texts:
        index = columns[0].index
        mark = reading.options.decimal or _decimal_mark(list(texts.values()), index, reading)
        reading.understood["decimal"] = "point" if mark == "." else "comma"
        for place, cells in texts.items():
            values[:, place] = _values(cells, mark)
            unreadable[:, place] = np.isnan(values[:, place]) & cells.is_valid().to_numpy(zero_copy_only=False)
    unreadable |= np.isinf(values)
    values[unreadable] = np.nan
    return Numbers(values, unreadable, percent)


def _undecorated(cells: pa.Array) -> tuple[pa.Array, bool]:
    """Replace missing-value marks by null, and remove currency signs, brackets and spaces between thousands."""
    cells = pc.if_else(pc.match_substring_regex(cells, MISSING), None, cells)
    if not _any(cells, r"[^-0-9.,e]|-$"):
        return cells, False
    percent = _any(cells, r"\d ?%$")
    cells = pc.replace_substring_regex(pc.utf8_normalize(cells, "NFKC"), "[−–]", "-")
    cells = pc.replace_substring_regex(cells, r"^\((.*)\)$|^([\d.,]+)-$", r"-\1\2")
    cells = pc.replace_substring_regex(cells, r"^-[$€£¥]", "-")
    cells = pc.replace_substring_regex(cells, _DECORATION, "")
    joined = pc.replace_substring_regex(cells, "[ '’]", "")
    return pc.if_else(pc.match_substring_regex(cells, _SPACED_THOUSANDS), joined, cells), percent


def _any(cells: pa.Array, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())


def _grouped(mark: str) -> str:
    """The pattern of a number with thousands separators, if `mark` is the decimal mark. It allows Indian lakhs."""
    other = "," if mark == "." else "."
    return rf"^[-+]?[1-9]\d{{0,2}}([{other}]\d{{2,3}})*[{other}]\d{{3}}([{mark}]\d*)?$"


def _proof(mark: str) -> str:
    """The pattern of a number that is valid only if `mark` is the decimal mark."""
    other = "," if mark == "." else "."
    return (
        rf"^[-+]?(\d*[{mark}](\d{{1,2}}|\d{{4,}})|(0?|\d{{4,}})[{mark}]\d+"
        rf"|\d{{1,3}}([{other}]\d{{2,3}})+([{mark}]\d+|[{other}]\d{{3}}))$"
        + (r"|^[-+]?\d+,\d+[eE][-+]?\d+$" if mark == "," else "")
    )


def _decimal_mark(columns: list[pa.Array], rows: pd.Index, reading: Reading) -> str:
    def first(pattern: str) -> tuple[str, int] | None:
        for cells in columns:
            if (place := pc.index(pc.match_substring_regex(cells, pattern), True).as_py()) >= 0:
                return cells[place].as_py(), rows[place]
        return None

    point, comma, setting = first(_proof(".")), first(_proof(",")), reading.setting("decimal")
    if point and comma:
        (fewer, _), (_, usual) = sorted(
            (sum(pc.sum(pc.match_substring_regex(cells, _proof(mark))).as_py() or 0 for cells in columns), mark)
            for mark in ".,"
        )
        remedy = f', or set {setting} = "{usual}" to read the others as missing' if fewer <= MAX_UNREADABLE else ""
        raise reading.error(
            f"{comma[0]!r} has a decimal comma, but {point[0]!r} in row {point[1]} has a decimal point. Use one of "
            f"them throughout{remedy}.",
            comma[1],
        )
    if point or comma or not (doubt := first(r"^[-+]?\d{1,3}[.,]\d{3}$")):
        return "," if comma else "."
    separator, has_comma = reading.understood.get("separator"), first(r"\d,\d{3}$")
    if separator == "semicolon" or (has_comma and separator != "comma"):
        raise reading.error(
            f"the mark in {doubt[0]!r} could be a decimal mark or a thousands separator, and no other cell settles "
            f'which. Set {setting} to "." or ",".',
            doubt[1],
        )
    if has_comma or separator != "comma":
        reading.note(
            "decimal_mark",
            "warning",
            "read with a decimal point",
            f"the decimal mark is ambiguous, because every mark is followed by three digits, as in {doubt[0]!r}. If "
            f'the file uses a decimal comma, set {setting} to ",".',
        )
    return "."


def _values(cells: pa.Array, mark: str) -> np.ndarray:
    if mark == "," or _any(cells, ","):
        bare = pc.replace_substring(cells, "," if mark == "." else ".", "")
        cells = pc.if_else(pc.match_substring_regex(cells, _grouped(mark)), bare, cells)
    if mark == ",":
        stray = pc.and_not(pc.match_substring(cells, "."), pc.match_substring_regex(cells, _EXPONENT))
        cells = pc.replace_substring(pc.if_else(stray, None, cells), ",", ".")
    plain = pc.if_else(pc.match_substring_regex(cells, _PLAIN), cells, None)
    return pc.cast(plain, pa.float64()).to_numpy(zero_copy_only=False)
