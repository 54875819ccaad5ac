"""The forecast for the next period: the tables that `covar shock` reads, and why each share has changed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import permutations, product

import numpy as np
import pandas as pd

from ...engine.results import Results
from ...models.joint import JointForecast, JointMeasureSettings
from ...numerics.kernel import Array
from .dependence import Tuning
from .refit import JointRefit

_CAUSES = ("due_to_weight", "due_to_volatility", "due_to_dependence")


def latest(refits: Sequence[tuple[JointRefit, Tuning]], measures: JointMeasureSettings) -> Results:
    """The tables from the last refits. The final refit must have a forecast for the period after the data."""
    forecasts = {refit.span.origin + row: made for refit, tuning in refits for row, made in refit.forecasts(tuning)}
    refit = refits[-1][0]
    now, before = forecasts[refit.span.end - 1], forecasts.get(refit.span.end - 2)
    tables = _model_tables(now, refit.caps[-1, refit.active[-1]])
    return Results(tables | ({} if before is None else _moves(before, now, measures)))


def _model_tables(forecast: JointForecast, caps: Array) -> dict[str, pd.DataFrame]:
    names, margins = forecast.names, forecast.margins
    shapes = pd.DataFrame([each.params for each in margins.innovations], index=range(names.size)).add_prefix("param_")
    columns = {"mu": margins.mu, "sigma": margins.sigma, "weight": forecast.weights, "market_cap": caps}
    pairs = {"institution": names.repeat(names.size), "other": np.tile(names, names.size)}
    return {
        "joint_margins": shapes.assign(
            institution=names, distribution=[each.name for each in margins.innovations], **columns
        ),
        "joint_correlation": pd.DataFrame(pairs | {"correlation": forecast.copula.correlation.ravel()}),
    }


def _moves(before: JointForecast, now: JointForecast, measures: JointMeasureSettings) -> dict[str, pd.DataFrame]:
    """The Shapley decomposition: weights, margins and copula are updated one at a time, in each of the six orders.

    This needs the same members on both dates. The effect of a member that enters or leaves counts as a change of
    weights.
    """

    def shares(forecast: JointForecast) -> pd.Series:
        return pd.Series(forecast.simulate(measures.simulation).tail(measures.beta).shares, forecast.names)

    both = np.intersect1d(before.names[before.weights > 0], now.names[now.weights > 0])
    if both.size == 0:
        return {}
    dates = [forecast[np.isin(forecast.names, both)] for forecast in (before, now)]
    mixed = {
        (w, m, c): shares(JointForecast(both, dates[m].margins, dates[c].copula, dates[w].weights))
        for w, m, c in product((0, 1), repeat=len(_CAUSES))
    }
    parts = pd.DataFrame(0.0, both, list(_CAUSES))
    for order in permutations(range(len(_CAUSES))):
        renewed = [0, 0, 0]
        for cause in order:
            start = mixed[renewed[0], renewed[1], renewed[2]]
            renewed[cause] = 1
            parts[_CAUSES[cause]] += (mixed[renewed[0], renewed[1], renewed[2]] - start) / math.factorial(len(_CAUSES))
    table = parts.assign(share=shares(now), previous=shares(before))
    table["change"] = table["share"] - table["previous"]
    table["due_to_weight"] += table["change"] - (mixed[1, 1, 1] - mixed[0, 0, 0])
    return {"contribution_moves": table.rename_axis("institution").reset_index()}
