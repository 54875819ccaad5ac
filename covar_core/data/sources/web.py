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
from ..readers.files import SUFFIXES
from ..readers.limits import MAX_BYTES, MAX_FILES
from .attempts import NotFoundError, TransientError, timed_out
from .bundle import SourceError
from .secrets import redact, reveal, unlogged_requests

_TOO_LARGE = "the download is over the limit of 1 GiB. Ask for only what the study needs."
_PAGE = re.compile(rb"(\xef\xbb\xbf)?\s*(<(!doctype|!--|html|head|body|h1|\?xml)|\{\s*\")", re.IGNORECASE)


def download(url: str, timeout: float) -> dict[str, bytes]:
    """The files at `url`, by name. No name and no error holds a secret."""
    real = reveal(url)
    if real.lower().startswith(("http://", "https://")):
        files = {_file_name(url): _get(real, url, timeout)}
    else:
        files = _through_fsspec(real, url)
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
            httpx.stream("GET", real, timeout=timeout, follow_redirects=True) as response,
        ):
            check_status(response)
            for chunk in response.iter_bytes():
                content += chunk
                if len(content) > MAX_BYTES:
                    raise SourceError(_TOO_LARGE)
                if time.monotonic() > deadline:
                    raise timed_out(timeout)
    except httpx.TimeoutException:
        raise timed_out(timeout) from None
    except (httpx.InvalidURL, httpx.UnsupportedProtocol, httpx.TooManyRedirects, UnicodeError) as error:
        raise SourceError(f"not a usable URL ({type(error).__name__}). Check it.") from None
    except httpx.HTTPError as error:
        what = "the transfer broke off" if content else "the connection failed"
        raise TransientError(f"{what} ({redact(str(error), url)})") from None
    return bytes(content)


def check_status(response: httpx.Response) -> None:
    """The body and the server's own wording are left out: they may quote the request."""
    code = response.status_code
    answer = f"the server answered {code} {httpx.codes.get_reason_phrase(code)}".strip()
    if code in (206, 408, 425, 429) or code >= 500:
        raise TransientError(answer, _retry_after(response.headers.get("retry-after", "")))
    if code in (404, 410):
        raise NotFoundError(answer)
    if not response.is_success:
        raise SourceError(f"{answer}. Check the {'credentials' if code in (401, 403) else 'URL'}.")


def _retry_after(header: str) -> float:
    """Seconds or a date, by RFC 9110, section 10.2.3."""
    try:
        if header.isdecimal():
            return float(header)
        return (email.utils.parsedate_to_datetime(header) - dt.datetime.now(dt.UTC)).total_seconds()
    except (TypeError, ValueError):
        return 0


def _through_fsspec(real: str, url: str) -> dict[str, bytes]:
    import fsspec

    try:
        system, path = fsspec.url_to_fs(real, skip_instance_cache=True)
    except (ImportError, ValueError) as error:
        raise SourceError(f"this kind of URL cannot be opened ({redact(str(error), url)}).") from None
    except Exception as error:  # Some file systems connect here, and each has errors of its own.
        raise _translated(error, url) from None
    try:
        if system.isfile(path):
            paths = {_file_name(url): path}
        else:
            folder = system.isdir(path)
            found = sorted(system.find(path, maxdepth=1) if folder else filter(system.isfile, system.glob(path)))
            found = [item for item in found if not folder or item.lower().endswith(SUFFIXES)]
            found = [item for item in found if not posixpath.basename(item).startswith((".", "~$"))]
            root = posixpath.commonpath([posixpath.dirname(item) for item in found]) if found else ""
            paths = {item.removeprefix(root).lstrip("/"): item for item in found}
        if not paths:
            raise FileNotFoundError
        if len(paths) > MAX_FILES or sum(system.size(item) or 0 for item in paths.values()) > MAX_BYTES:
            raise SourceError(f"over the limit of {MAX_FILES:,} files and 1 GiB. Narrow the URL.")
        return {name: system.cat_file(item) for name, item in paths.items()}
    except SourceError:
        raise
    except Exception as error:
        raise _translated(error, url) from None


def _translated(error: Exception, url: str) -> SourceError:
    if isinstance(error, FileNotFoundError):
        return NotFoundError("no file is there")
    detail = f"{type(error).__name__}: {redact(str(error), url)}"
    if isinstance(error, PermissionError):
        return SourceError(f"access is refused ({detail}). Check the credentials.")
    return TransientError(f"the transfer failed ({detail})")
