"""One attempt at one series of FRED or the ECB, as CSV."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from urllib.parse import quote

from .attempts import TransientError
from .web import download

#: The download behind FRED's graphs, which needs no key. Its columns are `observation_date` (once `DATE`)
#: and the series. A missing value is empty (once a full stop).
FRED_URL = "https://fred.stlouisfed.org/graph/fredgraph.csv"
#: The ECB Data Portal's exchange rates, which need no key either.
ECB_URL = "https://data-api.ecb.europa.eu/service/data/EXR"


def fred_series(symbol: str, name: str, timeout: float) -> bytes:
    [content] = download(f"{FRED_URL}?id={quote(symbol)}", timeout).values()
    header, _, rows = content.partition(b"\n")
    if header.strip().upper().split(b",")[1:] != [symbol.upper().encode()] or not rows.strip():
        raise TransientError("the answer is not a table of this series")
    return _as_csv([("date", name)]) + rows


def ecb_series(currency: str, name: str, timeout: float) -> bytes:
    """The currency's units for one euro, on each day for which the ECB has fixed a rate."""
    [content] = download(f"{ECB_URL}/D.{currency}.EUR.SP00.A?format=csvdata&detail=dataonly", timeout).values()
    rows = list(csv.DictReader(io.StringIO(content.decode("utf-8-sig", "replace"))))
    if not rows or any(
        row.get("CURRENCY") != currency or None in (row.get("TIME_PERIOD"), row.get("OBS_VALUE")) for row in rows
    ):
        raise TransientError("the answer is not a table of this series")
    rates = [(row["TIME_PERIOD"], row["OBS_VALUE"]) for row in rows if row["OBS_VALUE"] not in ("", "NaN")]
    return _as_csv([("date", name), *rates])


def _as_csv(rows: Iterable[Iterable[str]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue().encode()
