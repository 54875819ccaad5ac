"""The file operations that a store needs, which work the same on a disk and in S3."""

from __future__ import annotations

import errno
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import tenacity

from ..errors import StoreError
from .location import is_remote, s3_object

_DRAFT = re.compile(r"\..+\.[0-9a-f]{32}\.draft")


def draft_of(path: Path) -> Path:
    """A hidden name beside `path`, for a file or folder that is being written or removed."""
    return path.with_name(f".{path.name}.{uuid.uuid4().hex}.draft")


def clear_drafts(folder: Path) -> None:
    for name in filter(_DRAFT.fullmatch, names_in(folder)):
        remove(folder / name)


def names_in(folder: Path) -> list[str]:
    """The sorted names in a folder, or an empty list if the folder does not exist."""
    try:
        return sorted(item.name for item in folder.iterdir())
    except (FileNotFoundError, NotADirectoryError):
        return []


def write_whole(path: Path, content: bytes, **s3_headers: str) -> None:
    """Write a file atomically: readers see the old content or the new, even after a crash or a power cut."""
    if is_remote(path):
        system, key = s3_object(path)
        system.pipe_file(key, content, **s3_headers)
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = draft_of(path)
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        rename_durably(draft, path)
    finally:
        draft.unlink(missing_ok=True)


@tenacity.retry(
    retry=tenacity.retry_if_exception_type(PermissionError),
    wait=tenacity.wait_fixed(0.1),
    stop=tenacity.stop_after_delay(5),
    reraise=True,
)
def replace_file(source: Path, target: Path) -> None:
    """Rename a file, with retries, because Windows refuses while another program has either file open."""
    source.replace(target)


def rename_durably(source: Path, target: Path) -> None:
    replace_file(source, target)
    with suppress(OSError):  # Windows and some network disks cannot flush a folder.
        folder = os.open(target.parent, os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)


def remove(path: Path) -> None:
    """Remove a file, or a folder and its contents. A symbolic link is removed, and never followed."""
    with suppress(FileNotFoundError):
        if is_remote(path):
            system, key = s3_object(path)
            for found in system.find(key):
                system.rm_file(found)
        elif path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def size_of(path: Path) -> int:
    """The size in bytes of a file, or of all files in a folder."""
    if is_remote(path):
        system, key = s3_object(path)
        return int(system.du(key))
    return sum(item.lstat().st_size for item in (path, *path.rglob("*")) if item.is_file())


@contextmanager
def using(root: Path) -> Iterator[None]:
    """Turn disk and S3 errors into messages that name the store and a remedy."""
    try:
        yield
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise OSError(
                error.errno,
                f"{root}: the disk is full. Published runs are not affected. Free some space, for example with "
                "`covar prune`, and run again.",
            ) from None
        from_client = type(error).__module__.startswith(("botocore", "aiobotocore"))
        if is_remote(root) and (from_client or isinstance(error, PermissionError)):
            raise StoreError(
                f"{root}: cannot be used ({error}). Check AWS_ENDPOINT_URL, the access keys and the bucket's policy."
            ) from None
        if isinstance(error, PermissionError):
            raise StoreError(
                f"{error.filename2 or error.filename or root}: {error.strerror}. Check its permissions, and close "
                "any program that has it open."
            ) from None
        raise
