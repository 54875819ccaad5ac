"""How often do the bootstrap's 90% intervals hold the true forecast ΔCoVaR and the true rank?

    python benchmarks/bootstrap_coverage.py [--dynamics static|patton] [--panels 80] [--draws 39] [--seed 2]

Each panel is a named system and four institutions over 562 weeks, with AR(1)-GJR(1,1) skewed-t margins and
Student copulas, static or with Patton's recursion. The last institution lists halfway, and lacks one return
in twenty. The true model's form is fitted, so this measures estimation error alone.
"""

from __future__ import annotations

import argparse
import time

import numpy as np
import pandas as pd
from scipy.special import stdtr

import covar_core as cc
from covar_core.config.models import CopulaSettings, MarginSettings, RiskSettings
from covar_core.config.monitor import UncertaintySettings
from covar_core.estimation.copulas import fit_copulas
from covar_core.estimation.margins import fit_margins
from covar_core.estimation.pair import Pair
from covar_core.monitor.bootstrap import bootstrap
from covar_core.monitor.intervals import summarise
from covar_core.monitor.models import selected_models

WEEKS, BURN_IN, NU = 562, 100, 6.0
RHO = np.array([0.75, 0.7, 0.45, 0.6])
LAW = cc.make_innovation("skewt", nu=7, xi=0.9)
#: (b, a) of the recursion.
DYNAMICS = {"static": (0.0, 0.0), "patton": (0.7, 0.2)}


def simulate(dynamics: str, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Returns, with the system's first, and each institution's true ΔCoVaR for the period after them."""
    (b, a), total = DYNAMICS[dynamics], WEEKS + BURN_IN
    x, noise = rng.standard_t(NU, total), rng.standard_t(NU + 1, (total, RHO.size))
    y, factor = np.zeros_like(noise), 2 * np.arctanh(RHO)
    omega = (1 - b) * factor - a * RHO * NU / (NU - 2)
    for t in range(total):
        rho = np.tanh(factor / 2)
        y[t] = rho * x[t] + np.sqrt((NU + x[t] ** 2) * (1 - rho**2) / (NU + 1)) * noise[t]
        recent = slice(max(t - 9, 0), t + 1)
        factor = omega + b * factor + a * (x[recent, None] * y[recent]).mean(axis=0)
    z = LAW.ppf(stdtr(NU, np.column_stack([x, y])))
    returns, variance = np.zeros_like(z), np.full(z.shape[1], 1e-3)
    for t in range(total):
        shock = np.sqrt(variance) * z[t]
        returns[t] = 0.001 - 0.05 * (returns[t - 1] - 0.001) + shock
        variance = 3e-5 + (0.03 + 0.12 * (shock < 0)) * shock**2 + 0.87 * variance
    copulas = [cc.make_copula("student", rho=rho, nu=NU) for rho in np.tanh(factor / 2)]
    truth = np.sqrt(variance[0]) * np.array([cc.covar(c, LAW) - cc.covar(c, LAW, alpha=0.5) for c in copulas])
    returns = returns[BURN_IN:]
    returns[: WEEKS // 2, -1] = np.nan
    returns[WEEKS // 2 + 10 :: 20, -1] = np.nan
    return returns, truth


def estimate(returns: np.ndarray, dynamics: str, settings: UncertaintySettings) -> tuple[np.ndarray, np.ndarray]:
    dates, risk = pd.date_range("2000-01-07", periods=WEEKS + 1, freq="7D").to_numpy(), RiskSettings()
    copula, estimates, draws = CopulaSettings(families=["student"], dynamics=[dynamics]), [], []
    for own in returns.T[1:]:
        first = int(np.argmax(~np.isnan(own)))
        pair = Pair("A", dates[first:], own[first:].copy(), returns[first:, 0].copy(), True, first)
        margins = fit_margins(pair, MarginSettings())
        forecast = fit_copulas(pair, margins, copula, risk).tables["forecast"]
        models = selected_models(margins.results.tables["margin_fits"], forecast)["A"]
        estimates.append(forecast["delta_covar"].item())
        draws.append(bootstrap(pair, models, copula.forcing, risk, settings))
    return np.array(estimates), np.array(draws)


def score(truth: np.ndarray, estimates: np.ndarray, draws: np.ndarray) -> dict[str, float]:
    """One panel's shares. An institution without an interval counts as missed."""
    order = estimates.argsort()
    truth, result = truth[order], summarise(estimates[order], draws[order])
    lower, upper, rank = (
        result["delta_covar_lower"],
        result["delta_covar_upper"],
        truth.argsort().argsort() + 1,
    )
    covered, short = (lower <= truth) & (truth <= upper), order == order.size - 1
    return {
        "covered, whole span": covered[~short].mean(),
        "covered, half span with holes": covered[short].mean(),
        "truth more negative than the interval": (truth < lower).mean(),
        "truth less negative than the interval": (truth > upper).mean(),
        "half-width over the truth": np.nanmedian((upper - lower) / 2 / -truth),
        "rank covered": ((result["rank_lower"] <= rank) & (rank <= result["rank_upper"])).mean(),
        "share of all ranks in a rank's interval": np.nanmean(result["rank_upper"] - result["rank_lower"] + 1)
        / order.size,
        "failed draws": np.isnan(draws).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name, default in (("panels", 80), ("draws", 39), ("seed", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    parser.add_argument("--dynamics", choices=DYNAMICS, help="only this one (default: both)")
    args = parser.parse_args()
    for place, dynamics in enumerate(DYNAMICS):
        if args.dynamics not in (None, dynamics):
            continue
        start, rows = time.process_time(), []
        for panel in range(args.panels):
            returns, truth = simulate(dynamics, np.random.default_rng([args.seed, place, panel]))
            rows.append(score(truth, *estimate(returns, dynamics, UncertaintySettings(draws=args.draws, seed=panel))))
        table = pd.DataFrame(rows).agg(["mean", "sem"]).T.rename(columns={"sem": "standard error"})
        print(f"\nstudent/{dynamics}: {args.panels} panels, {time.process_time() - start:.0f} s of CPU")
        print(table.round(3).to_string(), flush=True)


if __name__ == "__main__":
    main()
