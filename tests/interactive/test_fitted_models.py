"""Dates, summaries and forecasts of single fits."""

import pickle
import re
import warnings
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from arch import arch_model
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import covar_core as cc

DATES = pd.date_range("2000-01-07", periods=900, freq="W-FRI")


@pytest.fixture(scope="module")
def returns():
    """ARMA(1, 1)-GJR in percent, with a left skew."""
    r, e, h, values = 0.0, 0.0, 1.0, []
    for z in cc.make_innovation("skewt", nu=12, xi=0.7).ppf(np.random.default_rng(0).random(len(DATES))):
        h = 0.1 + (0.03 + 0.2 * (e < 0)) * e**2 + 0.75 * h
        r, e = 0.1 + 0.4 * r + 0.3 * e + np.sqrt(h) * z, np.sqrt(h) * z
        values.append(r)
    return pd.Series(values, DATES, name="BANK")


@pytest.fixture(scope="module")
def pits():
    draws = [cc.make_copula("clayton", theta=theta).sample(100, seed) for seed, theta in enumerate((0.5, 4))]
    return [pd.Series(column, DATES[:200]) for column in np.concatenate(draws).T]


def test_a_dated_margin_keeps_its_arrays_and_pickles(returns):
    fit, plain = pickle.loads(pickle.dumps(cc.fit_margin(returns))), cc.fit_margin(returns.to_numpy())
    assert fit.dated.index.equals(DATES)
    assert plain.dated.index.equals(pd.RangeIndex(len(DATES)))
    for name in ("mu", "sigma", "residuals", "pit"):
        assert type(getattr(fit, name)) is np.ndarray
        assert_array_equal(getattr(fit, name), getattr(plain, name))
        assert_array_equal(fit.dated[name], getattr(plain, name))


def test_a_copula_takes_the_dates_of_either_series(pits):
    u, v = pits
    as_text = v.set_axis(v.index.strftime("%Y-%m-%d"))
    for pair in ((u, v), (u.to_numpy(), v), (u, v.reset_index(drop=True)), (u, as_text)):
        with warnings.catch_warnings(action="error"):
            fit = cc.fit_copula(*pair, "clayton", "gas")
        assert fit.dated.index.equals(u.index)
        assert type(fit.path["theta"]) is np.ndarray
        assert_array_equal(fit.dated["theta"], fit.path["theta"])


def test_series_with_different_dates_warn_and_give_no_dates(pits):
    u, v = pits[0], pits[1].shift(freq="W-FRI")
    with pytest.warns(cc.DataWarning, match="2000-01-07 against 2000-01-14") as caught:
        fit = cc.fit_copula(u, v, "clayton")
    assert caught[0].filename == __file__
    assert fit.params == cc.fit_copula(*pits, "clayton").params
    assert isinstance(fit.dated.index, pd.RangeIndex)
    assert cc.fit_copula(*u.align(v), "frank").nobs == 199


@pytest.mark.parametrize("horizon", [1, 10])
@pytest.mark.parametrize(("ar", "p"), [(0, 1), (2, 2)])
def test_the_forecast_is_archs(returns, ar, p, horizon):
    fit = cc.fit_margin(returns, "student", ar=ar, p=p)
    mu, *others = fit.params.values()
    model = arch_model(returns, mean="AR", lags=ar, p=p, o=1, q=1, dist="t")
    theirs, ours = model.fix([mu * (1 - sum(others[:ar])), *others]).forecast(horizon=horizon), fit.forecast(horizon)
    for name in ("mean", "variance", "residual_variance"):
        pd.testing.assert_frame_equal(getattr(ours, name), getattr(theirs, name), rtol=1e-10, atol=0, check_freq=False)


