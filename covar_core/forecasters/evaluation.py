"""Compute the tables' risk measures from a model's forecast distributions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..config.models import RiskSettings
from ..copulas.copula import Copula
from ..innovations.law import Innovation
from ..measures.interpolation import along_path
from ..measures.panel import Margin, base_state, in_both_states, stressed_state, with_deltas
from ..models.pair import Pair
from ..numerics.kernel import Array
from .forecaster import LEVELS, ROWS, condition_of
from .window import ForecastSegment


def evaluate(forecasts: Sequence[ForecastSegment | Array], risk: RiskSettings) -> list[Array]:
    """An array of `ROWS` for each forecast.

    For speed, segments with the same family and distributions are computed together. Every step works element by
    element, so a period's values do not depend on which other periods are computed with it.
    """
    results, kinds = list(forecasts), defaultdict(list)
    for place, segment in enumerate(forecasts):
        if isinstance(segment, ForecastSegment):
            kinds[segment.copulas.family.name, segment.own.law.name, segment.system.law.name].append((place, segment))
    for members in kinds.values():
        places, segments = zip(*members, strict=True)
        lengths = [segment.pit.size for segment in segments]
        # A static copula's standardised measures are computed once for each segment.
        distinct = [np.size(segment.copulas.values[0]) for segment in segments]
        offsets = np.cumsum([0, *distinct])
        rows = np.concatenate([offsets[i] + np.arange(n) % distinct[i] for i, n in enumerate(lengths)])
        few, whole = _join(segments, distinct), _join(segments, lengths)
        z = _standardised(few.copulas, few, risk)
        values = _columns({name: column[rows] for name, column in z.items()}, whole, risk)
        for place, part in zip(places, np.split(values, np.cumsum(lengths)[:-1], axis=1), strict=True):
            results[place] = part.copy()
    return results  # type: ignore[return-value]


def evaluate_in_sample(segment: ForecastSegment | Array, risk: RiskSettings) -> Array:
    """As `evaluate`, but interpolated along the parameter's path. That uses the whole path, so it is in sample only."""
    if not isinstance(segment, ForecastSegment):
        return segment
    return _columns(along_path(lambda copula: _standardised(copula, segment, risk), segment.copulas), segment, risk)


def _join(segments: Sequence[ForecastSegment], lengths: list[int]) -> ForecastSegment:
    """Concatenate segments into one whose parameters are arrays, with `lengths` rows for each part."""

    def spread(values: tuple[Any, ...]) -> Array:
        if all(isinstance(value, float) for value in values):
            return np.repeat(values, lengths)
        parts = zip(values, lengths, strict=True)
        return np.concatenate([value if isinstance(value, np.ndarray) else [value] * n for value, n in parts])

    def stacked(parts: list[tuple[Any, ...]]) -> tuple[Array, ...]:
        return tuple(map(spread, zip(*parts, strict=True)))

    def margin(parts: list[Margin]) -> Margin:
        innovation = Innovation(parts[0].law.name, stacked([part.law.values for part in parts]))
        return Margin(innovation, np.concatenate([p.mu for p in parts]), np.concatenate([p.sigma for p in parts]))

    return ForecastSegment(
        Copula(segments[0].copulas.family, stacked([s.copulas.values for s in segments])),
        margin([s.own for s in segments]),
        margin([s.system for s in segments]),
        np.concatenate([s.system_pit for s in segments]),
        np.concatenate([s.pit for s in segments]),
    )


def _standardised(copula: Copula, segment: ForecastSegment, risk: RiskSettings) -> dict[str, Array]:
    own = segment.own.law
    z = in_both_states(stressed_state(copula, risk), base_state(copula, own, risk), segment.system.law, risk.beta)
    levels = {name: segment.system.law.cdf(z[of]) for name, of in zip(LEVELS, ("covar", "covar_base"), strict=True)}
    return z | levels | {"value_at_risk": own.ppf(risk.alpha) + np.zeros_like(z["covar"])}


def _columns(z: dict[str, Array], segment: ForecastSegment, risk: RiskSettings) -> Array:
    columns = with_deltas(z, segment.system) | {
        "value_at_risk": segment.own.returns(z["value_at_risk"]),
        "pit": segment.pit,
        "conditional_pit": segment.copulas.cdf(segment.system_pit, risk.alpha) / risk.alpha,
    }
    return np.array(np.broadcast_arrays(*((z | columns)[name] for name in ROWS)))


def forecast_rows(pair: Pair, periods: np.ndarray, values: Mapping[str, Array], columns: Sequence[str]) -> pd.DataFrame:
    """A long table of each model's `columns` in these periods, with the returns that were then observed."""
    count, models = len(values), np.repeat(list(values), periods.size)
    stacked = np.concatenate([np.empty((len(columns), 0)), *values.values()], axis=1)
    return pd.DataFrame(
        {
            "date": np.tile(pair.dates[periods], count),
            "institution": pair.name,
            "model": pd.array(models, dtype="str"),
            "condition": np.repeat([condition_of(model) for model in values], periods.size),
            "ret": np.tile(np.append(pair.ret, np.nan)[periods], count),
            "system_ret": np.tile(np.append(pair.system_ret, np.nan)[periods], count),
            **dict(zip(columns, stacked, strict=True)),
        }
    )
