"""Write settings.md and tables.md from the code. A test fails if they are out of date."""

from __future__ import annotations

import json
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from covar_core.config.study import Study
from covar_core.constraints import range_in_words
from covar_core.schema import ANY, FINITE, Column, Table
from covar_core.store.forecasts import PUBLISHED_FORECASTS
from covar_core.store.tables import SCHEMAS

_NOTE = "<!-- Written by `make docs`. Edit the declarations in the code. -->"
_SETTINGS = """\
# Settings

These are the keys of a study, the TOML file that `covar init` drafts. `--set KEY=VALUE` and `cc.analyse` take the same
keys. A [preset](method/replication.md#presets) changes the defaults, and the study overrides both. Paths are relative
to the study file, or to the working directory if given with `--set`. An unknown key is an error. A list with one item
can be written without brackets.
"""
_TABLES = """\
# Tables

Each table of a run is the file `OUT/runs/<id>/<table>.parquet`. A table without rows may be absent. The one exception
is `OUT/published_forecasts.parquet`, which is kept across runs.

Returns, VaR, CoVaR and CoES are decimal log returns, so a loss is negative. A column whose name ends in `_fall` is a
fall in price, so a loss is positive. Key columns are in bold. Each file repeats its meanings, units and tail
probabilities in the parquet metadata `copula_covar`. A run is published only if its keys are unique, its numbers are
finite, and its values are within those listed as *allowed*; see
[the checks](findings.md#validation-with-great-expectations).
"""


def _cell(text: str) -> str:
    return text.replace("|", "\\|")


def _within(annotation: Any) -> Iterator[Any]:
    yield annotation
    for argument in typing.get_args(annotation):
        yield from _within(argument)


def _setting_rows(model: type[BaseModel], prefix: str, seen: dict[type, str]) -> Iterator[str]:
    for name, field in model.model_fields.items():
        key, parts = prefix + name, list(_within(field.annotation))
        nested = [part for part in parts if isinstance(part, type) and issubclass(part, BaseModel)]
        choices = [
            f"`{value}`"
            for part in parts
            if typing.get_origin(part) is typing.Literal
            for value in typing.get_args(part)
        ]
        meaning = field.description or ""
        meaning += f" One of {', '.join(choices)}." if choices else ""
        meaning += "".join(f" Its keys are those of `{seen[part]}`." for part in nested if part in seen)
        default = field.get_default(call_default_factory=True)
        shown = (
            "required"
            if field.is_required()
            else ""
            if default is None or nested
            else f"`{json.dumps(default, default=str)}`"
        )
        if meaning:
            yield f"| `{key}` | {_cell(shown)} | {_cell(meaning.strip())} |"
        for part in nested:
            if part not in seen:
                seen[part] = key
                yield from _setting_rows(part, f"{key}.", seen)


def _allowed(table: Table, column: Column) -> str:
    """Where it is more than the type says."""
    words = [", ".join(column.choices)]
    if column.limits not in (ANY, FINITE):
        words.append(range_in_words(column.limits).removeprefix("finite and "))
    words += [f"at most `{upper}`" for lower, upper in table.ordered if lower == column.name]
    return "; ".join(filter(None, words))


def pages() -> dict[str, str]:
    schemas = SCHEMAS | {PUBLISHED_FORECASTS.name: PUBLISHED_FORECASTS}
    settings = [
        _NOTE,
        _SETTINGS,
        "| key | default | meaning |",
        "|---|---|---|",
        *_setting_rows(Study, "", {}),
    ]
    tables = [_NOTE, _TABLES, ", ".join(f"[{name}](#{name})" for name in sorted(schemas))]
    for name, table in sorted(schemas.items()):
        tables += [
            "",
            f"## {name}",
            "",
            table.meaning,
            "",
            "| column | type | unit | allowed | meaning |",
            "|---|---|---|---|---|",
        ]
        for column in (*table.columns, *table.prefixes):
            label = f"`{column.name}{'*' * (column in table.prefixes)}`"
            label = f"**{label}**" if column.name in table.key else label
            tables.append(
                f"| {label} | {column.kind} | {column.unit} | {_allowed(table, column)} | {_cell(column.meaning)} |"
            )
    return {"settings.md": "\n".join(settings) + "\n", "tables.md": "\n".join(tables) + "\n"}


if __name__ == "__main__":
    for file, text in pages().items():
        (Path(__file__).parent / file).write_text(text, "utf-8")
