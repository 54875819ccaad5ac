"""Tests of the joint model's forecasts, and comparisons with its benchmarks."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pandas as pd
from scipy.special import ndtr

from ...config.backtest import BacktestSettings
from ...engine.results import Results
from .comparison import BETTER, EVEN, IDENTICAL, LEAST_DISTRESS, LEAST_PERIODS, WORSE, Comparison, long_run_covariance
from .coverage import calibration, kupiec
from .independence import ViolationCounts, conditional_coverage, independence
from .model_forecasts import POOL
from .shortfall import shortfall
from .tables import JOINT
from .verdicts import LEVEL, Statistic, judge

_BENCHMARKS = {"static_correlation": "log_score_static", "dcc": "log_score_dcc"}
#: An event's past frequency is a fair benchmark only once it is based on this many periods.
_LEAST_PAST = 52


def backtest_joint(system: pd.DataFrame, distress: pd.DataFrame, settings: BacktestSettings) -> Results:
    """From `system_risk` and `joint_distress`, without the period after the data."""
    events = {f"distress_{name}": rows for name, rows in distress.groupby("at_least", sort=False)}
    crashes = system[["crash_probability", "crash_observed"]].set_axis(["probability", "observed"], axis=1)
    tests = [*_tail_tests(system, settings), *(_calibration(*event) for event in (events | {"crash": crashes}).items())]
    comparisons = [
        *(
            _comparison("log_score", benchmark, system["log_score"], system[column])
            for benchmark, column in _BENCHMARKS.items()
        ),
        *(_brier(name, rows.dropna(subset="observed")) for name, rows in events.items()),
    ]
    constant = {"institution": POOL, "model": JOINT, "sample": "out", "beta": system["beta"].iloc[0]}
    return Results(
        {
            "backtest_tests": pd.DataFrame(tests).assign(**constant),
            "backtest_comparisons": pd.DataFrame(comparisons).assign(model=JOINT),
        }
    )


def _tail_tests(system: pd.DataFrame, settings: BacktestSettings) -> Iterator[dict[str, Any]]:
    if (rows := system.dropna(subset="pit")).empty:
        return
    n, beta, hit = (
        len(rows),
        float(rows["beta"].iloc[0]),
        (rows["observed_fall"] >= rows["value_at_risk_fall"]).to_numpy(),
    )
    chain = ViolationCounts.of(hit, (rows["origin"] != rows["date"].shift()).cumsum().to_numpy())
    outcomes = {
        ("system_var", "kupiec"): kupiec(chain.hits, n, beta),
        ("system_var", "independence"): independence(chain, settings.draws, settings.seed),
        ("system_var", "conditional_coverage"): conditional_coverage(chain, beta, settings.draws, settings.seed),
        ("system_es", "shortfall"): shortfall(float((1 - rows["pit"] / beta).clip(lower=0).sum()), n, beta),
    }
    for key, outcome in outcomes.items():
        yield _test(*key, outcome, n=n, missing=len(system) - n, hits=chain.hits, expected=n * beta)


def _calibration(target: str, events: pd.DataFrame) -> dict[str, Any]:
    rows = events.dropna(subset="observed")
    hits, chances = int(rows["observed"].sum()), rows["probability"].to_numpy()
    counts = {"n": len(rows), "missing": len(events) - len(rows), "hits": hits, "expected": chances.sum()}
    return _test(target, "calibration", calibration(hits, chances), **counts)


def _test(target: str, test: str, outcome: Statistic, **counts: float) -> dict[str, Any]:
    return {"target": target, "test": test, **counts, "statistic": outcome.statistic, **judge([outcome])[0]._asdict()}


def _brier(target: str, rows: pd.DataFrame) -> dict[str, Any]:
    """Compare the Brier score with that of the event's frequency in all earlier periods."""
    observed = rows["observed"].astype(float)
    past = observed.expanding(_LEAST_PAST).mean().shift()
    benchmark = target.replace("distress", "past_frequency")
    too_few = observed[past.notna()].sum() < LEAST_DISTRESS
    untestable = f"the event happened fewer than {LEAST_DISTRESS} times" if too_few else ""
    return _comparison("brier", benchmark, (rows["probability"] - observed) ** 2, (past - observed) ** 2, untestable)


def _comparison(score: str, benchmark: str, own: pd.Series, other: pd.Series, untestable: str = "") -> dict[str, Any]:
    """Diebold and Mariano's test. A log score is better if higher, and a Brier score if lower."""
    both = own.notna() & other.notna()
    excess = (other - own if score == "log_score" else own - other)[both].to_numpy()
    if excess.size < LEAST_PERIODS or untestable:
        result = Comparison(note=untestable or f"fewer than {LEAST_PERIODS} periods in which both have a score")
    elif not excess.any():
        result = Comparison(verdict=IDENTICAL, note="there are no prices within the periods, or they add nothing")
    else:
        z = float(excess.mean() / math.sqrt(long_run_covariance(excess[:, None])[0, 0] / excess.size))
        result = Comparison("diebold_mariano", z, float(ndtr(-z)), EVEN)
        if ndtr(-abs(z)) <= LEVEL:
            result = result._replace(verdict=WORSE if z > 0 else BETTER, decided_by=score)
    means = {"mean_score": own[both].mean(), "against_mean_score": other[both].mean()}
    return {"against": benchmark, "n": excess.size, "score": score, **means, **result._asdict()}
