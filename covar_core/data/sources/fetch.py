"""From any source to its files."""

from __future__ import annotations

import functools
import re
from collections.abc import Callable
from urllib.parse import quote

from ...config.data import SeriesSource, is_remote
from ...config.operations import RefreshSettings
from .attempts import NotFoundError, Retrier, with_retries
from .bundle import Bundle, SourceError, local_bundle
from .services import ecb_series, fred_series
from .web import download
from .yahoo import yahoo_series

_EVERY_FILE = "**/*"


def fetch(source: str | SeriesSource, settings: RefreshSettings, with_retries: Retrier = with_retries) -> Bundle:
    if isinstance(source, SeriesSource):
        return _fetch_series(source, settings, with_retries)
    if not is_remote(source):
        return local_bundle(source)
    try:
        files = with_retries(source, lambda: download(source, settings.timeout_seconds), settings)
    except NotFoundError as error:
        raise SourceError(f"{error}. Check the URL.") from None
    folder = re.sub(r"(://.*)/[^/]*$", r"\1", source.partition("?")[0])
    return Bundle(next(iter(files)) if len(files) == 1 else _EVERY_FILE, files, folder)


def _fetch_series(source: SeriesSource, settings: RefreshSettings, with_retries: Retrier) -> Bundle:
    files, missing = {}, {}
    notes: list[str] = []
    services: dict[str, Callable[[str, str, float], bytes]] = {
        "Yahoo": functools.partial(yahoo_series, repair=source.repair, note=notes.append),
        "FRED": fred_series,
        "ECB": ecb_series,
    }
    for service, symbols in source.by_service.items():
        for symbol in symbols:
            name = source.names[symbol]
            attempt = functools.partial(services[service], symbol, name, settings.timeout_seconds)
            try:
                content = with_retries(f"{service} {symbol}", attempt, settings)
            except NotFoundError as error:
                missing[name] = str(error)
            else:
                files[f"series/{service.lower()}-{quote(symbol, safe='')}.csv"] = content
    return Bundle("series", files, str(source), missing, notes=notes)
