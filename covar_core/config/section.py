"""What every section of the study shares."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

T = TypeVar("T")


class Settings(BaseModel):
    """Immutable, and strict about unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def _listed(value: Any) -> Any:
    return value if isinstance(value, Iterable) and not isinstance(value, str | Mapping | BaseModel) else [value]


#: A list. A single value is read as a list of one.
Listed = Annotated[list[T], BeforeValidator(_listed)]
OneOrMore = Annotated[list[T], BeforeValidator(_listed), Field(min_length=1)]
