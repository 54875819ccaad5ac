"""Walking forward with a refit in every week, beside arch and the script."""

from __future__ import annotations

import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from covar_core.backtests.walk_forward import walk_forward
from covar_core.config.loading import make_study
from covar_core.config.study import Study
from covar_core.estimation.pair import Pair

from . import script
from .samples import PAPER_FAMILIES, simulated_pairs, timed

WINDOW = 260


def weekly_refits(dynamics: str) -> dict[str, Any]:
    return {
        "copula": {"families": PAPER_FAMILIES, "dynamics": [dynamics]},
        "backtest": {"window": WINDOW, "refit_every": 1},
        "outputs": {"alternatives": []},
    }


def _forecasts(pair: Pair, study: Study) -> pd.DataFrame:
    return walk_forward(pair, study)[0].tables["backtest_forecasts"]


def walk() -> Iterator[dict[str, Any]]:
    """42 institutions by 562 weeks, on one core. The peer makes one refit for each institution, and is scaled."""
    pairs, rng = simulated_pairs(), np.random.default_rng(0)
    origins = rng.integers(WINDOW, pairs[0].ret.size, len(pairs))
    refits = sum(pair.ret.size - WINDOW for pair in pairs)
    for dynamics in ("patton", "patton_level"):
        study = make_study(weekly_refits(dynamics))
        ours, tables = timed(_forecasts, [(pair, study) for pair in pairs], passes=1)
        cases = [
            (pair.ret[t - WINDOW : t], pair.system_ret[t - WINDOW : t], PAPER_FAMILIES, dynamics)
            for pair, t in zip(pairs, origins, strict=True)
        ]
        theirs, covars = timed(script.forecast_covar, cases, passes=1)
        gaps = [
            abs(covar / table.set_index(["date", "model"])["covar"][pair.dates[t], f"{family}/{dynamics}"] - 1)
            for pair, t, table, by_family in zip(pairs, origins, tables, covars, strict=True)
            for family, covar in by_family.items()
        ]
        yield {
            "dynamics": dynamics,
            "refits": refits,
            "ours, s": round(ours * len(pairs)),
            "peer, s": round(theirs * refits),
            "ratio": f"{theirs * refits / (ours * len(pairs)):.1f}",
            "median gap in CoVaR": f"{np.median(gaps):.1%}",
        }


def threads() -> Iterator[dict[str, Any]]:
    """Wall time of walking eight institutions forward, with a refit in every week."""
    settings = {dynamics: weekly_refits(dynamics) for dynamics in ("patton", "patton_level")}
    for name, chosen in (settings | {"default models": {"backtest": {"refit_every": 1}}}).items():
        study, pairs, seconds, tables = make_study(chosen), simulated_pairs()[:8], [], []
        _forecasts(pairs[0], study)
        for workers in (1, 2):
            start = time.perf_counter()
            with ThreadPoolExecutor(workers) as pool:
                tables.append(pd.concat(pool.map(_forecasts, pairs, [study] * len(pairs))))
            seconds.append(time.perf_counter() - start)
        yield {
            "study": name,
            "one thread, s": f"{seconds[0]:.1f}",
            "two, s": f"{seconds[1]:.1f}",
            "ratio": f"{seconds[0] / seconds[1]:.2f}",
            "same bits": tables[0].equals(tables[1]),
        }
