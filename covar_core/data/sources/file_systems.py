"""One attempt at a URL that fsspec opens: S3, FTP, SFTP, SMB and others."""

from __future__ import annotations

import posixpath
import re
from typing import Any
from urllib.parse import unquote

from ..readers.files import SUFFIXES
from ..readers.limits import MAX_BYTES, MAX_FILES
from .attempts import NotFoundError, TransientError
from .bundle import SourceError
from .secrets import redact

_LOGIN = re.compile(r"\b(ftp|sftp|ssh|smb)://([^/]*)@")
#: Errors that mean a refused login, by class name because their libraries are optional: Python and ftplib, paramiko,
#: and smbprotocol.
_REFUSALS = {
    *("PermissionError", "error_perm"),
    "AuthenticationException",
    *("SMBAuthenticationError", "LogonFailure", "PasswordExpired", "AccessDenied"),
}
#: SMB's statuses for an account that is locked or disabled.
_SHUT_OUT = (0xC0000234, 0xC0000072)


def through_fsspec(real: str, url: str, name: str) -> dict[str, bytes]:
    """The files at the URL `real`, which the study writes as `url`. A single file is given the name `name`."""
    import fsspec

    # fsspec would hand the server a URL's user and password still percent-encoded. It would also retry an SMB login.
    options: dict[str, dict[str, Any]] = {"smb": {"register_session_retries": 0}} if "smb://" in real else {}
    for protocol, login in _LOGIN.findall(real):
        given = zip(("username", "password"), map(unquote, login.split(":", 1)), strict=False)
        options.setdefault(protocol, {}).update(given)
    try:
        system, path = fsspec.url_to_fs(_LOGIN.sub(r"\1://", real), skip_instance_cache=True, **options)
    except Exception as error:  # Some file systems connect here, and each has errors of its own.
        # smbprotocol reports a failed connection as a ValueError.
        if isinstance(error, ImportError) or (isinstance(error, ValueError) and not error.__cause__):
            raise SourceError(f"this kind of URL cannot be opened ({redact(str(error), url)}).") from None
        raise _translated(error, url) from None
    try:
        if system.isfile(path):
            paths = {name: path}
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
        return NotFoundError("no file was found")
    detail = f"{type(error).__name__}: {redact(str(error), url)}"
    # Never retried, since that can lock the account.
    if _REFUSALS & {kind.__name__ for kind in type(error).__mro__} or getattr(error, "status", 0) in _SHUT_OUT:
        return SourceError(f"access is refused ({detail}). Check the credentials.")
    return TransientError(f"the transfer failed ({detail})")
