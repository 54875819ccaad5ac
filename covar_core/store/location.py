"""Where a store is: a folder, or a prefix in an S3 bucket."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any, cast

from ..errors import StoreError

# `Path` turns the two slashes into one, which must not make a local folder called "s3:".
_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+):/{1,2}(.*)", re.DOTALL)
_BUCKET = re.compile(r"[A-Za-z0-9][\w.-]+")


def locate(out: str | os.PathLike[str]) -> Path:
    """The store's root as an absolute path, so that its `str` is valid from any working directory.

    For `s3://` it is a `UPath`, which has pathlib's methods but cannot be passed to `os` or `shutil`.
    """
    if not (url := _URL.fullmatch(str(out))):
        return Path(out).expanduser().absolute()
    if url[1].lower() != "s3":
        raise StoreError(
            f"--out: a store cannot be kept at a {url[1]}:// address. Give a folder or s3://BUCKET/PREFIX."
        )
    bucket, _, prefix = url[2].partition("/")
    if not _BUCKET.fullmatch(bucket) or re.search("[@?#*[]", prefix):
        raise StoreError(  # The message omits the address, which may contain a password.
            "--out: expected s3://BUCKET/PREFIX, without the characters @ ? # * or [. Set the access keys in "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, and the address of a non-AWS server in AWS_ENDPOINT_URL."
        )
    try:
        import s3fs  # noqa: F401
        from upath import UPath
    except ImportError:
        raise StoreError(
            f'--out {out}: needs the s3 extra. Run `pip install ".[s3]"` in the copula-covar folder.'
        ) from None
    # Other processes write to the store, so listings must not be cached.
    return cast(Path, UPath(f"s3://{bucket}/{prefix.strip('/')}", use_listings_cache=False))


def is_remote(path: Path) -> bool:
    return getattr(path, "protocol", "") == "s3"


def s3_object(path: Path) -> tuple[Any, str]:
    """The s3fs file system of a remote path, and its `bucket/key`."""
    remote = cast(Any, path)
    return remote.fs, remote.path
