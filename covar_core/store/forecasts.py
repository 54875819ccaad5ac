"""The record of published forecasts: one table for the whole store, which `prune` never removes."""

from __future__ import annotations

from pathlib import Path

import pandas as pd
import pyarrow as pa

from ..errors import StoreError
from ..schema import Column, Table
from .files import using, write_whole
from .parquet import checksum_matches, decode, encode_with_checksum, metadata_of
from .runs import FORMAT_VERSION, NewerFormatError, Run, check_format, latest_id
from .tables import SCHEMAS

_COPIED = (
    *("institution", "origin", "date", "risk_rank", "status", "family", "dynamics", "kendall_tau"),
    *("value_at_risk", "expected_shortfall", "covar", "covar_base", "delta_covar", "delta_covar_comparable"),
    *("coes", "coes_base", "delta_coes"),
)
_LEVELS = (
    Column(
        "alpha",
        "float",
        "The probability level of the institution's VaR, which defines distress.",
        "probability",
        required=True,
    ),
    Column("beta", "float", "The probability level of the system's CoVaR and CoES.", "probability", required=True),
    Column("condition", "text", "Distress is at or below the VaR (`le`), or at it (`eq`).", required=True),
    Column("base_state", "text", "The institution's normal state, with which distress is compared.", required=True),
)
PUBLISHED_FORECASTS = Table(
    "published_forecasts",
    "The forecast of every run that was made the latest, in the order of publication. "
    "Only the last three columns ever change.",
    ("run_id", "institution"),
    (
        Column("run_id", "text", "The id of the run, which `covar prune` may since have removed."),
        Column("published_at", "date", "When the run was first made the latest.", "UTC", required=True),
        *(SCHEMAS["forecast"].column(name) for name in _COPIED),
        Column("frequency", "text", "The length of a period.", required=True),
        *_LEVELS,
        Column("stands", "bool", "Whether this is still the official forecast for its period.", required=True),
        Column("promoted_at", "date", "When `covar promote` last made the run the latest.", "UTC"),
        Column("withdrawn_at", "date", "When the run was withdrawn in favour of another.", "UTC"),
    ),
)
RECORD = f"{PUBLISHED_FORECASTS.name}.parquet"


def published_forecasts(root: Path) -> pd.DataFrame:
    """Read and check the record. It is empty until a run has been made the latest."""
    file = root / RECORD
    try:
        with using(root):
            content = file.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return PUBLISHED_FORECASTS.conform(pd.DataFrame())
    try:
        sound, record = checksum_matches(content), decode(content)
        # A record of the first release has neither a checksum nor the column.
        if sound is False or (sound is None and "stands" in record):
            raise ValueError("it has changed since it was written: its SHA-256 checksum does not match")
        version = metadata_of(content)["format_version"]
        if "stands" not in record:
            record["stands"] = _last_of_each_period(record["run_id"], latest_id(root))
        check_format(file, version)
        return PUBLISHED_FORECASTS.conform(record)
    except NewerFormatError:
        raise
    except (OSError, ValueError, LookupError, TypeError, AttributeError, pa.ArrowException, StoreError) as error:
        raise StoreError(
            f"{file}: is damaged ({error}). Restore it from a backup, or move it out of the store and start a "
            "new table of published forecasts with `covar promote ID`."
        ) from None


def missing_record_message(root: Path, latest: str | None) -> str:
    return (
        f"{root / RECORD}: is missing. Restore it from a backup, or start a new table of published forecasts with "
        f"`covar promote {latest}`."
    )


def latest_in_record(record: pd.DataFrame) -> str | None:
    """The id of the latest run according to the record."""
    return max(record.loc[record["stands"], "run_id"], default=None)


def forecast_rows(run: Run) -> pd.DataFrame:
    """The rows of a run's forecast that are copied to the record."""
    settings = run.manifest["settings"]
    levels = {level.name: settings["risk"][level.name] for level in _LEVELS}
    rows = run.table("forecast").reindex(columns=_COPIED)
    return rows.assign(run_id=run.id, frequency=settings["data"]["frequency"], **levels)


def record_forecast(root: Path, run: Run, *, by_hand: bool = False) -> list[str]:
    """Record the run's forecast as the official one, and return the withdrawn runs. Call while `writing`."""
    before, now = published_forecasts(root), pd.Timestamp.now("UTC").tz_localize(None)
    record = before.copy()
    if not (record["run_id"] == run.id).any():
        rows = PUBLISHED_FORECASTS.conform(forecast_rows(run).assign(published_at=now, stands=True))
        record = pd.concat([record, rows], ignore_index=True)
    own, data_end, its_end = record["run_id"] == run.id, _data_end(record["run_id"]), run.manifest["data_end"]
    displaced = record["stands"] & ~own & (data_end >= its_end)
    # A run for the same period is only replaced. It counts as withdrawn if a user promoted another run instead.
    withdrawn = displaced & (by_hand | (data_end > its_end))
    # Promoting a withdrawn run undoes the promotion that withdrew it. Earlier runs that were withdrawn at the same
    # time are restored. The run that was promoted then is withdrawn, unless its forecast was already official.
    then = record.loc[own, "withdrawn_at"].dropna()
    restored = record["withdrawn_at"].isin(then) & (data_end < its_end)
    overruled = record["stands"] & record["promoted_at"].isin(then)
    overruled &= record["published_at"].isin(then) | data_end.isin(data_end[restored])
    displaced, withdrawn = displaced | overruled, withdrawn | overruled
    restored &= ~data_end.isin(data_end[record["stands"] & ~displaced])
    record["stands"] = (record["stands"] & ~displaced) | own | restored
    record["withdrawn_at"] = record["withdrawn_at"].mask(withdrawn, now).mask(own | restored)
    record["promoted_at"] = record["promoted_at"].mask(own & by_hand, now)
    if not record.equals(before):
        context = {"format_version": FORMAT_VERSION}
        write_whole(root / RECORD, encode_with_checksum(PUBLISHED_FORECASTS, record, context))
    return record.loc[withdrawn, "run_id"].unique().tolist()


def _data_end(run_ids: pd.Series) -> pd.Series:
    return run_ids.str[:10]


def _last_of_each_period(run_ids: pd.Series, latest: str | None) -> pd.Series:
    in_order = pd.concat([run_ids[run_ids != latest], run_ids[run_ids == latest]])
    return run_ids.isin(in_order.groupby(_data_end(in_order)).last())
