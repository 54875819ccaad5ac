"""Walk-forward estimation with weekly refits, compared with arch and the plain script in script.py."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from covar_core.analyses.walk_forward.refits import BLOCK, walk_forward
from covar_core.config.loading import load_study, make_study
from covar_core.config.study import Study
from covar_core.copulas.fit import fit_dynamic, fit_static
from covar_core.copulas.pits import Pits
from covar_core.copulas.registry import get_dynamics, get_family
from covar_core.data.inputs import read_inputs
from covar_core.data.prepare import prepare
from covar_core.margins.fit import fit_orders
from covar_core.margins.recursion import Orders
from covar_core.models.pair import Pair, pairs_of
from covar_core.numerics.warm_starts import WarmStarts

from . import script
from .samples import PAPER_FAMILIES, daily_prices, simulated_pairs, whole_pairs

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
        ours = theirs = 0.0
        gaps = []
        _forecasts(pairs[0], study)  # Compiles.
        script.forecast_covar(pairs[0].ret[:WINDOW], pairs[0].system_ret[:WINDOW], PAPER_FAMILIES, dynamics)
        for pair, t in zip(pairs, origins, strict=True):  # In turns, since the machine's speed drifts.
            start, past = time.process_time(), slice(t - WINDOW, t)
            table = _forecasts(pair, study)
            middle = time.process_time()
            covars = script.forecast_covar(pair.ret[past], pair.system_ret[past], PAPER_FAMILIES, dynamics)
            ours, theirs = ours + middle - start, theirs + (time.process_time() - middle) * refits / len(pairs)
            own = table[table["date"] == pair.dates[t]].set_index("model")["covar"]
            gaps += [abs(covar / own[f"{family}/{dynamics}"] - 1) for family, covar in covars.items()]
        yield {
            "dynamics": dynamics,
            "refits": refits,
            "ours, s": round(ours),
            "peer, s": round(theirs),
            "ratio": f"{theirs / ours:.1f}",
            "median gap in CoVaR": f"{np.median(gaps):.1%}",
        }


def combined() -> Iterator[dict[str, Any]]:
    """Walk-forward forecasts of every institution from daily prices, on one core, for each `margin.volatility`."""
    for panel, source in daily_prices().items():
        inputs = read_inputs(load_study(source))
        for label, more in (("default", {}), ("no benchmark models", {"outputs": {"alternatives": []}})):
            seconds = {}
            for volatility in ("gjr", "realised", "combined"):
                settings = make_study({"margin": {"volatility": volatility}, **more})
                _forecasts(next(iter(pairs_of(prepare(inputs, settings)).values())), settings)  # Compiles.
                start = time.process_time()
                for pair in pairs_of(prepare(inputs, settings)).values():
                    _forecasts(pair, settings)
                seconds[volatility] = time.process_time() - start
            ratios = {f"{name} over gjr": f"{seconds[name] / seconds['gjr']:.2f}" for name in ("realised", "combined")}
            yield {"panel": panel, "other settings": label, "gjr, s": f"{seconds['gjr']:.1f}", **ratios}


def _fits(pair: Pair, origin: int, warm_starts: WarmStarts) -> Iterator[tuple[str, Any, Any]]:
    """One window's models, each fitted with and without a warm start."""
    pits = []
    for series, returns in (("system", pair.system_ret), ("institution", pair.ret)):
        model = returns[origin - WINDOW : origin], Orders(1, 0, 1, 1, 1), "skewt"
        yield "margins", (warm := fit_orders(*model, warm_starts.of(series))), fit_orders(*model)
        pits.append(warm.pit)
    for family in (*PAPER_FAMILIES, "student"):
        static = fit_static(Pits.of(*pits), get_family(family))
        for name in ("patton", "gas", "patton_level"):
            dynamics = get_dynamics(name)
            yield name, fit_dynamic(static, dynamics, warm_starts), fit_dynamic(static, dynamics)


def warm_starts() -> Iterator[dict[str, Any]]:
    """Warm-started and cold fits, in a random block of weekly refits for each pair. "Higher" means by over 0.05."""
    rng, rows = np.random.default_rng(1), defaultdict(list)
    for pair in whole_pairs():
        first, warm_starts = rng.integers(WINDOW, pair.ret.size - BLOCK), WarmStarts()
        for turn in range(BLOCK):
            warm_starts = WarmStarts(warm_starts.found, turn)
            for name, warm, cold in _fits(pair, first + turn, warm_starts):
                if turn > 0:
                    rows[name].append((warm.loglik - cold.loglik, warm._evaluations, cold._evaluations))
    for name, fits in rows.items():
        gain, warm, cold = np.transpose(fits)
        yield {
            "fits": name,
            "count": gain.size,
            "warm higher": f"{np.mean(gain > 0.05):.1%}",
            "cold higher": f"{np.mean(gain < -0.05):.1%}",
            "evaluations, warm over cold": f"{warm.sum() / cold.sum():.2f}",
        }
