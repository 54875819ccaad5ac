"""Size and power of the backtests, by simulation. Prints the tables of docs/method/backtests.md.

    python benchmarks/size_and_power.py [--samples 1000] [--only size|power|comparison|alarms|speed]

Banks are multivariate Student t with equal correlations, and each one's system is the mean of the others.
Every bank and its system are then bivariate t with known parameters, so the true forecasts are known, and in
a crash all banks are in distress and every CoVaR is violated.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import stats

from covar_core.analyses.backtest.forecast_tests import backtest
from covar_core.analyses.backtest.league import compare_forecasts, compare_pairs
from covar_core.analyses.surveillance.analysis import surveillance
from covar_core.config.models import RiskSettings

ALPHA = BETA = 0.05
WEEKS = (260, 1000)


@dataclass(frozen=True)
class World:
    banks: int = 29
    correlation: float = 0.6
    nu: float = 4.0
    ragged: bool = False
    """Banks enter late, leave early, and lack 2% of their forecasts."""

    @cached_property
    def system_scale(self) -> float:
        return float(np.sqrt(self.correlation + (1 - self.correlation) / (self.banks - 1)))

    @cached_property
    def conditional_distribution(self) -> tuple[np.ndarray, np.ndarray]:
        """System returns, and their CDF given that the bank is at or below its VaR."""
        rho, distribution = self.correlation / self.system_scale, stats.t(self.nu)
        nodes, weights = np.polynomial.legendre.leggauss(200)
        root = (nodes + 1) / 2
        bank = distribution.ppf(ALPHA * root**3)
        system = np.sinh(np.linspace(-6, 6, 3001))
        spread = np.sqrt((self.nu + bank**2) * (1 - rho**2) / (self.nu + 1))
        given = stats.t.cdf((system[:, None] - rho * bank) / spread, self.nu + 1)
        return system * self.system_scale, given @ (1.5 * root**2 * weights)

    def sample(self, weeks: int, rng: np.random.Generator) -> pd.DataFrame:
        """Returns, with the true forecasts."""
        common, own = rng.standard_normal((weeks, 1)), rng.standard_normal((weeks, self.banks))
        ret = np.sqrt(self.correlation) * common + np.sqrt(1 - self.correlation) * own
        ret /= np.sqrt(rng.chisquare(self.nu, (weeks, 1)) / self.nu)
        system = (ret.sum(axis=1, keepdims=True) - ret) / (self.banks - 1)
        week, bank = np.indices(ret.shape)
        frame = pd.DataFrame({"date": week.ravel(), "institution": bank.ravel(), "ret": ret.ravel()})
        frame = self.forecast(frame.assign(system_ret=system.ravel(), value_at_risk=stats.t.ppf(ALPHA, self.nu)))
        if self.ragged:
            first, last = rng.uniform(-0.5, 0.4, self.banks), rng.uniform(0.6, 1.5, self.banks)
            frame.loc[rng.random(len(frame)) < 0.02, ["value_at_risk", "covar", "conditional_pit"]] = np.nan
            frame = frame[((week >= first * weeks) & (week < last * weeks)).ravel()]
        return frame

    def forecast(self, frame: pd.DataFrame, power: float = 1.0) -> pd.DataFrame:
        """A model whose conditional CDF is the true one to this power: its violation rate is beta^(1 / power)."""
        returns, cdf = self.conditional_distribution
        return frame.assign(
            covar=np.interp(BETA ** (1 / power), cdf, returns),
            conditional_pit=np.interp(frame["system_ret"], returns, cdf) ** power,
        )


def power_for(violation_rate: float, beta: float) -> float:
    return float(np.log(beta) / np.log(violation_rate))


def rejection_rates(
    world: World,
    weeks: int,
    samples: int,
    power: float = 1.0,
    var_rate: float = ALPHA,
    betas: Sequence[float] = (0.10, 0.25, 0.50),
) -> pd.DataFrame:
    """Percent of samples in which each test rejects: for one bank, for any after adjustment, and pooled."""
    rng, tables = np.random.default_rng([weeks, world.banks]), []
    for number in range(samples):
        frame = world.sample(weeks, rng)
        if power != 1 or var_rate != ALPHA:
            frame = world.forecast(frame, power).assign(value_at_risk=stats.t.ppf(var_rate, world.nu))
        tests = backtest(frame, alpha=ALPHA, beta=BETA, betas=betas, draws=999, seed=number)
        tests = tests.assign(raw=tests["p_value"] <= 0.05, rejected=tests["verdict"] == "reject")
        key, pooled = ["target", "test", "beta"], tests["institution"] == "*"
        banks = tests[~pooled].groupby(key).agg(one=("raw", "mean"), any=("rejected", "any"))
        tables.append(banks.assign(pool=tests[pooled].set_index(key)["rejected"]).astype(float))
    return 100 * sum(tables) / samples


def size(samples: int) -> pd.DataFrame:
    """The largest rejection rate of each test over its betas, under the true model."""
    worlds = {
        "dependent": World(),
        "extreme": World(correlation=0.9, nu=3.0),
        "weak": World(banks=5, correlation=0.2, nu=30.0),
        "ragged": World(ragged=True),
    }
    rates = {(name, weeks): rejection_rates(world, weeks, samples) for name, world in worlds.items() for weeks in WEEKS}
    return pd.concat(rates).groupby(level=[0, 1, 2, 3], sort=False).max().unstack([0, 1])


def power(samples: int) -> pd.DataFrame:
    cases = {
        "VaR hit 10% for 5%": (["var"], 0.05, {"var_rate": 0.10}),
        "CoVaR hit 10% for 5%": (["covar", "coes"], 0.05, {"power": power_for(0.10, 0.05)}),
        "CoVaR hit 42% for 25%": (["covar", "coes"], 0.25, {"power": power_for(0.42, 0.25)}),
        "CoVaR hit 16% for 25%": (["covar"], 0.25, {"power": power_for(0.16, 0.25)}),
    }
    rates = {}
    for name, (targets, beta, fault) in cases.items():
        for weeks in (260, 750):
            table = rejection_rates(World(), weeks, samples, betas=[beta], **fault)
            for target in targets:
                test = "shortfall" if target == "coes" else "kupiec"
                rates[name, test, weeks] = table.loc[(target, test, beta), ["one", "pool"]]
    return pd.DataFrame(rates).T.unstack()


def comparison(samples: int) -> pd.DataFrame:
    """Percent of samples in which the true model is found worse than a wrong one, and the other way round."""
    world, rates = World(), {}
    for weeks in WEEKS:
        rng, found = np.random.default_rng(weeks), []
        for _ in range(samples):
            true = world.sample(weeks, rng)
            models = {
                "true": true,
                "CoVaR hit 6%": world.forecast(true, power_for(0.06, BETA)),
                "CoVaR hit 12.5%": world.forecast(true, power_for(0.125, BETA)),
                "CoVaR hit 25%": world.forecast(true, power_for(0.25, BETA)),
                "CoVaR hit 2%": world.forecast(true, power_for(0.02, BETA)),
                "VaR hit 4.5%": true.assign(value_at_risk=stats.t.ppf(0.045, world.nu)),
                "VaR hit 10%": true.assign(value_at_risk=stats.t.ppf(0.10, world.nu)),
            }
            frame = pd.concat(models, names=["model"])
            verdict = compare_pairs(frame).query("model == 'true'").set_index("against")["verdict"]
            league = compare_forecasts(frame, draws=199).query("institution == '*'").set_index("model")
            outcomes = {"true worse": verdict == "worse", "true better": verdict == "better"}
            found.append(pd.DataFrame(outcomes | {"out of set": ~league["in_confidence_set"]}).astype(float))
        rates[weeks] = 100 * sum(found) / samples
    return pd.concat(rates, axis=1)


def alarm_rates(world: World, weeks: int, samples: int, var_rate: float = ALPHA, covar_rate: float = BETA) -> pd.Series:
    """Percent of samples in which each e-process ever alarms. The first bank stands in for the joint model's system."""
    rng, alarmed = np.random.default_rng([weeks, world.banks]), []
    for _ in range(samples):
        frame = world.forecast(world.sample(weeks, rng), power_for(covar_rate, BETA))
        frame["value_at_risk"] = frame["value_at_risk"] * stats.t.ppf(var_rate, world.nu) / stats.t.ppf(ALPHA, world.nu)
        one = frame[frame["institution"] == 0].dropna()
        system = one[["date"]].assign(observed_fall=-one["ret"], value_at_risk_fall=-one["value_at_risk"])
        alarmed.append(surveillance(frame, system, RiskSettings()).groupby("target")["alarm"].any())
    return 100 * pd.DataFrame(alarmed).mean()