def test_the_forecast_of_a_skewed_arma_matches_a_simulation(returns):
    fit = cc.fit_margin(returns, ma=1)
    k, forecast, rng, draws = fit.params, fit.forecast(horizon=6), np.random.default_rng(1), 200_000
    shocks = fit.law.ppf((np.arange(draws) + 0.5) / draws)
    r, e, h = returns.iloc[-1], fit.residuals[-1] * fit.sigma[-1], fit.sigma[-1] ** 2
    for step in forecast.mean:
        h = k["omega"] + (k["alpha1"] + k["gamma1"] * (e < 0)) * e**2 + k["beta1"] * h
        mean = k["mu"] + k["ar1"] * (r - k["mu"]) + k["ma1"] * e
        e = np.sqrt(h) * rng.permutation(shocks)
        r = mean + e
        # Three to four standard errors of the simulation. Ignoring the skew would move the last variance by 5%.
        assert_allclose(forecast.mean[step], r.mean(), atol=0.01)
        assert_allclose(forecast.variance[step], r.var(), rtol=0.015)
        assert_allclose(forecast.residual_variance[step], np.mean(h), rtol=0.01)


def test_missing_returns_at_the_end_count_as_steps_ahead(returns):
    shorter = cc.fit_margin(returns.iloc[:-2], ma=1)
    padded = shorter.over(np.append(returns.iloc[:-2], [np.nan, np.nan]))
    for name in ("mean", "variance", "residual_variance"):
        assert_allclose(getattr(padded.forecast(2), name), getattr(shorter.forecast(4), name).iloc[:, 2:], rtol=1e-12)


@pytest.mark.parametrize("horizon", [0, -1, 1.5, "2", True])
def test_a_horizon_is_a_positive_whole_number(returns, pits, horizon):
    for fit in (cc.fit_margin(returns), cc.fit_copula(*pits, "clayton")):
        with pytest.raises(cc.CovarError, match="horizon must be"):
            fit.forecast(horizon)


def test_a_copulas_forecast_is_the_next_period_of_its_path(pits):
    fit = cc.fit_copula(*pits, "clayton", "gas")
    longer = cc.fit_copula(*(np.append(pit, np.nan) for pit in pits), "clayton", "gas")
    assert_allclose(fit.forecast().params["theta"], longer.path["theta"][-1], rtol=1e-8)
    assert fit.forecast().params["theta"] != fit.path["theta"][-1]
    with pytest.raises(cc.CovarError, match="Use horizon=1"):
        fit.forecast(horizon=2)
    static = cc.fit_copula(*pits, "student")
    assert static.forecast(horizon=5) == cc.make_copula("student", **static.params)


def test_a_doubtful_fit_says_so_in_its_summary_and_forecast():
    rng = np.random.default_rng(0)
    hardly_moves = np.where(rng.random(400) < 0.2, rng.normal(size=400), 0)
    with pytest.warns(cc.DataWarning, match="collapsed|stale"):
        fit = cc.fit_margin(hardly_moves)
    assert "NOT converged" in repr(fit)
    assert re.search(r"Converged +no\n.*n/a.*collapsed", str(fit.summary()), re.DOTALL)
    with pytest.warns(cc.DataWarning, match="unreliable"):
        fit.forecast()


def test_a_summary_holds_the_fits_numbers(returns, pits):
    for fit in (cc.fit_margin(returns), cc.fit_copula(*pits, "student")):
        text = str(fit.summary())
        assert text.isascii()
        assert re.search(rf"likelihood +{fit.loglik:.2f}\nAIC +{fit.aic:.2f}\nBIC +{fit.bic:.2f}\nConverged +yes", text)
        for name, value in fit.params.items():
            estimate, error, t, p = re.findall(rf"^{name} +(\S+) +(\S+) +(\S+) +<?(\S+)$", text, re.MULTILINE)[0]
            ratio = value / fit.std_errors[name]
            assert_allclose([float(estimate), float(error)], [value, fit.std_errors[name]], rtol=5e-4)
            assert (t, p) == (f"{ratio:.2f}", f"{max(2 * stats.norm.sf(abs(ratio)), 0.001):.3f}")


def test_a_users_text_stays_text_in_html(returns):
    name = "<b>A</b> & B"
    fit = cc.fit_margin(returns.rename(name).set_axis([f"<i>{t}" for t in range(len(returns))]))
    page = ElementTree.fromstring(fit._repr_html_())
    assert not {"b", "i"} & {element.tag for element in page.iter()}
    assert name in "".join(page.itertext())
    assert "<i>" not in fit.forecast()._repr_html_()
