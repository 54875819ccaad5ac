"""Walk-forward forecasts for one institution.

Refit dates are counted from the start of the sample, and warm starts are reset every `BLOCK` periods. The first refit
of a block starts cold, and each later one starts from the local optima of the one before. Every refit selects its
models again. So a refit depends only on its own window and the earlier windows of its block: later data cannot change a
forecast, and a refit whose returns are unchanged is reused from `known`.
"""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...config.study import Study
from ...copulas.selection import candidates
from ...data.findings import Finding
from ...data.quality.rules import MIN_RETURNS
from ...engine.results import Results
from ...errors import CANNOT_FIT
from ...forecasters.copula import forecast_copulas
from ...forecasters.evaluation import evaluate, forecast_rows
from ...forecasters.forecaster import LEVELS, ROWS, SELECTED, Forecaster, benchmark_forecasts, is_copula
from ...forecasters.window import ForecastSegment, Window
from ...margins.fitted import MarginFit
from ...margins.window import MarginWindow
from ...models.pair import Pair
from ...numerics.kernel import Array, floats
from ...numerics.warm_starts import WarmStarts
from ...plugins import find
from .comparable import CommonForecasts

BLOCK = 13


@dataclass
class Refit:
    forecasts: dict[str, ForecastSegment | Array] = field(default_factory=dict)
    """By model. Arrays of `ROWS` once evaluated."""
    selected: str = ""
    problems: list[str] = field(default_factory=list)
    local_optima: dict[str, Array] = field(default_factory=dict)
    """Where the next refit may start."""
    own_fit: MarginFit | None = None
    """The institution's margin without its returns, if the refit started cold."""


class ScheduledRefit(NamedTuple):
    """A refit to make."""

    origin: int
    """The position of the first period that it forecasts."""
    window: Window
    key: str
    """The hash of all that it reads."""
    after: str
    """The key of the refit that gives its warm starts. Empty for a cold start."""
    turn: int
    """How many refits of its block come before it."""


@dataclass(frozen=True)
class WalkForwardResult:
    """What later analyses use of an institution's walk-forward estimation."""

    margins: dict[int, MarginFit]
    """The margins of its cold-started refits, by the panel position of the first period that each forecasts."""
    delta_covars: dict[str, Array]
    """Each ΔCoVaR by its name in `comparison`, as forecast at the end of each of the `origins`."""
    origins: np.ndarray
    """The dates on which the institution has a return, whether or not it has one in the next period."""


def models(study: Study) -> list[str]:
    copulas = [f"{family}/{dynamics}" for (family, dynamics), skip in candidates(study.copula).items() if not skip]
    return [SELECTED, *copulas, *dict.fromkeys(study.outputs.alternatives)]


def walk_forward(
    pair: Pair, study: Study, common: CommonForecasts | None = None, known: Mapping[str, Refit] | None = None
) -> tuple[Results, dict[str, Refit]]:
    """The institution's `backtest_forecasts`, and the refits behind them by the hash of what each reads.

    The results' value is its `WalkForwardResult`.
    `known` is such a mapping from an earlier call with the same settings and code. Where each institution has
    a system of its own, `delta_covar_comparable` needs `common`, and is empty without it.
    """
    risk = study.risk.model_copy(update={"condition": "le"})
    steps = list(_steps(pair, study))
    refits, fresh = {step.key: known[step.key] for step in steps if known and step.key in known}, []
    for step in steps:
        if step.key not in refits:
            warm_starts = WarmStarts(refits[step.after].local_optima if step.after else {}, step.turn)
            refits[step.key] = _refit(replace(step.window, warm_starts=warm_starts), study, check=step is steps[0])
            fresh.append(refits[step.key])
    places = [(refit, model) for refit in fresh for model in refit.forecasts]
    for (refit, model), values in zip(places, evaluate([r.forecasts[m] for r, m in places], risk), strict=True):
        refit.forecasts[model] = values
    by_origin = {step.origin: refits[step.key] for step in steps}
    table = _table(pair, study, by_origin, common)
    margins = {origin + pair.offset: refit.own_fit for origin, refit in by_origin.items() if refit.own_fit}
    result = WalkForwardResult(margins, *_delta_covars(pair, study, table))
    observed = table[table["ret"].notna()].reset_index(drop=True)
    return Results({"backtest_forecasts": observed}, _findings(pair, by_origin, common), result), refits


def is_current(pair: Pair, study: Study, common: CommonForecasts | None, known: Mapping[str, Refit]) -> bool:
    """Whether `known` has every refit, so that `walk_forward` fits nothing."""
    return all(step.key in known for step in _steps(pair, study))


