"""The market regression: each period's risk on the market variables of the period before."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...config.study import Study
from ...data.findings import Finding
from ...data.market import previous_periods
from ...data.panel import Panel
from ...data.variables import VariableReader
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
    by_dependent, static = dict.fromkeys(DEPENDENTS, notes), _has_constant_tau(rows)
    if static.any():
        note = f"Kendall's tau is constant, as under a static copula, for {static.sum()} of {static.size} institutions."
        by_dependent["kendall_tau"] = [*notes, note]
    constant = ("kendall_tau",) if static.any() and static.all() else ()
    design = Design("market", 1, _UNITS[panel.frequency], rows, regressors, notes=by_dependent, constant=constant)
    return [design], reader.findings()


def in_crisis(dates: pd.DatetimeIndex, crises: pd.DataFrame) -> np.ndarray:
    """Whether each date is in a crisis. Both ends are included, and a crisis without an end is still going on."""
    days = dates.to_numpy()[:, None]
    return ((days >= crises["start"].to_numpy()) & ~(days > crises["end"].to_numpy())).any(axis=1)


def _has_constant_tau(rows: pd.DataFrame) -> pd.Series:
    """For each institution, whether its Kendall's tau is the same in every period."""
    tau = rows.groupby("institution")["kendall_tau"]
    return (tau.max() - tau.min()).dropna() < 1e-12
