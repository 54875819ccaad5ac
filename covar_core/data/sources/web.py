"""One attempt at one URL: httpx for HTTP, whose status codes matter, and fsspec for everything else."""

from __future__ import annotations

import datetime as dt
import email.utils
import posixpath
import re
import time
from urllib.parse import unquote

import httpx

from ...config.urls import PLACEHOLDER
from ..readers.limits import MAX_BYTES
from .attempts import NotFoundError, TransientError, timed_out
from .bundle import SourceError
from .file_systems import through_fsspec
from .network import REQUEST_ERRORS, connection_error, http_client
from .secrets import redact, reveal, unlogged_requests

_TOO_LARGE = "the download is over the limit of 1 GiB. Ask for only what the study needs."
_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*(<(!doctype|!--|html|head|body|h1|\?xml)|\{\s*\")", re.IGNORECASE)


def download(url: str, timeout: float) -> dict[str, bytes]:
    """The files at `url`, by name. No name and no error holds a secret."""
    real = reveal(url)
    if real.lower().startswith(("http://", "https://")):
        files = {_file_name(url): _get(real, url, timeout)}
    else:
        files = through_fsspec(real, url, _file_name(url))
    for content in files.values():
        if not content.strip():
            raise TransientError("the answer is empty")
        if _PAGE.match(content[:1000]):
            raise TransientError("the answer is a web page, XML or JSON, not a table")
    return files


def _file_name(url: str) -> str:
    path = re.split(r"[?#]", url.partition("://")[2])[0].partition("/")[2]
    name = re.sub(r'[\x00-\x1f<>:"/\\|?*]', "_", unquote(PLACEHOLDER.sub("", posixpath.basename(path))))
    return name.strip(". ")[-100:] or "download"


def _get(real: str, url: str, timeout: float) -> bytes:
    deadline, content = time.monotonic() + timeout, bytearray()
    try:
        with (
            unlogged_requests(),
            http_client(timeout) as client,
            client.stream("GET", real, follow_redirects=True) as response,
        ):
            check_status(response)
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > MAX_BYTES:
                    raise SourceError(_TOO_LARGE)
                if time.monotonic() > deadline:
                    raise timed_out(timeout)
    except (httpx.ReadTimeout, httpx.WriteTimeout):
        raise timed_out(timeout) from None
    except REQUEST_ERRORS as error:
        if content:
            raise TransientError(f"the transfer broke off ({redact(str(error), url)})") from None
        raise connection_error(error, real, url) from None
    return bytes(content)


def check_status(response: httpx.Response) -> None:
    """Raise for a failed response. Its body and reason phrase are omitted, because they may quote the request."""
    code = response.status_code
    answer = f"the server answered {code} {httpx.codes.get_reason_phrase(code)}".strip()
    if code in (206, 408, 425, 429) or code >= 500:
        raise TransientError(answer, _retry_after(response.headers.get("retry-after", "")))
    if code in (404, 410):
        raise NotFoundError(answer)
    if not response.is_success:
        suspect = {401: "credentials", 403: "credentials", 407: "proxy's user and password"}.get(code, "URL")
        raise SourceError(f"{answer}. Check the {suspect}.")


def _retry_after(header: str) -> float:
    """Seconds or a date, by RFC 9110, section 10.2.3."""
    try:
        if header.isdecimal():
            return float(header)
        return (email.utils.parsedate_to_datetime(header) - dt.datetime.now(dt.UTC)).total_seconds()
    except (TypeError, ValueError):
        return 0
