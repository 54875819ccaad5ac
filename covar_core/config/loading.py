"""Build a `Study` from a preset, a file and overrides, with errors that name the key."""

from __future__ import annotations

import codecs
import tomllib
import typing
from collections.abc import Iterable, Mapping
from importlib import resources
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from ..errors import SettingsError, unknown
from .data import INPUT_TABLES
from .report import is_picture
from .study import Study
from .urls import is_url

STUDY_FILE = "study.toml"
MAX_STUDY_BYTES = 10 * 2**20


def presets() -> dict[str, dict[str, Any]]:
    """Every preset's settings, by name."""
    files = resources.files(__package__).joinpath("presets").iterdir()
    return {file.name.removesuffix(".toml"): tomllib.loads(file.read_text("utf-8")) for file in files}


def make_study(settings: Mapping[str, Any], origin: str = "settings") -> Study:
    """Merge nested `settings` into their preset, and validate the result. Errors start with `origin`."""
    if (name := settings.get("preset")) is not None:
        known = presets()
        if not isinstance(name, str) or name not in known:
            raise SettingsError(f"{origin}: {unknown('preset', name, known)}")
        settings = merge_settings(known[name], settings)
    try:
        return Study.model_validate(settings)
    except ValidationError as error:
        raise SettingsError("\n".join(f"{origin}: {_explain(item)}" for item in error.errors())) from None


def load_study(
    source: str | Path, assignments: Iterable[str] = (), overrides: Mapping[str, Any] | None = None
) -> Study:
    """The study of a study file, a folder that holds one, or a price file, with every path absolute.

    `assignments` are `KEY=VALUE` overrides, and `overrides` nested ones. Paths in a study file are relative
    to that file; those in an override, to the working directory.
    """
    path = Path(source).expanduser()
    if (path / STUDY_FILE).is_file():
        path = path / STUDY_FILE
    folder = path.absolute().parent
    if path.suffix.lower() == ".toml":
        settings, origin = anchored(read_toml(path), folder), str(path)
    else:
        settings, origin = anchored({"data": {"prices": str(source)}}, Path.cwd()), "settings"
    for assignment in assignments:
        settings = merge_settings(settings, anchored(_parse_assignment(assignment), Path.cwd()))
        origin = origin if origin.endswith("--set") else f"{origin} with --set"
    if overrides:
        settings, origin = merge_settings(settings, anchored(dict(overrides), Path.cwd())), f"{origin} with arguments"
    study = make_study(settings, origin)
    if study.data.prices is None:
        raise SettingsError(f'{origin}: data.prices is not set. Add prices = "prices.csv" under [data].')
    if is_url(str(source)):
        return study
    return study.model_copy(update={"refresh": study.refresh.model_copy(update={"folder": str(folder)})})


def read_toml(path: Path) -> dict[str, Any]:
    try:
        if path.stat().st_size > MAX_STUDY_BYTES:
            raise SettingsError(f"{path}: a study file may hold at most 10 MiB. Is this the right file?")
        raw = path.read_bytes()
        wide = raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return tomllib.loads(raw.decode("utf-16" if wide else "utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None
    except UnicodeDecodeError as error:
        raise SettingsError(f"{path}: byte {error.start} is not UTF-8. Save the file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise SettingsError(
            f"{path}: not valid TOML: {error}. Put text in quotes, and a Windows path in single quotes."
        ) from None


def _parse_assignment(assignment: str) -> dict[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not equals or not key:
        raise SettingsError(f"--set {assignment}: expected KEY=VALUE, such as risk.alpha=0.01.")
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        if text.startswith("["):
            raise SettingsError(
                f"--set {assignment}: not a TOML list. Put each text item in double quotes and the whole argument in "
                """single quotes, as in --set 'copula.families=["student", "bb7"]'."""
            ) from None
        value = text
    for part in reversed(key.split(".")):
        value = {part: value}
    return value


def anchored(settings: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Make the paths of the inputs and the logo absolute."""
    for name, keys in (("data", INPUT_TABLES), ("report", ["logo"])):
        if isinstance(section := settings.get(name), dict):
            paths = {
                key: str(folder / Path(section[key]).expanduser())
                for key in keys
                if isinstance(section.get(key), str) and not (is_url(section[key]) or is_picture(section[key]))
            }
            settings = merge_settings(settings, {name: paths})
    return settings


def merge_settings(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    merged = dict(base)
    for key, value in over.items():
        both_tables = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
        merged[key] = merge_settings(merged[key], value) if both_tables else value
    return merged


def _explain(item: Mapping[str, Any]) -> str:
    key = ".".join(part for part in item["loc"] if isinstance(part, str))
    if item["type"] == "extra_forbidden":
        keys = list(_keys(Study))
        parent, _, last = key.rpartition(".")
        misplaced = [known for known in keys if known.rpartition(".")[2] == last]
        if misplaced:
            return f"unknown setting {key!r}. Did you mean {misplaced[0]!r}?"
        return unknown("setting", key, [k for k in keys if k.rpartition(".")[0] == parent] or keys)
    message = item["msg"].removeprefix("Value error, ").rstrip(".")
    if item["type"] in ("value_error", "missing"):
        return f"{key}: {message}." if key else f"{message}."
    return f"{key} = {item['input']!r}: {message}."


def _keys(annotation: Any, prefix: str = "") -> Iterable[str]:
    """Every dotted key below a section, or below the sections inside a list or union."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        for name, field in annotation.model_fields.items():
            yield prefix + name
            yield from _keys(field.annotation, f"{prefix}{name}.")
    else:
        for argument in typing.get_args(annotation):
            yield from _keys(argument, prefix)
