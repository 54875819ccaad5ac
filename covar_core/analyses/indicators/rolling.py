"""The built-in rolling-window indicators. A job covers 52 dates, so a new period recomputes only the last job."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...engine.results import Results
from ...indicators import absorption
from ...indicators.connectedness import directions, is_shrunk, one_lag_tables
from ...indicators.turbulence import turbulence
from ...indicators.windows import nearly_complete, standardised, with_unrelated
from ...numerics.kernel import Array, floats
from .tables import BETWEEN

_DATES_A_JOB = 52
#: A variance counts as at least this share of its window's median, since an unchanged price has no logarithm.
_LEAST_VARIANCE = 0.01
#: Past scores are clipped at this many standard deviations when estimating a correlation.
_MOST_SCORE = 4.0


@dataclass(frozen=True)
class RollingWindows:
    """The windows that end at some dates of a wide table. `values` includes the earlier rows that they read."""

    dates: np.ndarray
    names: np.ndarray
    values: Array
    active: np.ndarray
    window: int
    step: int
    """A window takes every `step`-th row, counted back from its date."""

    def windows(self) -> Iterator[tuple[Any, Array, np.ndarray]]:
        reach = (self.window - 1) * self.step + 1
        for row, date in enumerate(self.dates):
            yield date, self.values[row : row + reach : self.step], self.active[row]


def rolling_windows(
    values: pd.DataFrame, active: pd.DataFrame, window: int, step: int = 1
) -> dict[str, RollingWindows]:
    """The windows of each job, by its first date. Periods in which no institution has a value are skipped."""
    values = values.dropna(how="all").sort_index(axis=1)
    names, lead = values.columns.to_numpy(dtype=object), (window - 1) * step
    array, alive, dates = floats(values), active.loc[values.index, names].to_numpy(), values.index.to_numpy()
    parts = (slice(first, first + _DATES_A_JOB) for first in range(lead, len(values), _DATES_A_JOB))
    return {
        f"{values.index[rows.start]:%Y-%m-%d}": RollingWindows(
            dates[rows], names, array[rows.start - lead : rows.stop], alive[rows], window, step
        )
        for rows in parts
    }


def _row(date: Any, indicator: str, value: float, null_value: float, **more: Any) -> dict[str, Any]:
    return {"date": date, "indicator": indicator, "scope": "*", "value": value, "null_value": null_value} | more


def _indicators(rows: list[dict[str, Any]]) -> dict[str, pd.DataFrame]:
    return {"indicators": pd.DataFrame(rows)} if rows else {}


def absorption_ratios(returns: RollingWindows) -> Results:
    rows = []
    for date, window, active in returns.windows():
        if (members := (own := standardised(window, active)[1]).shape[1]) > 1:
            count = absorption.subsets(*own.shape)
            method = f"the mean over {count} subsets" if count > 1 else "all members together"
            rows.append(
                _row(date, "absorption_ratio", *absorption.absorption_ratio(own), members=members, method=method)
            )
    return Results(_indicators(rows))


def turbulences(scores: RollingWindows) -> Results:
    """Turbulence of the returns divided by their forecast volatilities.

    Its mean is 1 under a correct forecast, whether or not the series are related.
    """
    rows = []
    for date, window, active in scores.windows():
        past = np.clip(window[:-1], -_MOST_SCORE, _MOST_SCORE)
        known = active & ~np.isnan(window[-1]) & nearly_complete(past) & (np.abs(past) > 0).any(0)
        if known.sum() > 1:
            value = turbulence(floats(np.nan_to_num(past[:, known])), window[-1, known])
            rows.append(_row(date, "turbulence", value, 1.0, members=known.sum()))
    return Results(_indicators(rows))


def spillovers(variances: RollingWindows, labels: dict[str, np.ndarray], basis: str, is_last: bool) -> Results:
    """Connectedness between institutions, and between the mean log volatilities of each kind of `labels`."""
    rows, own_rows, matrices = [], [], []
    for date, window, active in variances.windows():
        for by, names, series in _levels(window, active, variances.names, labels):
            tables = one_lag_tables(with_unrelated(series))
            given, received = directions(tables)
            null_value, estimator = received[1:].mean(), "shrinkage" if is_shrunk(*series.shape) else "least squares"
            about = {"members": names.size, "method": f"{estimator}, on {basis}"}
            rows.append(_row(date, BETWEEN.get(by, "connectedness"), received[0].mean(), null_value, **about))
            flows = {"to_others": given[0], "from_others": received[0], "net": given[0] - received[0]}
            if by == "institution":
                shared = {"date": np.full(names.size, date), "null_value": np.full(names.size, null_value)}
                own_rows.append({"institution": names} | shared | flows)
            else:
                rows += [
                    _row(date, f"spillover_{flow}", value, 0.0 if flow == "net" else null_value, scope=name)
                    for flow, values in flows.items()
                    for name, value in zip(names, values, strict=True)
                ]
            if is_last and date == variances.dates[-1]:
                matrices.append(_long_matrix(by, names, tables[0]))
    made = _indicators(rows) | ({"spillover_matrix": pd.concat(matrices)} if matrices else {})
    if own_rows:
        made["spillovers"] = pd.DataFrame({key: np.concatenate([own[key] for own in own_rows]) for key in own_rows[0]})
    return Results(made)


def _levels(
    variances: Array, active: np.ndarray, institutions: np.ndarray, labels: dict[str, np.ndarray]
) -> Iterator[tuple[str, np.ndarray, Array]]:
    """The names and standardised log volatilities of the institutions, countries and groups, if at least two."""
    columns, scores = _log_scores(variances, active)
    if columns.size > 1:
        yield "institution", institutions[columns], scores
    for by, label in labels.items():
        if (names := np.unique(label[columns][label[columns] != ""])).size > 1:
            means = np.column_stack([scores[:, label[columns] == name].mean(axis=1) for name in names])
            varying, means = standardised(means, np.ones(names.size, dtype=bool))
            yield by, names[varying], means


def _log_scores(variances: Array, active: np.ndarray) -> tuple[np.ndarray, Array]:
    columns = np.flatnonzero(active & nearly_complete(variances))
    own = variances[:, columns]
    # The median, with a missing value as the largest: `np.nanmedian` is slow.
    floor = _LEAST_VARIANCE * np.sort(own, axis=0)[len(own) // 2]
    kept, scores = standardised(np.log(np.maximum(own, np.where(floor > 0, floor, np.nan))), floor > 0)
    return columns[kept], scores


def _long_matrix(by: str, names: np.ndarray, table: Array) -> pd.DataFrame:
    pairs = {"name": names.repeat(names.size), "source": np.tile(names, names.size)}
    return pd.DataFrame({"by": by, **pairs, "share": table.ravel()})
