"""The exceptions that bad input raises. The command line turns each into exit status 2."""

from __future__ import annotations

import difflib
from collections.abc import Iterable


class CovarError(Exception):
    """The base class of the exceptions that bad input raises.

    The message says what is wrong, where, and what to do. Catch this class to handle invalid settings, unusable data,
    failed fits and unreadable stores alike.
    """


class SettingsError(CovarError, ValueError):
    """A setting or an argument is unknown, out of range, or contradicts another."""


class DataError(CovarError, ValueError):
    """Data cannot be read, or cannot be used without correction."""


class QualityError(DataError):
    """The quality gate stopped the run."""


class FitError(CovarError):
    """A model cannot be fitted to the given data. This is a subclass of `CovarError`.

    Raise it in your own `Forecaster` or `Indicator` for a window that your model cannot fit. That window then has no
    result, and the run continues.
    """


class CollapseError(FitError):
    """A margin's volatility has collapsed, because the price hardly moves."""


class StoreError(CovarError):
    """A stored run is missing or unreadable, or a table breaks its schema."""


#: The heading under which an error message quotes the first rows of a user's file.
FIRST_ROWS = "\nThe first rows, as they were read:"

#: The errors that mean that the data cannot support a fit. Any other error in a job may be a bug, and fails the run.
CANNOT_FIT = (FitError, DataError)


def unknown(kind: str, name: object, choices: Iterable[str]) -> str:
    """The message for a name that is not among `choices`. It suggests the closest match."""
    options = sorted(choices)
    by_folded = {option.casefold(): option for option in options}
    nearest = difflib.get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
    listed = ", ".join(options[:30]) + (", ..." if len(options) > 30 else "")
    return f"unknown {kind} {name!r}.{hint} The choices are: {listed}."


def listed(names: Iterable[str], most: int) -> str:
    """The first `most` names joined for a message, followed by the number of names that were omitted."""
    items = list(names)
    return ", ".join(items[:most]) + (f" and {len(items) - most} more" if len(items) > most else "")
