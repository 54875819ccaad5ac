"""A view of a study in which only the declared sections can be read.

This guarantees that a job's cache key covers every setting that the job depends on.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, cast

from ..config.study import Study
from ..errors import SettingsError


class UndeclaredError(RuntimeError):
    """An analysis has used something that its definition does not declare. This is a bug in the program."""


@dataclass(frozen=True)
class _Sections:
    sections: dict[str, Any]

    def __getattr__(self, name: str) -> Any:
        if name not in Study.model_fields:
            raise AttributeError(name)
        if name not in self.sections:
            raise UndeclaredError(f"the setting {name!r} was read, but only {', '.join(self.sections)} are declared.")
        return self.sections[name]


def only(study: Study, *sections: str) -> Study:
    return cast(Study, _Sections({name: getattr(study, name) for name in sections}))


def check_each(key: str, check: Callable[[str], object], names: Iterable[str]) -> None:
    """Run `check` on each name that a setting lists, and put the setting's key before its error."""
    for name in names:
        try:
            check(name)
        except SettingsError as error:
            raise SettingsError(f"{key}: {error}") from None
