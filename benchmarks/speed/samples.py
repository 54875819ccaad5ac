"""The series that are timed, and the clock."""

from __future__ import annotations

import functools
import importlib.util
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import covar_core as cc
from covar_core.config.loading import load_study, make_study
from covar_core.data.inputs import inputs_from_frames, read_inputs
from covar_core.data.prepare import prepare
from covar_core.models.pair import Pair, pairs_of
from covar_core.numerics.kernel import Array
from covar_core.scenarios.synthetic import simulate

INSTITUTIONS, WEEKS = 42, 562
PAPER_FAMILIES = ["clayton", "frank", "gumbel", "bb7"]
REAL_DATA = os.environ.get("COVAR_REAL_DATA")


@functools.cache
def simulated_pairs() -> list[Pair]:
    study, prices = make_study({}), simulate(INSTITUTIONS, WEEKS, seed=1)["prices"].set_index("date")
    return list(pairs_of(prepare(inputs_from_frames(prices, settings=study.data), study)).values())


@functools.cache
def whole_pairs() -> list[Pair]:
    """The pairs of eu_banks and us_financials under their own studies, or simulated pairs if that data is absent."""
    if not REAL_DATA:
        return simulated_pairs()
    studies = [load_study(Path(REAL_DATA) / name) for name in ("eu_banks", "us_financials")]
    return [pair for study in studies for pair in pairs_of(prepare(read_inputs(study), study)).values()]


def daily_prices() -> dict[str, Path]:
    """The demo's 33 years, over which fits on all history cost most; and 18 years of US firms, if they are there."""
    skfolio = importlib.util.find_spec("skfolio")
    assert skfolio is not None
    sources = {"the demo's": Path(str(skfolio.origin)).parent / "datasets/data/sp500_dataset.csv.gz"}
    return sources | ({"us_financials": Path(REAL_DATA) / "us_financials/prices.csv"} if REAL_DATA else {})


@functools.cache
def returns() -> list[tuple[Array, Array]]:
    """The first 561 or 562 weeks of each pair that has no missing return, because the peers cannot handle gaps."""
    cut = [(pair.system_ret[:WEEKS], pair.ret[:WEEKS]) for pair in whole_pairs()]
    return [(system, own) for system, own in cut if own.size >= WEEKS - 1 and np.isfinite(system + own).all()]


@functools.cache
def pits() -> list[tuple[Array, ...]]:
    return [tuple(np.clip(cc.fit_margin(r).pit, 1e-10, 1 - 1e-10) for r in pair) for pair in returns()]


def timed(function: Callable[..., Any], cases: Sequence[Sequence[Any]], passes: int = 3) -> tuple[float, list[Any]]:
    """CPU seconds a case in the best pass, and the results. A first call pays for imports and compilation."""
    function(*cases[0])
    seconds = []
    for _ in range(passes):
        start = time.process_time()
        results = [function(*case) for case in cases]
        seconds.append(time.process_time() - start)
    return min(seconds) / len(cases), results