def alarms(samples: int) -> pd.DataFrame:
    cases = {
        "correct": (World(), {}),
        "correct, extreme": (World(correlation=0.9, nu=3.0), {}),
        "correct, weak": (World(banks=5, correlation=0.2, nu=30.0), {}),
        "correct, ragged": (World(ragged=True), {}),
        **{f"VaR hit {rate:.1%}": (World(), {"var_rate": rate}) for rate in (0.065, 0.10)},
        **{f"CoVaR hit {rate:.0%}": (World(), {"covar_rate": rate}) for rate in (0.10, 0.20)},
    }
    rates = {
        weeks: pd.DataFrame(
            {name: alarm_rates(world, weeks, samples, **wrong) for name, (world, wrong) in cases.items()}
        )
        for weeks in WEEKS
    }
    return pd.concat(rates).T


def speed(_samples: int) -> pd.DataFrame:
    """CPU seconds. The first row is run twice, so that imports are not counted."""
    seconds = {}
    for banks, weeks, models, ragged in [
        (29, 751, 15, False),
        (29, 750, 15, False),
        (29, 750, 15, True),
        (500, 1300, 15, False),
        (2, 24000, 15, False),
    ]:
        world = World(banks=banks, ragged=ragged)
        true = world.sample(weeks, np.random.default_rng(0))
        frame = pd.concat({f"m{k}": world.forecast(true, 0.8 + 0.05 * k) for k in range(models)}, names=["model"])
        row = {}
        for function in (backtest, compare_forecasts, compare_pairs):
            start = time.process_time()
            function(frame)
            row[function.__name__] = time.process_time() - start
        seconds[f"{banks} x {models} x {weeks}" + (", with holes" if ragged else "")] = row
    return pd.DataFrame(seconds).T.iloc[1:]


def main() -> None:
    studies = {study.__name__: study for study in (size, power, comparison, alarms, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--only", choices=studies)
    options = parser.parse_args()
    for name, study in studies.items():
        if options.only in (None, name):
            print(f"\n{name}\n{study(options.samples).round(1).to_string()}", flush=True)


if __name__ == "__main__":
    main()
