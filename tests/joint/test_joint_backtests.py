"""The joint model's tests, on forecasts whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from covar_core.analyses.backtest.coverage import calibration
from covar_core.analyses.backtest.joint import backtest_joint
from covar_core.config.backtest import BacktestSettings
from covar_core.store.tables import SCHEMAS

N = 1500


def backtested(*, scale=1.0, odds=1.0, gain=0.0, seed=0):
    """Falls are standard normal. The forecast has `scale` times their deviation, and `odds` times each probability."""
    rng, dates = np.random.default_rng(seed), pd.date_range("1990-01-05", periods=N + 1, freq="7D")
    falls, chances, scores = rng.standard_normal(N), rng.beta(0.5, 5, N), rng.standard_normal(N)
    when = {"date": dates[1:], "origin": dates[:-1]}
    events = {"probability": odds * chances, "observed": rng.random(N) < chances}
    system = pd.DataFrame(when).assign(
        beta=0.05,
        observed_fall=falls,
        value_at_risk_fall=stats.norm.isf(0.05, scale=scale),
        pit=stats.norm.sf(falls, scale=scale),
        log_score=scores,
        log_score_static=scores - gain + rng.standard_normal(N),
        log_score_dcc=scores,
        crash_probability=events["probability"],
        crash_observed=events["observed"],
    )
    distress = pd.DataFrame(when | events).assign(at_least="half")
    tables = backtest_joint(system, distress, BacktestSettings()).tables
    tables = {name: SCHEMAS[name].conform(frame) for name, frame in tables.items()} | {"joint_distress": distress}
    return (
        tables,
        tables["backtest_tests"].set_index(["target", "test"]),
        tables["backtest_comparisons"].set_index("against"),
    )


@pytest.mark.parametrize("hits", [0, 3, 9, 25])
def test_calibration_is_scipy_s_poisson_binomial(hits):
    chances = np.random.default_rng(1).beta(0.5, 5, 100)
    law = stats.poisson_binom(chances)
    expected = min(1, 2 * min(law.cdf(hits), law.pmf(np.arange(hits, 101)).sum()))
    assert calibration(hits, chances).p_value == pytest.approx(expected, rel=1e-9)


def test_a_true_model_passes_and_beats_the_past_frequency():
    tables, tests, rivals = backtested()
    assert set(tests["verdict"]) == {"pass"}
    assert rivals["verdict"].to_dict() == {
        "static_correlation": "level",
        "dcc": "identical",
        "past_frequency_half": "better",
    }
    rows = tables["joint_distress"][52:]
    assert rivals.loc["past_frequency_half", "mean_score"] == pytest.approx(
        np.mean((rows["probability"] - rows["observed"]) ** 2)
    )


def test_a_wrong_model_is_rejected_on_the_page_too(show):
    tables, tests, rivals = backtested(scale=0.8, odds=0.5, gain=-0.2)
    assert set(tests.drop(("system_var", "independence"))["verdict"]) == {"reject"}
    assert rivals.loc["static_correlation", "verdict"] == "worse"
    hits = tests.loc[("system_var", "kupiec"), "hits"]
    words = show("backtests", tables)
    assert f"5 of 6 tests reject the joint model, for the system's VaR ({hits} observed against 75.0 expected)" in words
    assert "Calibration of the distress probabilities" in words


def test_a_higher_log_score_is_better():
    rival = backtested(gain=0.2)[2].loc["static_correlation"]
    assert rival["verdict"] == "better"
    assert rival["mean_score"] > rival["against_mean_score"]
