"""Name the series when each of several files or sheets holds one."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from . import words
from .files import stem
from .layouts import Observations
from .reading import WIDE_TABLES, Reading


def each_one_series(found: list[list[Observations]], readings: list[Reading]) -> bool:
    """Whether each of several files or sheets holds one series, without an identifier column."""
    unnamed = all(r.table in WIDE_TABLES and r.understood["layout"] in ("one series", "wide") for r in readings)
    return len(found) > 1 and unnamed and all(len(parts) == 1 == len(parts[0].names) for parts in found)


def clash(series: list[Observations]) -> bool:
    """Whether two series of the same name differ on most dates, which means that they are different securities."""
    last: dict[str, Observations] = {}
    for part in series:
        if (earlier := last.get(name := words.identity(part.names[0]))) is not None:
            _, here, there = np.intersect1d(part.dates, earlier.dates, return_indices=True)
            differing = (np.abs(part.values[here] - earlier.values[there]) > 0).sum()
            if differing > min(len(part.dates), len(earlier.dates)) / 2:
                return True
        last[name] = part
    return False


def with_name(part: Observations, name: str) -> Observations:
    return replace(part, names=[name], beside={header: with_name(other, name) for header, other in part.beside.items()})


def by_file(series: list[Observations], files: list[dict[str, str]], table: str) -> list[Observations]:
    """Name series after their files, or else their folders, if their headers do not distinguish them."""
    if clash(series):
        series = [with_name(part, stem(file["path"])) for part, file in zip(series, files, strict=True)]
    levels = zip(*(Path(file["path"]).parent.parts for file in files), strict=False)
    folders = [level for level in levels if len(set(level)) > 1]
    one_name = len({part.names[0] for part in series}) == 1 and table in ("prices", "market_caps")
    by_year = folders and all(re.match(r"(19|20)\d\d\b", folder) for folder in folders[-1])
    if not folders or not (clash(series) or (one_name and not by_year)):
        return series
    for place, file in enumerate(files):
        file["series"] = words.tidy(" ".join(level[place] for level in folders))
    return [with_name(part, file["series"]) for part, file in zip(series, files, strict=True)]
