"""The e-process: its formula, its false alarms and its power, and who is told."""

import logging
import math
import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import covar_core as cc
from covar_core.analyses.surveillance.analysis import surveillance
from covar_core.analyses.surveillance.e_process import e_process
from covar_core.config.loading import make_study
from covar_core.config.models import RiskSettings
from covar_core.report.page import render_report
from covar_core.store import publish as store
from covar_core.store.alerts import run_alerts

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks/size_and_power.py"))


def test_by_hand_with_institutions_averaged_and_missing_forecasts_passed_over():
    forecasts = pd.DataFrame(
        {
            "date": [1, 1, 2, 2, 3, 3],
            "ret": [-2, -2, -2, 0, 0, -2],
            "system_ret": [-4, 0, 0, -4, 0, -4],
            "value_at_risk": [-1, -1, -1, -1, -1, np.nan],
            "covar": -3,
        }
    )
    system = pd.DataFrame({"date": [1, 2, 3], "observed_fall": [0.2, 0.0, np.nan], "value_at_risk_fall": 0.1})
    table = surveillance(forecasts, system, RiskSettings(alpha=0.1, beta=0.25)).groupby("target")
    for target, evidence in {"var": [10, 5, 0], "covar": [2, 0.5, 1], "system_var": [4, 0]}.items():
        wealth = [[math.prod(1 + (e - 1) / 2**k for e in evidence[:n]) for k in range(1, 9)] for n in (1, 2, 3)]
        assert_allclose(table.get_group(target)["e_value"], np.mean(wealth, axis=1)[: len(evidence)])
    assert table.last()[["n", "hits", "expected"]].to_numpy().tolist() == [[3, 1, 0.75], [2, 1, 0.5], [5, 3, 0.5]]


def test_it_stays_finite_however_wrong_the_forecasts():
    assert np.isfinite(e_process(np.full(100_000, 20.0))).all()


@pytest.mark.parametrize("world", [{}, {"correlation": 0.9, "nu": 3.0}])
def test_correct_forecasts_seldom_ever_raise_an_alarm(world):
    """However often it is read, and although all banks are hit in the same weeks."""
    assert (STUDY["alarm_rates"](STUDY["World"](banks=10, **world), 520, 300) < 5).all()


def test_forecasts_that_are_hit_far_too_often_raise_one():
    world = STUDY["World"](banks=10)
    assert (STUDY["alarm_rates"](world, 520, 40, var_rate=0.12)[["var", "system_var"]] > 70).all()
    assert STUDY["alarm_rates"](world, 520, 40, covar_rate=0.3)["covar"] > 70


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    """Before, in and further into a slide that the first window's volatility knows nothing of."""
    rng, root = np.random.default_rng(0), tmp_path_factory.mktemp("alarm")
    returns = 0.01 * (rng.standard_normal((200, 1)) + rng.standard_normal((200, 3)))
    returns[150:] -= 0.03
    prices = pd.DataFrame(
        np.exp(returns.cumsum(axis=0)), pd.date_range("2015-01-02", periods=200, freq="7D"), list("ABC")
    )
    settings = {name: {"enabled": False} for name in ("joint", "vulnerability", "indicators", "scorecard")} | {
        "preset": "monitor",
        "margin": {"p": 0, "o": 0, "q": 0, "distribution": "normal"},
        "backtest": {"window": 110, "refit_every": 100, "draws": 99},
        "outputs": {"alternatives": []},
        "uncertainty": {"draws": 0},
    }
    found = []
    for weeks in (150, 170, 171):
        tables = cc.analyse(100 * prices.iloc[:weeks], progress=False, **settings)
        manifest = store.describe_run(root, make_study(settings), {}, tables, prices.index[weeks - 1], {})
        found.append(store.publish(root, manifest, tables, render_report(tables, manifest)))
    return found


def test_an_alarm_stands_beside_the_headline(runs, show):
    first_screens = [(run.path / "report.html").read_text("utf-8").split('id="answer-level"')[0] for run in runs]
    assert ["Forecasts of VaR understate risk" in page for page in first_screens] == [False, True, True]
    assert "An alarm is active for VaR" in show("surveillance", {name: runs[1].table(name) for name in runs[1].tables})


def test_the_webhook_hears_of_it_once(runs, site):
    from copula_covar.tasks.notify import send

    study = make_study({"preset": "monitor", "notify": {"webhook": site.url}})
    for run, previous in zip(runs, [None, *runs], strict=False):
        send(study, "out", run_alerts(study, run, previous), "id", logging.getLogger("test"))
    [(_, body)] = site.posts
    assert (body["event"], body["run_id"]) == ("model_alarm", runs[1].id)
    assert body["e_values"]["var"] >= 20
