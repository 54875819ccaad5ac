"""One model's forecasts as checked arrays, read from a long frame."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ...errors import DataError, SettingsError
from ...forecasters.conventions import check_convention

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

POOL = "*"
MAX_SEED = 2**63 - 1
_REQUIRED = ("ret", "system_ret", "value_at_risk", "covar")
_NUMBERS = (*_REQUIRED, "pit", "conditional_pit")
#: The only columns that the tests and the model ranking read.
READ_COLUMNS = ["date", "institution", "model", "condition", *_NUMBERS]


@dataclass(frozen=True)
class ModelForecasts:
    """Rows sorted by institution, then date. A missing value is NaN."""

    model: str
    names: tuple[str, ...]
    """Every institution in the frame; `institution` indexes it."""
    tests_covar: bool
    """False if the condition is `eq` throughout."""
    institution: Ints
    date: Ints
    """An index into the frame's sorted dates."""
    follows: Flags
    """Whether the row before is the same institution's previous period."""
    ret: Floats
    value_at_risk: Floats
    system_ret: Floats
    covar: Floats
    """NaN too where the condition is `eq`, since that CoVaR cannot be tested."""
    conditional_pit: Floats

    @property
    def has_var(self) -> Flags:
        return ~np.isnan(self.ret + self.value_at_risk)

    @property
    def has_covar(self) -> Flags:
        return self.has_var & ~np.isnan(self.system_ret + self.covar)

    @property
    def distress(self) -> Flags:
        return self.ret <= self.value_at_risk

    @property
    def hit(self) -> Flags:
        return self.system_ret <= self.covar


