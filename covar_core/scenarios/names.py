"""Find an institution by what a person types."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Callable, Mapping

import pandas as pd

from ..errors import SettingsError, listed

_MOST_NAMED = 30


def find_institution(typed: str, names: Mapping[str, str]) -> str:
    """The identifier that `typed` refers to. `names` maps each identifier to its full name.

    Case, accents, spaces and punctuation are ignored. Whole words of a name are enough if they match only one
    institution. A misspelling is never accepted: the error suggests the nearest name.
    """
    if typed in names:
        return typed
    wanted = "".join(_words(typed))
    spellings = {key: (_words(key), _words(name)) for key, name in names.items()}
    rules: tuple[Callable[[str], bool], ...] = (
        lambda key: typed.strip().casefold() == key.casefold(),
        lambda key: wanted in map("".join, spellings[key]),
        lambda key: any(wanted in _runs(words) for words in spellings[key]),
    )
    for rule in rules if wanted else ():
        if len(found := list(filter(rule, names))) == 1:
            return found[0]
        if found:
            raise SettingsError(f"{typed!r} could be {listed(_labels(found, names), _MOST_NAMED)}. Name one of them.")

    def likeness(key: str) -> float:
        runs = (run for words in spellings[key] for run in _runs(words))
        return max((difflib.SequenceMatcher(None, wanted, run).ratio() for run in runs), default=0.0)

    [nearest] = _labels([max(sorted(names), key=likeness)], names)
    choices = listed(sorted(names), _MOST_NAMED)
    raise SettingsError(f"unknown institution {typed!r}. The nearest is {nearest}. The choices are: {choices}.")


def find_in_table(typed: str, institutions: pd.DataFrame) -> str:
    """As `find_institution`, among the rows of a table that has the columns `institution` and `name`."""
    names = institutions["name"].fillna(institutions["institution"])
    return find_institution(typed, dict(zip(institutions["institution"], names, strict=True)))


def _words(text: str) -> list[str]:
    plain = "".join(c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", plain)


def _runs(words: list[str]) -> set[str]:
    """Each sequence of neighbouring words, without its spaces."""
    return {"".join(words[start:end]) for start in range(len(words)) for end in range(start + 1, len(words) + 1)}


def _labels(keys: list[str], names: Mapping[str, str]) -> list[str]:
    return [repr(key) if names[key] == key else f"{key!r} ({names[key]})" for key in keys]
