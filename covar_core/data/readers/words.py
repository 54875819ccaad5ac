"""The words of `vocabulary.toml`, and how headers and names are compared."""

from __future__ import annotations

import functools
import re
import tomllib
import unicodedata
from collections.abc import Sequence
from importlib import resources

_VOCABULARY = tomllib.loads(resources.files(__package__).joinpath("vocabulary.toml").read_text("utf-8"))


def tidy(text: object) -> str:
    """A name with one spelling of its accents, no control characters and single spaces."""
    plain = re.sub(r"\x1b\[[0-9;]*m|[\u200b\ufeff]", "", unicodedata.normalize("NFC", str(text)))
    return re.sub(r"[\s\x00-\x1f\x7f]+", " ", plain).strip()


def identity(name: str) -> str:
    """A key that is equal for names that differ only in letter case, letter width or a final full stop."""
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _letters(text: str) -> str:
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", text).casefold()))


@functools.cache
def meaning(section: str, *vendors: str) -> tuple[str, ...]:
    """The words of a section, folded as by `fold`: those of the given vendors, or else of all."""
    entries = _VOCABULARY[section]
    return tuple(_letters(word) for vendor in vendors or entries for word in entries[vendor].split(","))


def _marked(fields: Sequence[str]) -> tuple[str, ...]:
    return tuple(word for mark in meaning("adjusted_mark") for f in fields for word in (f + mark, mark + f))


DATE, TIME, IDENTIFIER, COUNTRY = map(meaning, ("date", "time", "identifier", "country"))
NAME_ROW = (*meaning("name_row"), "")
CLOSE, UNADJUSTED, CAP, VALUE = map(meaning, ("close", "unadjusted", "cap", "value"))
ADJUSTED = meaning("adjusted") + _marked(CLOSE)
FACTOR, DIVISOR, PREVIOUS_CLOSE, TOTAL_RETURN = map(meaning, ("factor", "divisor", "previous_close", "total_return"))
RETURN = meaning("return", "common") + TOTAL_RETURN + meaning("return") + meaning("price_change")
OTHER_FIELDS = meaning("other_field") + _marked(meaning("other_field"))
FIELDS = frozenset(ADJUSTED + CLOSE + FACTOR + DIVISOR + PREVIOUS_CLOSE + RETURN + CAP + VALUE + OTHER_FIELDS)
USUAL_FIELDS = meaning("adjusted", "common") + meaning("close", "common") + meaning("return", "common")
VENDORS_IDENTIFIER = frozenset(IDENTIFIER) - set(meaning("identifier", "common"))
ANONYMOUS = meaning("anonymous")
#: CRSP's price columns, which are negative where a bid-ask midpoint replaces a trade.
CRSP_PRICES = meaning("unadjusted", "crsp")

DATASTREAM_CODES: dict[str, str] = _VOCABULARY["datastream_code"]
PREFERRED_REPORT, PREFERRED_VERSION = (
    {_letters(header): kind for header, kind in _VOCABULARY[f"preferred_{name}"].items()}
    for name in ("report", "version")
)
#: The standard name of each balance sheet item, and the headers that mean it.
ITEMS = {item: meaning(item) for item in ("total_assets", "book_equity", "total_liabilities", "separate_accounts")}
RECORD_COLUMNS = {
    table: {standard: meaning(table, standard) for standard in _VOCABULARY[table]}
    for table in ("institutions", "crises")
}
RECORD_COLUMNS["institutions"] = {"name": (), "country": COUNTRY} | RECORD_COLUMNS["institutions"]
#: Columns whose values several institutions may share, so that they identify none.
ATTRIBUTES = COUNTRY + meaning("institutions", "group", "currency")

_RESSET = {"date", "trddt", "stkcd"} | {
    word for section, entries in _VOCABULARY.items() if "resset" in entries for word in meaning(section, "resset")
}
_WHOLE = frozenset(ADJUSTED)


@functools.lru_cache(2**16)
def fold(header: str) -> str:
    """A header's letters and digits, in lower case, without accents or a unit in brackets.

    For a RESSET header, this is the code after its Chinese label.
    """
    if not header.isascii() and (code := _letters(header.rpartition("_")[2])) in _RESSET:
        return code
    if (whole := _letters(header)) in _WHOLE:  # The brackets say that it is adjusted.
        return whole
    return _letters(re.sub(r"(?<=\w)\s*[(\[（][^()\[\]（）]*[)\]）]\s*$", "", header))


def find(words: Sequence[str], headers: Sequence[str]) -> int | None:
    """The position of the header that matches the earliest of `words`."""
    places = {fold(header): place for place, header in reversed(list(enumerate(headers)))}
    return next((places[word] for word in words if word in places), None)


def dates_of(table: str) -> tuple[str, ...]:
    own = meaning("report_date") if table == "balance_sheet" else ()
    return tuple(dict.fromkeys(meaning("date", "common") + own + DATE))


def is_unadjusted(header: str) -> bool:
    return fold(header) in UNADJUSTED or any(mark in _letters(header) for mark in meaning("unadjusted_mark"))


def is_index(name: str) -> bool:
    """Whether it is a well-known index, or Yahoo, Refinitiv or Bloomberg would name an index so."""
    return fold(name) in _INDICES or re.search(r"^\^|^\.[A-Z]| Index$", name, re.IGNORECASE) is not None


_INDICES = meaning("market_index")
_TABLES = {word: table for table in _VOCABULARY["table"] for word in meaning("table", table)}


def table_of(name: str) -> str | None:
    """The input table that a file or sheet is named after."""
    return _TABLES.get(fold(name.partition(".")[0]))


def item_of(name: str) -> str | None:
    """The item of a balance sheet that a column, sheet or file is named after."""
    return next((item for item, names in ITEMS.items() if fold(name) in names), None)
