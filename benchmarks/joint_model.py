"""The evidence on the joint model: the tables of docs/method/system.md.

    python benchmarks/joint_model.py panels DATA     walk-forward forecasts on each real panel
    python benchmarks/joint_model.py noise DATA      the simulation's error, over seeds
    python benchmarks/joint_model.py coverage        how often the 90% intervals hold the truth

DATA holds the studies us_financials, eu_banks and gsib_2024.
"""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

import covar_core as cc
from covar_core.analyses.backtest.joint import backtest_joint
from covar_core.analyses.joint.analysis import ANALYSIS
from covar_core.config.backtest import BacktestSettings
from covar_core.config.loading import load_study, make_study
from covar_core.config.study import Study
from covar_core.copulas.joint import count_distribution
from covar_core.copulas.joint_draws import Simulation
from covar_core.data.inputs import Inputs, inputs_from_frames, read_inputs
from covar_core.data.prepare import prepare
from covar_core.engine.executor import LocalExecutor
from covar_core.engine.pipeline import Pipeline
from covar_core.models.joint import JointForecast, JointMargins
from covar_core.models.stored import StoredModels

Tables = dict[str, pd.DataFrame]
PANELS = ("us_financials", "eu_banks", "gsib_2024")
SEEDS, MEMBERS, WEEKS, BURN_IN = 40, 8, 300, 100


def joint_tables(inputs: Inputs, study: Study) -> Tables:
    pipeline = Pipeline([ANALYSIS], prepare(inputs, study), study, LocalExecutor(2))
    pipeline.run("backtest")
    return dict(pipeline.finish())


def real(folder: Path) -> Tables:
    study = load_study(folder, overrides={"uncertainty": {"draws": 0}})
    return joint_tables(read_inputs(study), study)


def evidence(tables: Tables) -> dict[str, Any]:
    system, distress = tables["system_risk"][:-1], tables["joint_distress"][:-3]
    judged = backtest_joint(system, distress, BacktestSettings()).tables
    tests, rivals = judged["backtest_tests"], judged["backtest_comparisons"].set_index("against")
    hits = system.query("observed_fall >= value_at_risk_fall")
    weeks = hits[["date"]].merge(tables["contributions"]).merge(tables["returns"]).groupby("date")
    ranks = weeks.apply(lambda own: own["mes_fall"].corr(-own["ret"], method="spearman"))
    counts = tests.query("test in ('kupiec', 'calibration')").set_index("target")
    gains = rivals["mean_score"] - rivals["against_mean_score"]
    skills = -gains / rivals["against_mean_score"]
    return {
        "weeks": f"{system['pit'].count()}, {system['date'].iloc[0].year} to {system['date'].iloc[-1].year}",
        **{f"log score over {r}": f"{gains[r]:.2f} ({rivals['verdict'][r]})" for r in ("static_correlation", "dcc")},
        "VaR hit, %": f"{100 * len(hits) / system['pit'].count():.1f}",
        "fall over ES in those weeks": f"{hits['observed_fall'].sum() / hits['expected_shortfall_fall'].sum():.2f}",
        "rank correlation (standard error)": f"{ranks.mean():.3f} ({ranks.sem():.3f})",
        **{f"{target}: seen / expected": f"{r['hits']} / {r['expected']:.1f}" for target, r in counts.iterrows()},
        **{f"Brier under {r}, %": f"{100 * skills[r]:.0f} ({rivals['verdict'][r]})" for r in rivals.index[2:]},
        "rejected": ", ".join(f"{r.target} {r.test}" for r in tests.query("verdict == 'reject'").itertuples()),
    }


def noise(tables: Tables) -> dict[str, str]:
    """Standard deviations over seeds of the last forecast, in points. For the members, the largest."""
    forecast, measures = StoredModels(tables, {"settings": {}}).joint()
    rows = []
    for seed in range(SEEDS):
        outcomes = forecast.simulate(Simulation(measures.draws, seed))
        tail, counts = outcomes.tail(measures.beta), count_distribution(outcomes.falls >= measures.fall, outcomes.mass)
        half = math.ceil(forecast.names.size / 2)
        rows.append(
            {
                "VaR": tail.value_at_risk,
                "expected shortfall": tail.expected_shortfall,
                "mes_fall": tail.mes,
                "share": tail.shares,
                "at least two": counts[2:].sum(),
                "at least half": counts[half:].sum(),
            }
        )
    return {name: f"{100 * np.std([row[name] for row in rows], axis=0, ddof=1).max():.3f}" for name in rows[0]}


def simulate(rng: np.random.Generator) -> tuple[pd.DataFrame, JointForecast]:
    """Weekly prices with GJR skewed-t margins and a constant copula, and the true forecast. Caps equal the prices."""
    loadings, distribution = rng.uniform(0.55, 0.9, MEMBERS), cc.make_innovation("skewt", nu=rng.uniform(5, 12), xi=0.9)
    copula = cc.make_joint(np.outer(loadings, loadings) + np.diag(1 - loadings**2), nu=rng.uniform(5, 15))
    alpha, gamma, persistence = rng.uniform([0, 0.06, 0.92], [0.06, 0.2, 0.98], (MEMBERS, 3)).T
    variance = usual = rng.uniform(0.025, 0.045, MEMBERS) ** 2
    returns = distribution.ppf(copula.sample(BURN_IN + WEEKS, rng))
    for shock in returns:
        shock *= np.sqrt(variance)
        news = (alpha + gamma * (shock < 0)) * shock**2
        variance = usual * (1 - persistence) + news + (persistence - alpha - gamma / 2) * variance
    levels, names = 100 * np.exp(returns[BURN_IN:].cumsum(axis=0)), np.array([f"S{i}" for i in range(MEMBERS)])
    prices = pd.DataFrame(levels, pd.date_range("2000-01-07", periods=WEEKS, freq="7D", name="date"), names)
    margins = JointMargins((distribution,) * MEMBERS, np.zeros(MEMBERS), np.sqrt(variance))
    return prices, JointForecast(names, margins, copula, levels[-1] / levels[-1].sum())


def coverage(panels: int) -> Iterator[dict[str, float]]:
    """Each panel's share of members whose interval holds the truth. One without an interval counts as missed."""
    for panel in range(panels):
        prices, truth = simulate(np.random.default_rng([2, panel]))
        study = make_study({"uncertainty": {"seed": panel}})
        rows = joint_tables(inputs_from_frames(prices, settings=study.data, market_caps=prices), study)
        rows = rows["contribution_intervals"].set_index("institution").reindex(truth.names).astype(float)
        tail = truth.simulate(Simulation(2**16, 1)).tail(study.risk.beta)
        values = {"share": tail.shares, "rank": (-tail.shares).argsort().argsort() + 1, "mes_fall": tail.mes}
        yield {
            name: ((rows[f"{name}_lower"] <= true) & (true <= rows[f"{name}_upper"])).mean()
            for name, true in values.items()
        } | {"true mes_fall above": (tail.mes > rows["mes_fall_upper"]).mean()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = parser.add_subparsers(required=True, dest="part")
    for name in ("panels", "noise"):
        parts.add_parser(name).add_argument("data", type=Path)
    parts.add_parser("coverage").add_argument("--panels", type=int, default=150)
    args = parser.parse_args()
    if args.part == "coverage":
        table = 100 * pd.DataFrame(coverage(args.panels)).agg(["mean", "sem"])
    else:
        part = evidence if args.part == "panels" else noise
        table = pd.DataFrame({name: part(real(args.data / name)) for name in PANELS})
    print(table.to_markdown(floatfmt=".3g"))


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
