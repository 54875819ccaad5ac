"""A fit that says nothing of the data must not pass for a number."""

import contextlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import covar_core as cc
from covar_core.analyses.walk_forward.refits import walk_forward
from covar_core.config.loading import make_study
from covar_core.data.inputs import inputs_from_frames
from covar_core.data.prepare import prepare
from covar_core.errors import CollapseError
from covar_core.margins import selection
from covar_core.models.pair import pairs_of

LEAN = {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
DAILY = LEAN | {"data": {"frequency": "daily"}}


@pytest.fixture(scope="module")
def returns(synthetic):
    return np.log(synthetic["prices"]["SIM01"]).diff().dropna()


@pytest.mark.parametrize("last_move", [0.0, 0.01])
def test_a_collapsed_volatility_gives_no_forecast(case, last_move):
    prices = case("coarse-tick-var-collapse")
    prices.iloc[-1, 0] += last_move
    with pytest.warns(cc.DataWarning):
        tables = cc.estimate(prices, **DAILY)
    assert set(tables["forecast"]["institution"]) == set(tables["risk"]["institution"]) == {"B", "C"}
    assert "collapsed" in tables["findings"].query("rule == 'fit_failed' and institution == 'A'")["message"].item()


@pytest.mark.parametrize("converged", [True, False])
def test_a_collapse_is_refused_whether_or_not_its_search_converged(case, monkeypatch, converged):
    def fit_orders(returns, orders, distribution, warm_starts):
        fit = real(returns, orders, distribution, warm_starts)
        if distribution != "normal":
            object.__setattr__(fit, "converged", converged)
        return fit

    real, returns = selection.fit_orders, np.log(case("coarse-tick-var-collapse")["A"]).diff().dropna()
    monkeypatch.setattr(selection, "fit_orders", fit_orders)
    for rounding in 1 + 1e-15 * np.arange(20):  # Where the search stops differs from one processor to the next.
        with pytest.raises(CollapseError):
            selection.select_margin(returns.to_numpy() * rounding, make_study({}).margin)


def test_a_share_priced_in_coarse_ticks_is_refused_or_has_a_var_that_holds_on_later_returns():
    hit_rates, settings = [], make_study({}).margin
    for seed in range(5000, 5150):
        rng = np.random.default_rng(seed)
        prices = np.round(rng.uniform(0.5, 0.9) * np.exp(np.cumsum(rng.normal(0, 0.006, 801))), 2)
        past, later = np.split(np.diff(np.log(prices)), [600])
        with contextlib.suppress(CollapseError):
            fit = selection.select_margin(past, settings).chosen
            mu, sigma = (path[600:-1] for path in fit.extend(later))
            hit_rates.append(np.mean(later < mu + sigma * fit.law.ppf([0.05])))
    assert len(hit_rates) >= 10
    assert np.mean(hit_rates) < 0.075


def test_a_collapse_gives_no_forecast_walking_forward_and_longer_periods_mend_it(case):
    prices = case("coarse-tick-var-collapse")
    study = make_study(DAILY | {"backtest": {"refit_every": 60}})
    results = walk_forward(pairs_of(prepare(inputs_from_frames(prices), study))["A"], study)[0]
    assert not (results.tables["backtest_forecasts"]["value_at_risk"] > -1e-3).any()
    assert any("collapsed" in finding.message for finding in results.findings)
    assert cc.estimate(prices, **LEAN)["forecast"].set_index("institution").loc["A", "value_at_risk"] < -0.01


@pytest.mark.parametrize(
    ("family", "dynamics"), [("clayton", "static"), ("gumbel", "patton"), ("bb7", "static"), ("mixture", "static")]
)
def test_a_family_that_cannot_fit_negative_dependence_says_so(case, family, dynamics):
    tables = cc.estimate(case("copula-at-its-bound"), copula={"families": family, "dynamics": dynamics}, **LEAN)
    found = tables["findings"].query("rule == 'parameter_at_bound'")
    assert found["institution"].tolist() == ["A"]
    assert f"at the bound: {family} cannot fit negative" in found["message"].item()
    assert "at the bound" in tables["copula_fits"].query("institution == 'A' and selected")["note"].item()


def test_student_can_and_amh_cannot_reach_strong_dependence(case):
    tables = cc.estimate(case("copula-at-its-bound"), **LEAN)
    assert "parameter_at_bound" not in set(tables["findings"]["rule"])
    assert tables["forecast"].set_index("institution").loc["A", "delta_covar"] > 0
    with pytest.warns(cc.DataWarning, match="amh cannot fit stronger"):
        cc.fit_copula(*cc.make_copula("gaussian", rho=0.97).sample(300, 0).T, "amh")


@pytest.mark.parametrize(
    "index", [lambda dates: dates, lambda dates: dates.astype(str), lambda dates: dates.to_period("W")]
)
def test_dates_that_run_backwards_are_refused(returns, index):
    backwards = returns.set_axis(index(returns.index)).iloc[::-1]
    with pytest.raises(cc.CovarError, match="newest date first"):
        cc.fit_margin(backwards)
    with pytest.raises(cc.CovarError, match="newest date first"):
        cc.fit_copula(*[backwards.rank(pct=True)] * 2, dynamics="gas")
    with pytest.warns(cc.DataWarning, match="not in order"):
        cc.fit_margin(backwards.sample(frac=1, random_state=0))


@pytest.mark.filterwarnings("error::covar_core.data.findings.DataWarning")
def test_prices_are_refused_and_ordinary_returns_pass_in_silence(synthetic, returns):
    with pytest.raises(cc.CovarError, match="like a price"):
        cc.fit_margin(synthetic["prices"]["SIM01"])
    with pytest.warns(cc.DataWarning, match="like a price"):
        cc.fit_margin(returns.cumsum() - returns.cumsum().mean())
    for same in (returns, returns.reset_index(drop=True), returns.set_axis(pd.RangeIndex(320).map("x{}".format))):
        assert cc.fit_margin(same).loglik == cc.fit_margin(returns.to_numpy()).loglik


def test_padding_is_read_as_a_study_reads_it(synthetic):
    prices = synthetic["prices"].copy()
    prices.iloc[-26:, 0] = prices.iloc[-27, 0]
    with pytest.warns(cc.DataWarning, match="23 zero return"):
        fit = cc.fit_margin(np.log(prices["SIM01"]).diff().dropna())
    rows = cc.estimate(prices, **LEAN)["risk"].query("institution == 'SIM01'")
    assert_allclose(fit.sigma[: len(rows)], rows["sigma"], rtol=1e-4)
    assert_array_equal(np.isnan(fit.pit), np.arange(320) >= len(rows))


def test_a_single_fit_that_collapses_has_not_converged(case):
    with pytest.warns(cc.DataWarning) as caught:
        fit = cc.fit_margin(np.log(case("coarse-tick-var-collapse")["A"]).diff(), "student", ar=0, o=0)
    assert "collapsed" in str(caught[-1].message)
    assert not fit.converged
