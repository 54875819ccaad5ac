"""The market regression: each period's risk on the market variables of the period before."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...config.study import Study
from ...data.calendar import period_range
from ...data.findings import Finding
from ...data.panel import Panel
from ...data.variables import VariableReader, check_variables
from .design import CRISIS, Design

DEPENDENTS = ["delta_covar", "delta_coes", "kendall_tau", "system_sigma"]
_UNITS = {"daily": "day", "weekly": "week", "monthly": "month"}


def market_designs(panel: Panel, study: Study, measures: pd.DataFrame) -> tuple[list[Design], list[Finding]]:
    """Karimalis and Nomikos's equation 21."""
    settings, dates = study.determinants, panel.returns.index
    if not settings.market or panel.inputs.market is None:
        return [], []
    reader = VariableReader("market", previous_periods(panel, study), panel.frequency, study)
    terms = {variable.name: reader.read(panel.inputs.market, variable) for variable in settings.market}
    notes = []
    if (crises := panel.inputs.crises) is None:
        notes.append("No crisis terms: data.crises is not set.")
    elif (crisis := in_crisis(dates, crises)).all() or not crisis.any():
        notes.append(f"No crisis terms: {'every' if crisis.any() else 'no'} period lies in a crisis.")
    else:
        products = {f"{name}:{CRISIS}": np.where(crisis, values, 0.0) for name, values in terms.items()}
        terms |= ({CRISIS: crisis.astype(float)} if settings.crisis_dummy else {}) | products
    if settings.time_effects:
        notes.append("No time effects here: they would absorb every market variable.")

    period = dates.get_indexer(measures["date"])
    rows = measures[["date", "institution", *DEPENDENTS]].assign(period=period + 1)
    regressors = pd.DataFrame({term: values[period] for term, values in terms.items()}, copy=False)
    by_dependent = {name: notes + _constant(rows, name) for name in DEPENDENTS}
    design = Design("market", 1, _UNITS[panel.frequency], rows, regressors, notes=by_dependent)
    return [design], reader.findings()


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


def in_crisis(dates: pd.DatetimeIndex, crises: pd.DataFrame) -> np.ndarray:
    """Both ends count, and a crisis without an end still lasts."""
    days = dates.to_numpy()[:, None]
    return ((days >= crises["start"].to_numpy()) & ~(days > crises["end"].to_numpy())).any(axis=1)


def _constant(rows: pd.DataFrame, dependent: str) -> list[str]:
    if dependent != "kendall_tau":
        return []
    values = rows.groupby("institution")[dependent]
    spread = (values.max() - values.min()).dropna()
    if not (constant := int((spread < 1e-12).sum())):
        return []
    return [f"Kendall's tau is constant, as under a static copula, for {constant} of {len(spread)} institutions."]
