"""From a path to bytes: folders, globs, compression and the limit on size."""

from __future__ import annotations

import glob
import gzip
import hashlib
import io
import re
import zlib
from pathlib import Path

from ...errors import DataError
from .limits import MAX_BYTES, MAX_FILES
from .reading import Reading
from .words import table_of, tidy

SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".parquet", ".pq", ".dta", ".gz")


def list_files(source: str) -> list[Path]:
    """A file; a folder's tables, without hidden files and Excel's lock files; or a glob's matches."""
    if "://" in source:
        raise DataError(f"{source}: only local files can be read. Download it, and give its path.")
    path = Path(source).expanduser()
    try:
        if path.is_file():
            return [path]
        if path.is_dir():
            found = [item for item in path.iterdir() if item.suffix.lower() in SUFFIXES]
            nothing = "the folder holds no study.toml and no CSV, Excel, Stata or parquet file"
            if not found and (pattern := in_subfolders(path)):
                raise DataError(f"{source}: the files are in subfolders. Give the path {path / pattern}")
        else:
            # A folder that exists is meant literally, even if its name has brackets.
            root = next((parent for parent in path.parents if parent.is_dir()), Path())
            pattern = str(Path(glob.escape(str(root))) / path.relative_to(root))
            found = [Path(match) for match in glob.iglob(pattern, recursive=True)]  # noqa: PTH207
            nothing = "no file matches" if any(sign in source for sign in "*?") else "no such file"
        files = sorted(item for item in found if item.is_file() and not item.name.startswith((".", "~$")))
    except DataError:
        raise
    except (OSError, ValueError) as error:
        raise DataError(f"{source}: cannot be read ({error}). Check the path.") from None
    if not files:
        raise DataError(f"{source}: {nothing}. Check the path.")
    if len(files) > MAX_FILES:
        raise DataError(f"{source}: {len(files):,} files is over the limit of {MAX_FILES:,}. Narrow the path.")
    return files


def in_subfolders(folder: Path) -> str | None:
    """The glob for the prices in a folder that has a folder for each institution."""
    files = [file for file in sorted(folder.glob("[!.]*/[!.~]*")) if file.suffix.lower() in SUFFIXES]
    prices = [file.name for file in files if table_of(file.name) == "prices"]
    return f"*/{prices[0]}" if prices else f"*/*{files[0].suffix}" if files else None


def stem(path: str) -> str:
    return tidy(re.sub(f"({'|'.join(map(re.escape, SUFFIXES))})+$", "", Path(path).name, flags=re.IGNORECASE))


def load(path: Path, reading: Reading) -> tuple[bytes, str]:
    """A file's content, unpacked if it is gzipped, and the SHA-256 of the file itself."""
    too_large = reading.error("the file is over the limit of 1 GiB. Keep only what the study needs.")
    try:
        if path.stat().st_size > MAX_BYTES:
            raise too_large
        raw = path.read_bytes()
        digest = hashlib.sha256(raw).hexdigest()
        if raw.startswith(b"\x1f\x8b"):
            with gzip.GzipFile(fileobj=io.BytesIO(raw)) as stream:
                if stream.seek(MAX_BYTES + 1) > MAX_BYTES:  # Unpacks without keeping anything.
                    raise too_large
            raw = gzip.decompress(raw)
    except (OSError, EOFError, zlib.error) as error:
        raise reading.error(f"cannot be read ({error}). Check the file and its permissions.") from None
    return raw, digest
