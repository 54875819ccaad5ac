"""Who belongs to the system in each period, and with what weight."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..errors import SettingsError
from . import calendar
from .currency import caps_comparable
from .inputs import Inputs
from .quality import rules
from .quality.evidence import tally
from .quality.review import Review
from .quality.rule import Check


def member_dates(inputs: Inputs, names: pd.Index) -> pd.DataFrame:
    """`member_from` and `member_until` by institution; NaT where open."""
    columns = ["member_from", "member_until"]
    if inputs.institutions is None:
        return pd.DataFrame(pd.NaT, names, columns, dtype="datetime64[us]")
    return inputs.institutions.set_index("institution")[columns].reindex(names)


def eligible(dates: pd.DataFrame, index: pd.DatetimeIndex, review: Review) -> np.ndarray:
    """(T, N): True from the period that contains `member_from` to the period that contains `member_until`."""
    data = review.study.data
    until = pd.DatetimeIndex(dates["member_until"].fillna(index[-1]))
    last = calendar.period_labels(until, data.frequency, data.week_end).to_numpy()
    labels = index.to_numpy()[:, None]
    return ~(labels < dates["member_from"].to_numpy()) & (labels <= last)


def period_caps(
    inputs: Inputs, names: pd.Index, index: pd.DatetimeIndex, rates: pd.DataFrame | None, review: Review
) -> pd.DataFrame | None:
    """Market caps at each period's end, in one currency. None if there are none, or if they cannot be compared."""
    data, caps = review.study.data, inputs.market_caps
    if caps is None:
        if review.study.system.kind == "cap":
            raise SettingsError('system.kind = "cap" needs market caps. Set data.market_caps.')
        return None
    if data.base_currency is None and not caps_comparable(inputs, names, review):
        return None
    caps = caps.reindex(columns=names).dropna(how="all")
    given, caps = caps, calendar.sample(caps, data.frequency, data.week_end).reindex(index)
    frequencies = calendar.frequencies_so_far(given.index).reindex(index, method="ffill")
    for frequency in frequencies.dropna().unique():
        if calendar.is_coarser(frequency, data.frequency):
            message = (
                f"the market caps are {frequency}, but the returns are {data.frequency}. More frequent market caps "
                "would give better weights."
            )
            review.note("market_caps", "coarse_caps", "info", "each cap holds until the next is due", message)
            due, dates = pd.Timedelta(days=calendar.USUAL_STEP[frequency]), index[frequencies == frequency]
            held = {name: given[name].dropna().reindex(dates, method="ffill", tolerance=due) for name in names}
            caps.loc[dates] = pd.DataFrame(held, columns=names)
    return caps if rates is None else caps * rates[names]


def system_weights(
    returns: pd.DataFrame, caps: pd.DataFrame | None, allowed: np.ndarray, review: Review
) -> pd.DataFrame:
    """For each member that has a return: 1, or its market cap at the start of the return, taken from `caps`."""
    members = returns.notna() & allowed & (review.study.system.kind != "column")
    if review.study.system.kind != "cap" or caps is None:
        return members.astype(float).where(members)
    lacking = (members & caps.isna() & caps.notna().any()).to_numpy()
    review.check("market_caps", Check(rules.MISSING_WEIGHTS, tally(returns, lacking)))
    weights = caps.where(members)
    masked = review.errors("market_caps", rules.CAP_UNIT_ERROR.name)
    if masked and weights.iloc[-1].isna().all():
        review.stop('system.kind = "cap", but no usable market cap is left for the last period:', masked)
    return weights
