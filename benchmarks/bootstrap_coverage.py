"""How often do the bootstrap's 90% intervals hold the true forecast ΔCoVaR and the true rank?

    python benchmarks/bootstrap_coverage.py [CASE ...] [--panels 150] [--draws 39] [--seed 2]

Each panel is a named system and four institutions, with AR(1)-GJR(1,1) skewed-t margins and Student copulas
whose parameters are drawn anew. The last institution lists halfway, and lacks one return in twenty. The true
model's form is fitted, so this measures estimation error alone. `min_log_half_width` was set on the case `static` with
seed 100, so other seeds and cases are a fair test of it.
"""

from __future__ import annotations

import argparse
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import stdtr

import covar_core as cc
from covar_core.analyses.risk.copulas import fit_copulas
from covar_core.analyses.risk.margins import fit_margins
from covar_core.analyses.uncertainty.bootstrap import bootstrap
from covar_core.analyses.uncertainty.intervals import min_log_half_width, summarise
from covar_core.config.models import CopulaSettings, MarginSettings, RiskSettings
from covar_core.config.monitor import UncertaintySettings
from covar_core.margins.history import ReturnHistory
from covar_core.models.fitted import PairModel
from covar_core.models.pair import Pair

BURN_IN, INSTITUTIONS = 100, 4
#: (b, a) of the recursion.
DYNAMICS = {"static": (0.0, 0.0), "patton": (0.7, 0.2)}


@dataclass(frozen=True)
class Case:
    dynamics: str = "static"
    weeks: int = 562
    level: float = 0.05
    """Both alpha and beta."""
    rho: tuple[float, float] = (0.35, 0.85)

    @property
    def risk(self) -> RiskSettings:
        return RiskSettings(alpha=self.level, beta=self.level)


CASES = {
    "static": Case(),
    "patton": Case(dynamics="patton"),
    "1,300 weeks": Case(weeks=1300),
    "1% levels": Case(level=0.01),
    "weak dependence": Case(rho=(-0.1, 0.3)),
}


def simulate(case: Case, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Returns, with the system's first, and each institution's true ΔCoVaR for the period after them."""
    (b, a), total = DYNAMICS[case.dynamics], case.weeks + BURN_IN
    nu, margin_nu = 1 / rng.uniform(1 / 20, 1 / 4.5, 2)
    distribution = cc.make_innovation("skewt", nu=margin_nu, xi=rng.uniform(0.8, 1.0))
    alpha, gamma, persistence = rng.uniform([0, 0.06, 0.92], [0.06, 0.2, 0.98])
    rho = rng.uniform(*case.rho, INSTITUTIONS)
    x, noise = rng.standard_t(nu, total), rng.standard_t(nu + 1, (total, INSTITUTIONS))
    y, factor = np.zeros_like(noise), 2 * np.arctanh(rho)
    omega = (1 - b) * factor - a * rho * nu / (nu - 2)
    for t in range(total):
        rho = np.tanh(factor / 2)
        y[t] = rho * x[t] + np.sqrt((nu + x[t] ** 2) * (1 - rho**2) / (nu + 1)) * noise[t]
        recent = slice(max(t - 9, 0), t + 1)
        factor = omega + b * factor + a * (x[recent, None] * y[recent]).mean(axis=0)
    z = distribution.ppf(stdtr(nu, np.column_stack([x, y])))
    returns, variance = np.zeros_like(z), np.full(z.shape[1], 1e-3)
    for t in range(total):
        shock = np.sqrt(variance) * z[t]
        returns[t] = 0.001 - 0.05 * (returns[t - 1] - 0.001) + shock
        news = (alpha + gamma * (shock < 0)) * shock**2
        variance = 1e-3 * (1 - persistence) + news + (persistence - alpha - gamma / 2) * variance
    copulas = [cc.make_copula("student", rho=rho, nu=nu) for rho in np.tanh(factor / 2)]
    stressed, base = (
        [cc.covar(c, distribution, alpha=level, beta=case.level) for c in copulas] for level in (case.level, 0.5)
    )
    truth = np.sqrt(variance[0]) * np.subtract(stressed, base)
    returns = returns[BURN_IN:]
    returns[: case.weeks // 2, -1] = np.nan
    returns[case.weeks // 2 + 10 :: 20, -1] = np.nan
    return returns, truth


def estimate(returns: np.ndarray, case: Case, settings: UncertaintySettings) -> tuple[np.ndarray, np.ndarray]:
    dates, risk = pd.date_range("2000-01-07", periods=case.weeks + 1, freq="7D").to_numpy(), case.risk
    copula, estimates, draws = CopulaSettings(families=["student"], dynamics=[case.dynamics]), [], []
    for own in returns.T[1:]:
        first = int(np.argmax(~np.isnan(own)))
        pair = Pair("A", dates[first:], ReturnHistory.of(own[first:]), ReturnHistory.of(returns[:, 0]), True, first)
        margins = fit_margins(pair, MarginSettings()).value
        fitted = fit_copulas(pair, *margins, copula, risk)
        estimates.append(fitted.tables["forecast"]["delta_covar"].item())
        draws.append(bootstrap(PairModel(pair, *margins, fitted.value), copula.forcing, risk, settings)[0])
    return np.array(estimates), np.array(draws)


def score(truth: np.ndarray, estimates: np.ndarray, draws: np.ndarray, min_half_widths: np.ndarray) -> dict[str, float]:
    """One panel's shares. An institution without an interval counts as missed."""
    order = estimates.argsort()
    truth, result = truth[order], summarise(estimates[order], draws[order], min_half_widths[order])
    plain, rank = summarise(estimates[order], draws[order]), truth.argsort().argsort() + 1
    lower, upper = result["delta_covar_lower"], result["delta_covar_upper"]
    covered, short = (lower <= truth) & (truth <= upper), order == order.size - 1
    return {
        "covered": covered[~short].mean(),
        "half span": covered[short].mean(),
        "truth more negative": (truth < lower).mean(),
        "less negative": (truth > upper).mean(),
        "draws alone": ((plain["delta_covar_lower"] <= truth) & (truth <= plain["delta_covar_upper"])).mean(),
        "rank covered": ((result["rank_lower"] <= rank) & (rank <= result["rank_upper"])).mean(),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("cases", nargs="*", metavar="CASE", help="by default all")
    for name, default in (("panels", 150), ("draws", 39), ("seed", 2)):
        parser.add_argument(f"--{name}", type=int, default=default)
    args, rows = parser.parse_args(), []
    if unknown := set(args.cases) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}. There are: {', '.join(CASES)}")
    for name in args.cases or CASES:
        case, shares = CASES[name], []
        for panel in range(args.panels):
            returns, truth = simulate(case, np.random.default_rng([args.seed, list(CASES).index(name), panel]))
            min_half_widths = np.array(
                [min_log_half_width(periods, case.risk) for periods in np.isfinite(returns[:, 1:]).sum(axis=0)]
            )
            settings = UncertaintySettings(draws=args.draws, seed=panel)
            shares.append(score(truth, *estimate(returns, case, settings), min_half_widths))
        table = 100 * pd.DataFrame(shares)
        rows.append({"case": name} | {column: f"{x.mean():.0f} ({x.sem():.1f})" for column, x in table.items()})
    print(f"Percent of {args.panels} panels, with standard errors.\n\n{pd.DataFrame(rows).to_markdown(index=False)}")


if __name__ == "__main__":
    main()