def _steps(pair: Pair, study: Study) -> Iterator[ScheduledRefit]:
    """Each refit that has enough returns."""
    settings, complete, first = study.backtest, pair.complete, study.backtest.window - pair.offset
    last = None
    for origin in range(first, pair.ret.size, settings.refit_every):
        opening = settings.window_start(origin + pair.offset)
        start = max(opening - pair.offset, 0)
        if origin > 0 and np.count_nonzero(complete[start:origin]) >= MIN_RETURNS:
            end, offset, fitted = min(origin + settings.refit_every, pair.ret.size), pair.offset, origin - start
            states = None if pair.states is None else pair.states[start:end]
            own = MarginWindow.of(pair.own, start, origin, end, study.margin)
            system = MarginWindow.of(pair.system, opening, origin + offset, end + offset, study.margin)
            returns, lead = (pair.ret[start:end], pair.system_ret[start:end]), start + offset - opening
            window = Window(*returns, states, fitted, fitted, own, system, lead)
            after, turn = "", 0
            if last and (last.origin - first) // BLOCK == (origin - first) // BLOCK:
                after, turn = last.key, last.turn + 1
            last = ScheduledRefit(origin, window, _digest(window, after), after, turn)
            yield last


def _digest(window: Window, after: str) -> str:
    own, system = window.own.history, window.system.history
    digest = hashlib.sha256(
        f"{after} {window.fitted} {window.ret.size} {window.lead} {own.size} {system.size}".encode()
    )
    for array in (own.ret, own.realised, system.ret, system.realised, window.states):
        digest.update(b"" if array is None else array.tobytes())
    return digest.hexdigest()


def _refit(window: Window, study: Study, *, check: bool) -> Refit:
    """One refit. With `check`, each forecaster that returns a plain array is tested for look-ahead."""
    copulas = forecast_copulas(window, study.margin, study.copula)
    window = replace(window, study_margins=copulas.margins)
    others, failures = benchmark_forecasts(window, study.outputs.alternatives, study.risk)
    for name, forecast in others.items():
        if check and isinstance(forecast, np.ndarray):
            with suppress(*CANNOT_FIT):  # The test's altered returns may make its fit fail.
                find(Forecaster, name).check_no_look_ahead(window, study.risk, forecast)
    problems = copulas.troubles + [f"{model} has no forecast" for model in failures]
    own_fit = copulas.own_fit.over(np.empty(0)) if copulas.own_fit and not window.warm_starts.turn else None
    return Refit({**copulas.segments, **others}, copulas.selected, problems, window.warm_starts.found, own_fit)


def _table(pair: Pair, study: Study, refits: dict[int, Refit], common: CommonForecasts | None) -> pd.DataFrame:
    """A row for each model and each period, from the first refit on."""
    names, n = models(study), pair.ret.size
    values, chosen = np.full((len(names), len(ROWS), n), np.nan), np.full(n, None, dtype=object)
    for origin, refit in refits.items():
        rows = slice(origin, origin + study.backtest.refit_every)
        chosen[rows] = refit.selected or None
        for i, name in enumerate(names):
            values[i, :, rows] = refit.forecasts.get(refit.selected if name == SELECTED else name, np.nan)
    dated = np.arange(min(refits, default=n), n)
    frame = forecast_rows(pair, dated, dict(zip(names, values[:, :, dated], strict=True)), ROWS)
    comparable = frame["delta_covar"].to_numpy() if study.system.is_shared else np.nan
    # A model with margins of its own has no forecast on the common one.
    on_study_margins = [name for name in names if is_copula(name) or find(Forecaster, name).on_study_margins]
    levels = [frame.pop(name).where(frame["model"].isin(on_study_margins)).to_numpy() for name in LEVELS]
    if common is not None:
        comparable = common.delta_covar(np.tile(dated + pair.offset, len(names)), *levels)
    frame["delta_covar_comparable"] = comparable
    family = frame["model"].where(frame["model"].isin(list(filter(is_copula, names)))).to_numpy(dtype=object, copy=True)
    family[: dated.size] = chosen[dated]
    return frame.assign(origin=np.tile(pair.dates[dated - 1], len(names)), family=pd.array(family, dtype="str"))


def _delta_covars(pair: Pair, study: Study, table: pd.DataFrame) -> tuple[dict[str, Array], np.ndarray]:
    """The `delta_covars` and `origins` of a `WalkForwardResult`.

    A sample that ends with its first window is not backtested, so the end of that window is never an origin.
    """
    positions = np.searchsorted(pair.dates, table["origin"])
    rows = table[~np.isnan(pair.ret[positions]) & (positions + pair.offset >= study.backtest.window)]
    selected = rows[rows["model"] == SELECTED]
    deltas = {name: floats(selected[name]) for name in ("delta_covar", "delta_covar_comparable")}
    for model in study.outputs.alternatives:
        deltas.setdefault(f"delta_covar_{model}", floats(rows.loc[rows["model"] == model, "delta_covar"]))
    return deltas, selected["origin"].to_numpy().copy()


def _findings(pair: Pair, refits: dict[int, Refit], common: CommonForecasts | None) -> list[Finding]:
    origins = defaultdict(list)
    for origin, refit in refits.items():
        for problem in refit.problems:
            origins[problem].append(origin)
        if common is not None and not common.distribution[origin + pair.offset]:
            origins[
                "no margin could be fitted for the portfolio of all members, so there is no comparable ΔCoVaR"
            ].append(origin)
    return [
        Finding(
            table="backtest_forecasts",
            institution=pair.name,
            date=pd.Timestamp(pair.dates[places[0]]),
            rule="backtest_refit",
            severity="info",
            value=len(places),
            action="recorded",
            message=f"in {len(places)} of {len(refits)} refits {problem}.",
        )
        for problem, places in origins.items()
    ]
