"""Does a measure improve on the system's volatility in forecasting how far the system may fall next quarter?"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from ...data.calendar import PER_QUARTER, PER_YEAR
from ...forecasters.quantile_regression import regress_quantile
from ...indicators.stress_index import past_ranks
from ...indicators.volatility import recent_volatility
from ...numerics.kernel import Array, floats
from .intervals import ratio_of_sums

BASELINE = "system_volatility"
RIVALS = ("size", "market_leverage", "last_year_fall", "no_information")
_QUANTILE, _LEAST_YEARS, _LEAST_ROWS = 0.2, 2, 60


def score_measures(measures: pd.DataFrame, returns: pd.Series, frequency: str) -> Iterator[dict[str, Any]]:
    """A scorecard row for each measure.

    The measure enters the regression beside the volatility as its rank within its own past, so that neither a trend nor
    one extreme value decides the forecast. The baseline is fitted and scored on the same dates.
    """
    quarter, year = PER_QUARTER[frequency], PER_YEAR[frequency]
    level = returns.fillna(0.0).cumsum()
    outcomes, volatility = floats(level.shift(-quarter) - level), floats(recent_volatility(returns))
    losses = functools.partial(
        tick_losses, outcomes, horizon=quarter, refit_every=year, least=max(_LEAST_YEARS * year, _LEAST_ROWS)
    )
    regressors = {name: np.column_stack([volatility, own]) for name, own in past_ranks(measures, quarter).items()}
    baselines: dict[bytes, Array] = {}
    for name, x in (regressors | {"no_information": 0 * volatility[:, None]}).items():
        known = ~np.isnan(x).any(axis=1)
        if known.tobytes() not in baselines:
            baselines[known.tobytes()] = losses(np.where(known, volatility, np.nan)[:, None])
        both = pd.DataFrame({"own": losses(x), "baseline": baselines[known.tobytes()]}, returns.index).dropna()
        if len(both) >= year:
            gain = ratio_of_sums(both["baseline"] - both["own"], both["baseline"], np.arange(len(both)) // year)
            about = {"question": "next_quarter", "episode": "*", "measure": name, "is_rival": name in RIVALS}
            row = about | {"n": len(both), "since": both.index[0]} | gain.as_score()
            yield row if name in RIVALS else row | gain.as_gain(BASELINE)


def tick_losses(outcomes: Array, x: Array, *, horizon: int, refit_every: int, least: int) -> Array:
    """The tick losses of an expanding-window quantile regression on the columns of `x` that vary.

    A row's outcome is known `horizon` periods later.
    """
    usable = np.flatnonzero(~np.isnan(outcomes) & ~np.isnan(x).any(axis=1))
    forecasts, residuals = np.full(outcomes.size, np.nan), None
    if usable.size < least:
        return forecasts
    for origin in range(usable[least - 1] + horizon, outcomes.size - horizon, refit_every):
        past, rows = usable[usable <= origin - horizon], slice(origin, origin + refit_every)
        varying = np.ptp(x[past], axis=0) > 0
        near = None if residuals is None else residuals[past]
        coefficients, solved = regress_quantile(outcomes[past], x[past][:, varying], _QUANTILE, near)
        if solved:
            fitted = coefficients[0] + (x[:, varying] * coefficients[1:]).sum(axis=1)
            forecasts[rows], residuals = fitted[rows], outcomes - fitted
    errors = np.where(np.isnan(x).any(axis=1), np.nan, outcomes - forecasts)
    return errors * (_QUANTILE - (errors < 0))
