"""One attempt at one ticker of Yahoo Finance, as CSV."""

from __future__ import annotations

import datetime as dt
import re
from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ...errors import SettingsError
from .attempts import NotFoundError, TransientError
from .network import connection_error, proxy_for

_ADDRESS = "https://query2.finance.yahoo.com"
_UNKNOWN = re.compile("no data found|delisted|data doesn't exist", re.IGNORECASE)

#: A session for yfinance. None lets it choose, as it recommends.
session: Any = None


def yahoo_series(symbol: str, name: str, timeout: float, *, repair: bool, note: Callable[[str], None]) -> bytes:
    """Daily closes, adjusted for splits and dividends, on the exchange's own dates.

    `note` is called with a message for each price that differs from Yahoo's table.
    """
    history, about = _history(symbol, timeout, repair)
    history.index = history.index.tz_localize(None).normalize()
    # Today's row may be a price from the middle of the session.
    history = history[history.index.date < dt.datetime.now(dt.UTC).date()]
    closes = history["Adj Close"].copy()
    if closes.isna().all():
        raise NotFoundError("it has no prices")
    # A European share's last bar can stay empty until the exchange reopens. No dividend has yet adjusted its close.
    traded, price = about.get("regularMarketTime"), about.get("regularMarketPrice")
    day = traded.tz_localize(None).normalize() if traded and price else None
    if day in closes.index and day > closes.last_valid_index():
        closes[day] = price
        note(
            f"Yahoo {symbol}: the close of {day:%Y-%m-%d} is missing, so that day's last quote, {price:g}, is used "
            "instead."
        )
    if repair and len(mended := history.index[history["Repaired?"].eq(True)]):
        note(f"Yahoo {symbol}: yfinance repaired {len(mended)} day(s), {mended[0]:%Y-%m-%d} to {mended[-1]:%Y-%m-%d}.")
    table = pd.DataFrame({"date": closes.index, "ticker": name, "adj_close": closes.to_numpy()})
    return table.dropna().to_csv(index=False, lineterminator="\n").encode()


def _history(symbol: str, timeout: float, repair: bool) -> tuple[pd.DataFrame, Mapping[str, Any]]:
    """The ticker's history, including empty rows, and Yahoo's metadata."""
    try:
        import yfinance
        from yfinance.exceptions import YFPricesMissingError, YFRateLimitError, YFTzMissingError
    except ImportError:
        raise _no_extra() from None

    # By default yfinance logs a failure and returns an empty table. It also remembers failed answers.
    yfinance.config.debug.hide_exceptions = False
    yfinance.data.YfData.cache_get.cache_clear()
    yfinance.config.network.proxy = proxy_for(_ADDRESS)  # curl does not ask the system.
    ticker = yfinance.Ticker(symbol, session=session)
    try:
        try:
            history = ticker.history(
                period="max", auto_adjust=False, actions=False, keepna=True, repair=repair, timeout=timeout
            )
        except YFTzMissingError:
            ticker.history(period="5d", timeout=timeout)  # It needs no time zone, and its error has Yahoo's reason.
            raise
    except YFRateLimitError:
        raise TransientError("the server answered 429 Too Many Requests") from None
    except YFPricesMissingError as error:  # yfinance raises it for a server's fault too.
        if _UNKNOWN.search(error.yahoo_reason or "") or "instrumentType" in ticker.history_metadata:
            raise NotFoundError(f"it has no prices ({error.rationale})") from None
        raise TransientError(f"the server answered with an error ({error.yahoo_reason or 'no reason'})") from None
    except ImportError:
        raise _no_extra() from None
    except OSError as error:
        raise connection_error(error, _ADDRESS, _ADDRESS) from None
    except Exception as error:  # From its parsing of an error page.
        raise TransientError(f"no usable answer ({type(error).__name__})") from None
    if history.empty:
        raise NotFoundError("it has no prices")
    return history, ticker.history_metadata


def _no_extra() -> SettingsError:
    return SettingsError(
        'Yahoo tickers need the optional yfinance package. Run `pip install ".[yahoo]"` in the project\'s folder.'
    )
