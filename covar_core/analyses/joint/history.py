"""The system's risk, the contributions and joint distress in each period, beside what then happened."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np
import pandas as pd

from ...copulas.joint import count_distribution
from ...engine.results import Results
from ...models.joint import JointForecast, JointMeasureSettings, SimulatedOutcomes, TailRisk
from ...numerics.kernel import Array
from ...numerics.special import student_quantile
from .dependence import Tuning
from .members import uses_caps
from .refit import JointRefit

#: In a crash, at least this share of the members are at or below their own VaR.
_CRASH = 0.75


def measure(refit: JointRefit, tuning: Tuning, measures: JointMeasureSettings) -> Results:
    """Rows for `system_risk`, `contributions` and `joint_distress`, with the position of their `period`."""
    system, contributions, distress = [], [], []
    pits = refit.pits()[refit.span.fitted :]
    for row, forecast in refit.forecasts(tuning):
        active, period = refit.active[row], {"period": refit.span.origin + row}
        caps, falls = refit.caps[row, active], -np.expm1(refit.returns[row, active])
        outcomes = forecast.simulate(measures.simulation)
        tail = outcomes.tail(measures.beta)
        about = {"members": falls.size, "weighting": "cap" if uses_caps(caps) else "equal", **tuning._asdict()}
        crash = _crash(outcomes, pits[row, active], tuning.nu, measures.alpha)
        system.append(period | about | _system(outcomes, tail, falls) | crash)
        contributions.append({"period": np.full(falls.size, period["period"]), **_contributions(forecast, tail, caps)})
        distress += [period | event for event in _distress(outcomes, falls, measures.fall)]
    if not system:
        return Results()
    tables = {"system_risk": pd.DataFrame(system).assign(**asdict(measures)), "joint_distress": pd.DataFrame(distress)}
    columns = {name: np.concatenate([rows[name] for rows in contributions]) for name in contributions[0]}
    return Results(tables | {"contributions": pd.DataFrame(columns)})


def _system(outcomes: SimulatedOutcomes, tail: TailRisk, falls: Array) -> dict[str, float]:
    row = {"value_at_risk_fall": tail.value_at_risk, "expected_shortfall_fall": tail.expected_shortfall}
    seen = ~np.isnan(falls)
    if (weight := outcomes.weights[seen].sum()) <= 0.5:
        return row
    observed = outcomes.weights[seen] @ falls[seen] / weight
    return row | {"observed_fall": observed, "pit": outcomes.probability(outcomes.system_fall >= observed)}


def _contributions(forecast: JointForecast, tail: TailRisk, caps: Array) -> dict[str, Any]:
    weighed = np.where(forecast.weights > 0, 1.0, np.nan)
    return {
        "institution": forecast.names,
        "weight": weighed * forecast.weights,
        "mes_fall": tail.mes,
        "share": weighed * tail.shares,
        "expected_loss": tail.mes * caps,
    }


def _distress(outcomes: SimulatedOutcomes, falls: Array, fall: float) -> Iterator[dict[str, Any]]:
    chances = count_distribution(outcomes.falls >= fall, outcomes.mass)
    for at_least, count in (("2", 2), ("quarter", math.ceil(falls.size / 4)), ("half", math.ceil(falls.size / 2))):
        yield {
            "at_least": at_least,
            "count": count,
            "probability": min(chances[count:].sum(), 1.0),
            "observed": _happened(falls >= fall, np.isnan(falls), count),
        }


def _crash(outcomes: SimulatedOutcomes, pits: Array, nu: float, alpha: float) -> dict[str, Any]:
    count = math.ceil(_CRASH * pits.size)
    chances = count_distribution(outcomes.x <= student_quantile(nu, alpha), outcomes.mass)
    observed = _happened(pits <= alpha, np.isnan(pits), count)
    return {"crash_probability": min(chances[count:].sum(), 1.0), "crash_observed": observed}


def _happened(events: np.ndarray, missing: np.ndarray, count: int) -> bool | None:
    """Whether at least `count` members had the event. None unless most members have a return."""
    return bool(events.sum() >= count) if missing.mean() < 0.5 else None
