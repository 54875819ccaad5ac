"""The market table on the panel's periods: the state variables, and the index's returns."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..config.determinants import Variable
from ..config.study import Study
from ..errors import SettingsError, unknown
from .calendar import period_range, sample
from .findings import Finding
from .panel import Panel
from .variables import VariableReader, check_variables

_CARRY_FORWARD = {"daily": 15, "weekly": 2, "monthly": 1}


def state_variables(panel: Panel, study: Study) -> np.ndarray | None:
    """The market variables as known before each of the panel's T periods and the next: (T + 1, k).

    NaN where a value is missing; None if the study declares no market variable.
    """
    check_variables(panel, study)
    if not study.determinants.market or panel.inputs.market is None:
        return None
    dates = previous_periods(panel, study).append(panel.returns.index[-1:])
    reader = VariableReader("market", dates, panel.frequency, study)
    return np.column_stack([reader.read(panel.inputs.market, v) for v in study.determinants.market])


def market_column(panel: Panel, key: str, column: str) -> pd.Series:
    """The column that the setting `key` names."""
    if (market := panel.inputs.market) is None:
        raise SettingsError(f"{key} = {column!r} names a column of data.market, which is not set. Set data.market.")
    if column not in market:
        raise SettingsError(f"{key}: {unknown('column', column, market.columns)}")
    return market[column]


def known_values(panel: Panel, study: Study, variables: list[Variable]) -> tuple[pd.DataFrame, list[Finding]]:
    """Market variables at each period's end, by name. Values are carried forward over holidays and late reports."""
    reader = VariableReader("market", pd.DatetimeIndex(panel.returns.index), panel.frequency, study)
    values = {variable.name: reader.read(panel.inputs.market, variable) for variable in variables}
    return pd.DataFrame(values, reader.dates).ffill(limit=_CARRY_FORWARD[panel.frequency]), reader.findings()


def previous_periods(panel: Panel, study: Study) -> pd.DatetimeIndex:
    """The end of the period before each of the panel's."""
    dates = panel.returns.index
    if panel.frequency == "daily":
        traded = panel.inputs.prices.dropna(how="all").index
        earlier = traded[traded < dates[0]].insert(0, dates[0] - pd.offsets.BDay())
    else:
        start = dates[0] - pd.Timedelta(days=31)
        earlier = period_range(start, dates[0], panel.frequency, study.data.week_end)[:-1]
    return dates[:-1].insert(0, earlier[-1])


def index_returns(panel: Panel, study: Study) -> pd.DataFrame:
    """The log returns of `data.market_index` over the panel's periods, with gaps treated as in the panel."""
    assert panel.inputs.market is not None
    levels = panel.inputs.market[[study.data.market_index]]
    logs = np.log(sample(levels.where(levels > 0), panel.frequency, study.data.week_end))
    logs, max_gap = logs.reindex(previous_periods(panel, study)[:1].append(panel.returns.index)), study.data.longest_gap
    return (logs - (logs.ffill(limit=max_gap) if max_gap else logs).shift()).iloc[1:]
