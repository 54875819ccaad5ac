"""Put secrets from the environment into a URL at the last moment, and remove them from all messages."""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from urllib.parse import parse_qsl, quote, quote_plus, unquote, urlsplit

from ...config.urls import PLACEHOLDER
from ...errors import SettingsError

#: Shorter parts of a secret URL, such as "v1", would be found all over a message.
_SHORTEST_PART = 4


def reveal(url: str) -> str:
    """The real URL. A value is percent-encoded where it stands for a user, a password or a query's value."""

    def value(found: re.Match[str]) -> str:
        if not (secret := os.environ.get(found[1], "").strip()):
            raise SettingsError(f"{url}: the environment variable {found[1]} is not set. Set it where covar runs.")
        before, after = url[: found.start()], url[found.end() :]
        in_login = re.search(r"://[^/]*$", before) and re.match(r"[^/]*@", after)
        in_query = re.search(r"\?.*=[^&]*$", before)
        return quote(secret, safe="") if in_login or in_query else secret

    return PLACEHOLDER.sub(value, url)


def redact(text: str, url: str) -> str:
    """`text` with each of `url`'s secrets, and each part of one, replaced by its placeholder."""
    names: dict[str, str] = {}
    for found in PLACEHOLDER.finditer(url):
        if secret := os.environ.get(found[1], "").strip():
            for part in (secret, *(part for part in _parts(secret) if len(part) >= _SHORTEST_PART)):
                for form in (part, unquote(part), quote(part), quote(part, safe=""), quote_plus(part)):
                    names[form] = found[0]
    if not names:
        return text
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    return re.sub(longest_first, lambda found: names[found[0]], text)


def _parts(secret: str) -> list[str]:
    if "/" not in secret:
        return []
    try:
        url = urlsplit(secret)
    except ValueError:
        return []
    values = [value for _, value in parse_qsl(url.query)]
    return [url.username or "", url.password or "", *url.path.split("/"), *values]


@contextmanager
def unlogged_requests() -> Iterator[None]:
    """httpx logs each request's whole URL, and a redirect's too, to whoever listens at level INFO."""

    def drop(record: logging.LogRecord) -> bool:
        return False

    logger = logging.getLogger("httpx")
    logger.addFilter(drop)
    try:
        yield
    finally:
        logger.removeFilter(drop)