def check_count(name: str, value: object, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or not least <= int(value) <= most:
        raise SettingsError(f"{name} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return int(value)


def read_models(frame: pd.DataFrame, *, alpha: float, beta: float) -> list[ModelForecasts]:
    """Check a long frame of forecasts, and split it by model in the order of their names."""
    frame = _with_columns(frame)
    model, models = _labels(frame, "model")
    institution, names = _labels(frame, "institution")
    if POOL in names:
        raise DataError(f"forecasts: the institution name {POOL!r} is reserved for the pooled tests. Rename it.")
    when, is_calendar = _times(frame, several=len(models) * len(names) > 1)
    date = pd.factorize(when, sort=True)[0]
    order = np.lexsort((date, institution, model))
    model, institution, date, when = model[order], institution[order], date[order], when[order]
    same_series = np.r_[False, (model[1:] == model[:-1]) & (institution[1:] == institution[:-1])]
    if (repeated := same_series & (np.diff(date, prepend=-1) == 0)).any():
        raise DataError(
            f"{_place(frame, order[repeated.argmax()])} occurs twice. Keep one row, or distinguish them by a `model` "
            "or `institution` column."
        )
    follows = same_series & ~_gaps(when, np.flatnonzero(~same_series), is_calendar)
    edges = np.searchsorted(model, np.arange(len(models) + 1))
    del model, when  # Each is as large as a column.

    numbers = {name: _numbers(frame, name) for name in _NUMBERS}
    at_var = _condition_is_eq(frame)
    for name in ("covar", "conditional_pit"):
        numbers[name] = np.where(at_var, np.nan, numbers[name])
    _check_pit(frame, numbers, "pit", "ret", "value_at_risk", "alpha", alpha)
    _check_pit(frame, numbers, "conditional_pit", "system_ret", "covar", "beta", beta)

    read = []
    for name, start, stop in zip(models, edges[:-1], edges[1:], strict=True):
        rows = slice(start, stop)
        columns = {column: values[order[rows]] for column, values in numbers.items()}
        # If there is a PIT, `_check_pit` has already confirmed the forecast's sign and unit.
        if np.isnan(columns.pop("pit")).all():
            check_convention(name, "value_at_risk", columns["value_at_risk"], columns["ret"], "alpha", alpha)
        if np.isnan(columns["conditional_pit"]).all():
            check_convention(name, "covar", columns["covar"], columns["system_ret"], "beta", beta)
        tests_covar = not at_var[order[rows]].all()
        read.append(ModelForecasts(name, names, tests_covar, institution[rows], date[rows], follows[rows], **columns))
    return read


def _with_columns(frame: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"forecasts must be a pandas DataFrame, not {type(frame).__name__}.")
    if not frame.columns.is_unique:
        raise DataError(f"forecasts: two columns are named {frame.columns[frame.columns.duplicated()][0]!r}.")
    for name in ("date", "institution", "model"):
        if name in frame.index.names and name not in frame:
            frame = frame.assign(**{name: frame.index.get_level_values(name)})
    if "date" not in frame and isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex):
        frame = frame.assign(date=frame.index)
    if lacking := [name for name in _REQUIRED if name not in frame]:
        raise DataError(
            f"forecasts: there is no column {', '.join(lacking)}. The tests need {', '.join(_REQUIRED)}; "
            f"the frame has {', '.join(map(str, frame.columns[:30]))}."
        )
    if frame.empty:
        raise DataError("forecasts: there are no rows to test.")
    return frame


def _place(frame: pd.DataFrame, row: int) -> str:
    known = [
        f"{name} {str(frame[name].iloc[row]).removesuffix(' 00:00:00')}"
        for name in ("model", "institution", "date")
        if name in frame
    ]
    return f"forecasts: row {row + 1}" + (f" ({', '.join(known)})" if known else "")


def _labels(frame: pd.DataFrame, column: str) -> tuple[Ints, tuple[str, ...]]:
    if column not in frame:
        return np.zeros(len(frame), dtype=np.int64), (column,)
    codes, found = pd.factorize(frame[column])
    if (codes < 0).any():
        raise DataError(f"{_place(frame, int(codes.argmin()))} has no {column}. Name it or remove the row.")
    names, recode = np.unique([str(label) for label in found], return_inverse=True)
    return recode[codes], tuple(names.tolist())


def _times(frame: pd.DataFrame, *, several: bool) -> tuple[Floats, bool]:
    """Each row's time, and whether that is in days."""
    if "date" not in frame:
        if several:
            raise DataError("forecasts: several institutions or models need a `date` column to line them up.")
        return np.arange(len(frame), dtype=float), False
    dates = frame["date"]
    if isinstance(dates.dtype, pd.PeriodDtype):
        dates = dates.dt.to_timestamp()
    is_calendar = not pd.api.types.is_numeric_dtype(dates)
    if is_calendar:
        stamps = pd.to_datetime(dates, format="ISO8601", errors="coerce", utc=True)
        dates = (stamps - pd.Timestamp(0, tz="UTC")) / pd.Timedelta(days=1)
    when = dates.to_numpy(dtype=float, na_value=np.nan)
    if (unread := ~np.isfinite(when)).any():
        raise DataError(f"{_place(frame, int(unread.argmax()))} has no readable date. Write it as 2020-03-13.")
    # Numbers such as 20200313 give an order, but their differences say nothing about gaps.
    if not is_calendar and when.min() > 100_000:
        when = pd.factorize(when, sort=True)[0].astype(float)
    return when, is_calendar


def _gaps(when: Floats, starts: Ints, is_calendar: bool) -> Flags:
    """The rows that come too long after the previous row to be its next period. Weekends and holidays are not gaps."""
    gap = np.zeros(len(when), dtype=bool)
    for start, stop in zip(starts, [*starts[1:], len(when)], strict=True):
        if stop - start > 2:
            steps = np.diff(when[start:stop])
            gap[start + 1 : stop] = steps > max(1.5 * float(np.median(steps)), 7.0 if is_calendar else 0.0)
    return gap


def _numbers(frame: pd.DataFrame, name: str) -> Floats:
    if name not in frame:
        return np.full(len(frame), np.nan)
    column = frame[name]
    if column.dtype.kind in "bcmM":
        raise DataError(f"forecasts: {name} holds values of type {column.dtype}. It must hold real numbers.")
    values = pd.to_numeric(column, errors="coerce").to_numpy(dtype=float, na_value=np.nan)
    if (bad := ~np.isfinite(values) & column.notna().to_numpy()).any():
        row = int(bad.argmax())
        raise DataError(
            f"{_place(frame, row)} has {name} '{column.iloc[row]}', which is not a finite number. "
            "Leave a missing value empty."
        )
    return values


def _condition_is_eq(frame: pd.DataFrame) -> Flags:
    if "condition" not in frame:
        return np.zeros(len(frame), dtype=bool)
    if odd := [condition for condition in frame["condition"].dropna().unique() if condition not in ("le", "eq")]:
        raise DataError(f"forecasts: the condition {odd[0]!r} is neither 'le' nor 'eq'.")
    return frame["condition"].isin(["eq"]).to_numpy()


def _check_pit(
    frame: pd.DataFrame,
    numbers: dict[str, Floats],
    name: str,
    ret: str,
    quantile: str,
    level_name: str,
    level: float,
) -> None:
    """A PIT is at or below the level exactly when its return is at or below the forecast quantile."""
    pit = numbers[name]
    if (outside := (pit < -1e-4) | (pit > 1 + 1e-4)).any():
        row = int(outside.argmax())
        raise DataError(f"{_place(frame, row)} has {name} {pit[row]:g}. A PIT lies between 0 and 1.")
    # The margin leaves room for rounded and interpolated forecasts.
    excess = numbers[ret] - numbers[quantile]
    if (clash := ((excess < 0) & (pit > 1.1 * level)) | ((excess > 0) & (pit < 0.9 * level))).any():
        row = int(clash.argmax())
        raise DataError(
            f"{_place(frame, row)} has {ret} {numbers[ret][row]:g} against {quantile} "
            f"{numbers[quantile][row]:g}, which its {name} of {pit[row]:g} contradicts at {level_name} "
            f"{level:g} ({clash.sum()} such rows). Pass the {level_name} that the forecasts were made for, "
            "and give losses as negative returns, in one unit."
        )
