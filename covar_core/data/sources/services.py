"""One attempt at one series of Yahoo Finance or FRED, as CSV."""

from __future__ import annotations

import csv
import datetime as dt
import io
from typing import Any
from urllib.parse import quote

import pandas as pd

from ...errors import SettingsError
from .attempts import NotFoundError, TransientError
from .web import download

#: The download behind FRED's graphs, which needs no key. Its columns are `observation_date` (once `DATE`)
#: and the series. A missing value is empty (once a full stop).
FRED_URL = "https://fred.stlouisfed.org/graph/fredgraph.csv"

#: A session for yfinance. None lets it choose, as it recommends.
yahoo_session: Any = None


def fred_series(symbol: str, name: str, timeout: float) -> bytes:
    [content] = download(f"{FRED_URL}?id={quote(symbol)}", timeout).values()
    header, _, rows = content.partition(b"\n")
    if header.strip().upper().split(b",")[1:] != [symbol.upper().encode()] or not rows.strip():
        raise TransientError("the answer is not a table of this series")
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(["date", name])
    return line.getvalue().encode() + rows


def yahoo_series(symbol: str, name: str, timeout: float) -> bytes:
    """Daily closes, adjusted for splits and dividends, on the exchange's own dates."""
    try:
        import yfinance
        from yfinance.exceptions import YFRateLimitError, YFTickerMissingError
    except ImportError:
        raise SettingsError('Yahoo tickers need yfinance. Run `pip install ".[yahoo]"` in the project.') from None

    # By default yfinance logs a failure and returns an empty table. It also remembers failed answers.
    yfinance.config.debug.hide_exceptions = False
    yfinance.data.YfData.cache_get.cache_clear()
    try:
        history = yfinance.Ticker(symbol, session=yahoo_session).history(
            period="max", interval="1d", auto_adjust=False, actions=False, timeout=timeout
        )
    except YFRateLimitError:
        raise TransientError("the server answered 429 Too Many Requests") from None
    except YFTickerMissingError as error:
        raise NotFoundError(f"it has no prices ({error.rationale})") from None
    except Exception as error:  # From yfinance, its HTTP library, or its parsing of an error page.
        raise TransientError(f"no usable answer ({type(error).__name__})") from None
    if history.empty:
        raise NotFoundError("it has no prices")
    dates = history.index.tz_localize(None).normalize()
    table = pd.DataFrame({"date": dates, "ticker": name, "adj_close": history["Adj Close"].to_numpy()})
    # Today's row may be a price from the middle of the session.
    closed = table["date"].dt.date < dt.datetime.now(dt.UTC).date()
    return table[closed].dropna().to_csv(index=False, lineterminator="\n").encode()
