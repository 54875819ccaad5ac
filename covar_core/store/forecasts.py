"""The forecasts as they were published: one table for the whole store, which `prune` leaves alone."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

from ..errors import StoreError
from .files import using, write_whole
from .parquet import decode, encode, metadata_of
from .runs import FORMAT_VERSION, Run, check_format
from .schema import Column, Table
from .tables import SCHEMAS

_COPIED = (
    *("institution", "origin", "date", "risk_rank", "status", "family", "dynamics", "kendall_tau"),
    *("value_at_risk", "expected_shortfall", "covar", "covar_base", "delta_covar", "delta_covar_comparable"),
    *("coes", "coes_base", "delta_coes"),
)
_LEVELS = (
    Column("alpha", "float", "The institution's distress level.", "probability", required=True),
    Column("beta", "float", "The system's quantile level.", "probability", required=True),
    Column("condition", "text", "Distress is at or below the VaR (`le`), or at it (`eq`).", required=True),
    Column("base_state", "text", "The state that distress is compared with.", required=True),
)
PUBLISHED_FORECASTS = Table(
    "published_forecasts",
    "The forecast of every run that was made the latest, in the order of publication. No row ever changes.",
    ("run_id", "institution"),
    (
        Column("run_id", "text", "The run, which may since have been pruned."),
        Column("published_at", "date", "When the run was first made the latest.", "UTC", required=True),
        *(SCHEMAS["forecast"].column(name) for name in _COPIED),
        Column("frequency", "text", "The length of a period.", required=True),
        *_LEVELS,
    ),
)
_FILE = f"{PUBLISHED_FORECASTS.name}.parquet"


def published_forecasts(root: Path) -> pd.DataFrame:
    """Empty until a run has been promoted."""
    file = root / _FILE
    try:
        with using(root):
            content = file.read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        return PUBLISHED_FORECASTS.conform(pd.DataFrame())
    try:
        check_format(file, metadata_of(content)["format_version"])
        return PUBLISHED_FORECASTS.conform(decode(content))  # An earlier release's record has fewer columns.
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise StoreError(
            f"{file}: is damaged ({error}). Restore it from a backup, or move it away to start a new record."
        ) from None


def record_forecast(root: Path, run: Run) -> None:
    """Append the run's forecast, unless it is there. Call while `writing`."""
    record, settings = published_forecasts(root), run.manifest["settings"]
    if (record["run_id"] == run.id).any():
        return
    rows = (
        run.table("forecast")
        .reindex(columns=_COPIED)
        .assign(
            run_id=run.id,
            published_at=pd.Timestamp.now("UTC").tz_localize(None),
            frequency=settings["data"]["frequency"],
            **{level.name: settings["risk"][level.name] for level in _LEVELS},
        )
    )
    record = pd.concat([record, PUBLISHED_FORECASTS.conform(rows)], ignore_index=True)
    write_whole(root / _FILE, encode(PUBLISHED_FORECASTS, record, {"format_version": FORMAT_VERSION}))
