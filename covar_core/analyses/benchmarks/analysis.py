"""The established methods for one institution, fitted on its whole sample."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...config.models import OutputSettings, RiskSettings
from ...data.findings import Finding
from ...forecasters.window import COLUMNS, Window, benchmark_forecasts, evaluate_in_sample
from ...models.pair import Pair, Results
from ..risk.margins import Margins


def fit_alternatives(pair: Pair, margins: Margins, outputs: OutputSettings, risk: RiskSettings) -> Results:
    """Rows for `alternatives`: each period with both returns, and the next one if the institution is live."""
    risk = risk.model_copy(update={"condition": "le"})
    returns = np.append(pair.ret, np.nan), np.append(pair.system_ret, np.nan)
    window = Window(*returns, pair.states, pair.ret.size, 0, pair.system_before, pair.system_after)
    pits = np.append(pair.own_periods(margins.system.pit), np.nan), np.append(margins.own.pit, np.nan)
    forecasts, failures = benchmark_forecasts(
        window, outputs.alternatives, risk, pits, window.filter(margins.own, margins.system)
    )
    periods = np.flatnonzero(np.append(pair.complete, pair.live))
    values = {
        model: evaluate_in_sample(forecast, risk)[: len(COLUMNS), periods] for model, forecast in forecasts.items()
    }
    frame = pair.forecast_rows(periods, values, COLUMNS)
    findings = [
        Finding(
            table="alternatives",
            institution=pair.name,
            rule="alternative_not_fitted",
            severity="info",
            action="left out",
            message=f"{model} has no result: {why}.",
        )
        for model, why in failures.items()
    ]
    return Results({"alternatives": frame.assign(is_forecast=frame["date"] == pd.Timestamp(pair.dates[-1]))}, findings)
