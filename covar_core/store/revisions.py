"""What changed between two runs, and why: new data, restated data, settings or code."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..config.report import is_picture
from ..errors import listed
from ..provenance import analytical_settings, input_hashes

#: Rescaling a price series moves its returns by about 1e-16. A real restatement is far above this.
_ROUNDING = 1e-12
_KEY = ["date", "institution"]
_MAX_NAMES = 8


@dataclass(frozen=True)
class RunVersion:
    """The manifest and tables of a run that is published, or about to be."""

    manifest: Mapping[str, Any]
    table: Callable[[str], pd.DataFrame]


def revisions(before: RunVersion, now: RunVersion) -> dict[str, Any]:
    """As JSON: `against` (a run id), `causes` (sentences) and a row for each of the `institutions`."""
    old, new = before.table("returns"), now.table("returns")
    settings = _changes(*(dict(_flat(analytical_settings(v.manifest["settings"]))) for v in (before, now)))
    inputs = _changes(*(input_hashes(v.manifest["inputs"]) for v in (before, now)))
    # Returns over other periods cannot be compared, and with the same files nothing was restated.
    comparable = not {"data.frequency", "data.week_end"} & settings.keys() and _week_end(before) == _week_end(now)
    shared = _shared_rows(old, new) if comparable else _shared_rows(old[:0], new[:0])
    changed = shared[_differ(shared["ret_before"], shared["ret"])]
    restated = changed if inputs else changed[:0]

    causes = [*_coverage(old, new)] if comparable else []
    if not comparable and "data.frequency" not in settings and _week_end(before) != _week_end(now):
        causes.append(
            f"Weeks ended on {_week_end(before)} and end on {_week_end(now)} now, so the returns cannot be compared."
        )
    if len(restated):
        doubt = " The changed settings may explain some of these differences." if _shape_returns(settings) else ""
        causes.append(f"Restated data: {_where(restated)}.{doubt}")
    elif len(changed):
        causes.append(f"The input files are the same, but the settings or code changed {_where(changed)}.")
    elif inputs and (systems := int(_differ(shared["system_ret_before"], shared["system_ret"]).sum())):
        causes.append(f"No institution's own past return changed, but {systems:,} past system returns did.")
    if "prices" in inputs and not causes and comparable:
        causes.append("The price files changed, but none of the returns that the study uses did.")
    if others := [name for name in inputs if name != "prices" or not comparable]:
        causes.append(f"Changed inputs: {', '.join(others)}.")
    causes += [f"Settings: {key} was {_shown(a)} and is {_shown(b)}." for key, (a, b) in settings.items()]
    causes += code_changes(before.manifest, now.manifest)
    return {
        "against": before.manifest["run_id"],
        "causes": causes,
        "institutions": _institutions(before, now, restated, comparable),
    }


def _week_end(version: RunVersion) -> str:
    weekly = version.manifest["settings"]["data"]["frequency"] == "weekly"
    return pd.Timestamp(version.manifest["data_end"]).day_name() if weekly else "no weekday"


def code_changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Sentences on how the `source_hash`, `versions` and `plugins` of two manifests differ."""
    sentences = []
    if (old := before.get("source_hash")) != (new := now.get("source_hash")):
        sentences.append(f"Code: the source of copula-covar changed, from {old!s:.12} to {new!s:.12}.")
    if libraries := _changes(before["versions"], now["versions"]):
        listed = ", ".join(f"{name} from {a} to {b}" for name, (a, b) in libraries.items())
        sentences.append(f"Libraries: {listed}.")
    for name, (was, is_now) in _changes(before.get("plugins", {}), now.get("plugins", {})).items():
        sentences.append(f"Plug-ins: the {name} {'is new' if not was else 'changed' if is_now else 'was removed'}.")
    return sentences


def _changes(before: Mapping[str, Any], now: Mapping[str, Any]) -> dict[str, tuple[Any, Any]]:
    keys = sorted(before.keys() | now.keys())
    return {key: (before.get(key), now.get(key)) for key in keys if before.get(key) != now.get(key)}


def _flat(settings: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in settings.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value


def _shown(value: Any) -> str:
    return "unset" if value is None else "a picture" if is_picture(value) else json.dumps(value, ensure_ascii=False)


def _shape_returns(settings: Iterable[str]) -> bool:
    return any(key.startswith(("data.", "quality.")) for key in settings)


def _shared_rows(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """The dates and institutions that both runs cover. A return that only one of them has is kept."""
    rows = old.merge(new, on=_KEY, how="outer", suffixes=("_before", ""))
    for side in (old, new):
        covered = rows["date"].between(side["date"].min(), side["date"].max())
        rows = rows[covered & rows["institution"].isin(side["institution"].unique())]
    return rows


def _differ(before: pd.Series, now: pd.Series) -> np.ndarray:
    return ~np.isclose(before, now, rtol=0, atol=_ROUNDING, equal_nan=True)


def _coverage(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[str]:
    for title, one, other, verb in (("New data", new, old, "added"), ("Less data", old, new, "dropped")):
        dates = one["date"].drop_duplicates()
        for extra in (dates[dates > other["date"].max()], dates[dates < other["date"].min()]):
            if len(extra):
                yield f"{title}: {_count(len(extra), 'period')} {verb}, {_span(extra)}."
        if names := set(one["institution"].unique()) - set(other["institution"].unique()):
            yield f"Institutions {verb}: {_listed(names)}."


def _where(rows: pd.DataFrame) -> str:
    return f"{_count(len(rows), 'past return')} of {_listed(set(rows['institution']))}, {_span(rows['date'])}"


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _span(dates: pd.Series) -> str:
    first, last = f"{dates.min():%Y-%m-%d}", f"{dates.max():%Y-%m-%d}"
    return f"dated {first}" if first == last else f"from {first} to {last}"


def _listed(names: set[str]) -> str:
    return listed(sorted(names), _MAX_NAMES)


def _institutions(
    before: RunVersion, now: RunVersion, restated: pd.DataFrame, comparable: bool
) -> list[dict[str, Any]]:
    """A row for each institution, by current rank.

    `largest_revision` is the largest change in in-sample ΔCoVaR in absolute size, as the new value minus the old.
    """
    old, new = (v.table("risk").set_index(_KEY)["delta_covar"] for v in (before, now))
    moves = (new - old).dropna()[: None if comparable else 0].reset_index()
    largest = moves.loc[moves["delta_covar"].abs().groupby(moves["institution"]).idxmax()]
    was, is_now = (v.table("forecast").set_index("institution") for v in (before, now))
    names = sorted({name for v in (before, now) for name in v.table("ranking")["institution"]})
    frame = pd.DataFrame(
        {
            "restated_returns": restated["institution"].value_counts().reindex(names, fill_value=0),
            "largest_revision": largest.set_index("institution")["delta_covar"],
            "forecast_before": was["delta_covar"],
            "forecast_now": is_now["delta_covar"],
            "rank_before": was["risk_rank"].astype("Int64"),
            "rank_now": is_now["risk_rank"].astype("Int64"),
        },
        index=pd.Index(names, name="institution"),
    )
    records = frame.sort_values("rank_now", kind="stable").reset_index().to_dict("records")
    return [{str(key): None if pd.isna(value) else value for key, value in row.items()} for row in records]
