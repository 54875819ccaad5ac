"""One input table's files, in memory."""

from __future__ import annotations

import hashlib
import os
import tempfile
from collections.abc import Container, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from ...config.study import Study
from ...errors import CovarError, DataError
from ..readers.files import list_files
from ..readers.limits import MAX_BYTES


class SourceError(DataError):
    """A source could not be downloaded, or returned less than is already stored."""


@dataclass(frozen=True)
class Bundle:
    pattern: str
    """The file, folder or glob that finds `files`, relative to the folder that holds them."""
    files: dict[str, bytes] = field(repr=False)
    """The contents by relative path. File names are kept, because they may name institutions."""
    origin: str
    """The name of that folder in messages. It never contains a secret."""
    missing: dict[str, str] = field(default_factory=dict)
    """The listed series that the service does not know, each with the service's answer."""
    as_received: dict[str, bytes] = field(default_factory=dict, repr=False)
    """If `files` is a history that refreshes have joined: the download that was added last."""
    notes: list[str] = field(default_factory=list)
    """Notes on where the download differs from the service's own table."""

    @property
    def hashes(self) -> dict[str, str]:
        return {name: hashlib.sha256(content).hexdigest() for name, content in self.files.items()}

    def require_all(self, known: Container[str] = ()) -> None:
        """Refuse missing series, except those whose history is among the columns `known`."""
        for name, answer in self.missing.items():
            if not self.files or name not in known:
                raise SourceError(f"{answer}. Check its spelling, or remove it from the list.")

    @contextmanager
    def unpacked(self) -> Iterator[str]:
        """Write the files to a temporary folder and yield their path. Errors name the origin instead of that folder."""
        with tempfile.TemporaryDirectory(prefix="covar-") as folder:
            for name, content in self.files.items():
                path = Path(folder, name)
                if ".." in path.parts or not path.is_relative_to(folder):
                    raise DataError(f"{self.origin}: {name!r} leads out of its folder. Give a path without '..'.")
                path.parent.mkdir(parents=True, exist_ok=True)
                path.write_bytes(content)
            try:
                yield str(Path(folder, self.pattern))
            except CovarError as error:
                error.args = (str(error).replace(folder, self.origin),)
                raise


def local_bundle(source: str) -> Bundle:
    paths, path = list_files(source), Path(source).expanduser()
    if path.name == "..":
        return local_bundle(str(path.resolve()))
    root = next((parent for parent in path.parents if parent.is_dir()), path)
    files = {}
    for file in paths:
        try:
            if file.stat().st_size > MAX_BYTES:
                raise DataError(f"{file}: the file is over the limit of 1 GiB. Keep only what the study needs.")
            files[file.relative_to(root).as_posix()] = file.read_bytes()
        except OSError as error:
            raise DataError(f"{file}: cannot be read ({error}). Check the file and its permissions.") from None
    return Bundle(path.relative_to(root).as_posix(), files, os.fspath(root))


@contextmanager
def study_on(bundles: Mapping[str, Bundle], study: Study) -> Iterator[Study]:
    """The study, with its paths leading to these files."""
    with ExitStack() as stack:
        paths = {table: stack.enter_context(bundle.unpacked()) for table, bundle in bundles.items()}
        yield study.model_copy(update={"data": study.data.model_copy(update=paths)})
