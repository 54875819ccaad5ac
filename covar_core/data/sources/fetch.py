"""From any source to its files."""

from __future__ import annotations

import functools
import re
from urllib.parse import quote

from ...config.data import SeriesSource, is_remote
from ...config.operations import RefreshSettings
from .attempts import Log, NotFoundError, persist
from .bundle import Bundle, SourceError, local_bundle
from .services import fred_series, yahoo_series
from .web import download

_EVERY_FILE = "**/*"


def fetch(source: str | SeriesSource, settings: RefreshSettings, log: Log = lambda _: None) -> Bundle:
    if isinstance(source, SeriesSource):
        return _fetch_series(source, settings, log)
    if not is_remote(source):
        return local_bundle(source)
    try:
        files = persist(source, lambda: download(source, settings.timeout_seconds), settings, log)
    except NotFoundError as error:
        raise SourceError(f"{error}. Check the URL.") from None
    folder = re.sub(r"(://.*)/[^/]*$", r"\1", source.partition("?")[0])
    return Bundle(next(iter(files)) if len(files) == 1 else _EVERY_FILE, files, folder)


def _fetch_series(source: SeriesSource, settings: RefreshSettings, log: Log) -> Bundle:
    files, missing = {}, {}
    for service, get, symbols in (("Yahoo", yahoo_series, source.yahoo), ("FRED", fred_series, source.fred)):
        for symbol in symbols:
            name = source.names[symbol]
            attempt = functools.partial(get, symbol, name, settings.timeout_seconds)
            try:
                content = persist(f"{service} {symbol}", attempt, settings, log)
            except NotFoundError as error:
                missing[name] = str(error)
            else:
                files[f"series/{service.lower()}-{quote(symbol, safe='')}.csv"] = content
    return Bundle("series", files, str(source), missing)
