"""Find the stored history that a download continues, and refuse a download that would shorten the sample.

A history is identified by the table's source (its path or URL) and by the study's institutions, so two studies that
both read a "prices.csv" do not share one.
"""

from __future__ import annotations

import datetime as dt
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from pathlib import Path
from typing import Any

from ..config.data import DataSettings, SeriesSource
from ..config.loading import make_study
from ..config.study import Study
from ..data.sources.bundle import Bundle
from ..data.sources.coverage import dates_lost, overlaps
from ..data.sources.update import CutShortError, Update, read_bundle, update_table
from ..errors import CovarError, StoreError
from .forecasts import published_forecasts
from .latest import current_run_id, was_promoted_by_hand
from .markers import Marker, Settings, is_same_source, mark, markers, source_key
from .runs import read_run, run_ids
from .snapshots import describe_snapshot, load_snapshot, salvage, snapshot_ids


@dataclass(frozen=True)
class _Latest:
    """The snapshot and settings of the latest run."""

    id: str
    snapshot: str
    settings: Settings
    created_at: str

    @property
    def data(self) -> DataSettings:
        return make_study({"data": self.settings["data"]}).data


class Histories:
    """The stored histories of the study whose newly downloaded prices are `prices`."""

    def __init__(self, root: Path, study: Study, prices: Bundle) -> None:
        self._root, self._study, self._prices = root, study, prices
        self._settings = study.model_dump(mode="json")
        self._same_study: dict[str, bool] = {}

    def join(self, table: str, received: Bundle, *, for_latest: bool = True) -> Update:
        """Add a download to its history. A trial run (`for_latest=False`) may have a shorter sample."""
        notes: list[str] = []
        load = cache(lambda snapshot: self._load(snapshot, table, received, notes))
        update = self._join(table, received, for_latest, load)
        return replace(update, notes=[*notes, *update.notes])

    def _join(self, table: str, received: Bundle, for_latest: bool, load: Callable[[str], Bundle]) -> Update:
        data, marker, latest = self._study.data, self._marker(table), self._latest_with(table)
        history = load(marker.snapshot) if marker else None
        if latest is None or (marker and marker.snapshot == latest.snapshot):
            return update_table(table, received, history, data)
        newer = marker is None or self._is_newer(latest, marker)
        if not is_same_source(table, latest.settings, self._settings):
            update = update_table(table, received, history, data)
            if newer and for_latest:
                self._refuse_shorter(update, latest, load(latest.snapshot))
            return update
        if newer:  # `covar run` has read the file since the last refresh.
            history = self._extended(table, history, load(latest.snapshot))
        try:
            return update_table(table, received, history, data)
        except CutShortError as error:
            if not was_promoted_by_hand(self._root, latest.id):
                raise
            if not overlaps(table, load(latest.snapshot), received, data):
                raise CutShortError(
                    f"{error} To continue from run {latest.id}, supply a file that starts on or before that run's "
                    "last date."
                ) from None
        update = update_table(table, received, load(latest.snapshot), data)
        note = f"The source lacks rows that were stored after the promoted run {latest.id}, so they were dropped."
        return replace(update, notes=[*update.notes, note])

    def advance(self, snapshot: str) -> None:
        """Let the next refresh of the study's sources build on this snapshot."""
        for table in self._study.data.sources:
            source, earlier = source_key(table, self._settings), self._markers(table)
            if [(marker.source, marker.snapshot) for marker in earlier] != [(source, snapshot)]:
                mark(self._root, source, snapshot, earlier)

    def history_objection(self) -> str | None:
        """Why a run on these prices alone would have a shorter sample than the stored history, or None."""
        if (marker := self._marker("prices")) is None:
            return None
        try:
            data, history = self._study.data, self._load(marker.snapshot, "prices", self._prices, [])
        except StoreError:
            return (
                "the stored price history is damaged, and may be longer than this run's prices (see "
                "`covar runs --verify`)"
            )
        with suppress(CovarError):  # The history was written for other settings of the reader.
            if lost := dates_lost("prices", history, data, self._prices, data, tolerated=data.longest_gap):
                return (
                    f"its prices lack {lost} of the stored history (use `covar refresh` to add new prices to that "
                    "history)"
                )
        return None

    def _markers(self, table: str) -> list[Marker]:
        """The table's markers under the current source key, or else under the first release's absolute-path key."""
        everyone = markers(self._root)

        def under(settings: Settings) -> list[Marker]:
            source = source_key(table, settings)
            return [m for m in everyone if m.source == source and self._is_same_study(m.snapshot, self._study.data)]

        if found := under(self._settings) or under({"data": self._settings["data"]}):
            return found
        stored = (manifest["settings"] for manifest in self._manifests)
        earlier = (settings for settings in stored if is_same_source(table, settings, self._settings))
        return next(filter(None, map(under, earlier)), [])

    def _marker(self, table: str) -> Marker | None:
        return next(reversed(self._markers(table)), None)

    @cached_property
    def _manifests(self) -> list[dict[str, Any]]:
        """The manifests of all readable runs, newest first."""
        manifests: list[dict[str, Any]] = []
        for name in run_ids(self._root):
            with suppress(StoreError):
                manifests.append(read_run(self._root, name).manifest)
        return sorted(manifests, key=lambda found: found["created_at"], reverse=True)

    @cached_property
    def _latest(self) -> _Latest | None:
        if (run_id := current_run_id(self._root)) is None:
            return None
        try:
            manifest = read_run(self._root, run_id).manifest
        except StoreError:
            return self._latest_from_snapshots(run_id)
        snapshot = manifest.get("snapshot")
        return _Latest(run_id, snapshot, manifest["settings"], manifest["created_at"]) if snapshot else None

    def _latest_from_snapshots(self, run_id: str) -> _Latest | None:
        """If the latest run is damaged or missing and the prices have no marker, use the study's newest snapshot."""
        if self._marker("prices"):
            return None
        marked, data = {marker.snapshot for marker in markers(self._root)}, self._study.data
        found = {name: describe_snapshot(self._root, name) for name in snapshot_ids(self._root)}
        likeliest = sorted(found, key=lambda name: (name in marked, found[name]["created_at"]), reverse=True)
        if (name := next((name for name in likeliest if self._is_same_study(name, data)), None)) is None:
            return None
        lacking = dict.fromkeys(data.sources.keys() - found[name]["tables"].keys())
        settings = self._settings | {"data": self._settings["data"] | lacking}
        return _Latest(run_id, name, settings, found[name]["created_at"])

    def _latest_with(self, table: str) -> _Latest | None:
        """The latest run, if it is of this study and has this table."""
        latest = self._latest
        has_it = latest and latest.settings["data"].get(table) and self._is_same_study(latest.snapshot, latest.data)
        return latest if has_it else None

    def _is_newer(self, latest: _Latest, marker: Marker) -> bool:
        try:
            marked = describe_snapshot(self._root, marker.snapshot)["created_at"]
        except StoreError:
            return True
        # A snapshot's time is truncated to whole seconds.
        return dt.datetime.fromisoformat(latest.created_at).replace(microsecond=0) > dt.datetime.fromisoformat(marked)

    def _is_same_study(self, snapshot: str, data: DataSettings) -> bool:
        """Whether the snapshot's prices share an institution with the download."""
        if snapshot not in self._same_study:
            self._same_study[snapshot] = True
            with suppress(CovarError):  # An unreadable table is reported later, when it is joined.
                stored = load_snapshot(self._root, snapshot, ["prices"])["prices"]
                if stored.files != self._prices.files:
                    self._same_study[snapshot] = not self._names.isdisjoint(read_bundle("prices", stored, data).frame)
        return self._same_study[snapshot]

    @cached_property
    def _names(self) -> set[str]:
        data = self._study.data
        if isinstance(data.prices, SeriesSource):
            return set(data.prices.names.values())
        return set(read_bundle("prices", self._prices, data).frame)

    def _load(self, snapshot: str, table: str, received: Bundle, notes: list[str]) -> Bundle:
        """Load the table's history. If it is damaged, use an earlier run's history that `received` overlaps."""
        try:
            return load_snapshot(self._root, snapshot, [table])[table]
        except StoreError as error:
            fault = str(error)
        earlier = (
            found["snapshot"]
            for found in self._manifests
            if found["run_id"] in self._official_runs
            and found.get("snapshot")
            and is_same_source(table, found["settings"], self._settings)
        )
        for name in (snapshot, *earlier):
            with suppress(CovarError):
                history = salvage(self._root, name, table, received)
                if name == snapshot:
                    notes.append(f"{fault} The stored history itself is intact, and was used.")
                    return history
                if self._is_same_study(name, self._study.data) and overlaps(table, history, received, self._study.data):
                    notes.append(
                        f"{fault} The history continues from the earlier snapshot {name}. Later restatements are lost "
                        "unless the new data repeats them."
                    )
                    return history
        raise StoreError(
            f"{fault} Or supply the table again from an earlier date, so that it overlaps an earlier run's history. To "
            f"discard the history and start afresh, run `covar refresh INPUT --replace {table}`."
        )

    @cached_property
    def _official_runs(self) -> set[str]:
        return set(published_forecasts(self._root).query("stands")["run_id"])

    def _extended(self, table: str, history: Bundle | None, later: Bundle) -> Bundle:
        if history is None:
            return later
        with suppress(CutShortError):  # The run used older data than the history has.
            return update_table(table, later, history, self._study.data).used
        return history

    def _refuse_shorter(self, update: Update, latest: _Latest, earlier: Bundle) -> None:
        table = update.table
        if lost := dates_lost(table, earlier, latest.data, update.used, self._study.data):
            raise CutShortError(
                f"data.{table} has a different path or URL than in the latest run, {latest.id}, and lacks {lost} of "
                "that run's table. Restore the earlier path or URL to keep the stored history, or drop those "
                f"dates with `covar refresh INPUT --replace {table}`."
            )
