"""The margins that read realised variances."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import covar_core as cc
from covar_core.analyses.uncertainty.resampling import draw_periods
from covar_core.config.models import MarginSettings
from covar_core.errors import FitError
from covar_core.margins import selection
from covar_core.margins.fit import filter_of
from covar_core.margins.history import ReturnHistory
from covar_core.margins.recursion import log_likelihood
from covar_core.margins.selection import select_margin

INDEX = {"kind": "column", "column": "INDEX"}
QUICK = {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}, "copula": {"dynamics": "static"}}


def fitted(history, volatility, start=0, **settings):
    return select_margin(history, MarginSettings(volatility=volatility, **settings), start=start).chosen


def test_the_parameters_and_the_volatility_are_recovered(world, truth):
    prices, sigma = world(6000, 0)
    tables = cc.estimate(prices, system=INDEX, margin={"volatility": "realised", "distribution": "normal"}, **QUICK)
    fits = tables["margin_fits"].set_index("role")
    # The index's own falls are the system's.
    of_system = {name: truth[name] for name in ("omega", "gamma1", "beta1", "rv")} | {"rs": 0.35}
    for role, values in (("institution", truth), ("system", of_system)):
        for name, value in values.items():
            assert abs(fits.loc[role, f"param_{name}"] - value) < 3 * fits.loc[role, f"se_{name}"] < 0.25, (role, name)
    errors = {
        volatility: np.log(risk["sigma"].to_numpy() / sigma["A"].to_numpy())[20:].std()
        for volatility, risk in (
            ("realised", tables["risk"]),
            ("gjr", cc.estimate(prices, system=INDEX, **QUICK)["risk"]),
        )
    }
    assert errors["realised"] < 0.03 < errors["gjr"] / 3


def by_hand(history, mu, omega, gamma, beta, *coefficients):
    e, h = history.ret - mu, np.empty(history.size + 1)
    h[0] = np.nanmean(e**2)
    for t in range(history.size):
        shock = h[t] / 2 if np.isnan(e[t]) else min(e[t], 0) ** 2
        h[t + 1] = omega + gamma * shock + beta * h[t] + history.realised[t] @ coefficients
    return np.sqrt(h), np.nansum(stats.norm.logpdf(e, 0, np.sqrt(h[:-1])))


def test_the_kernel_is_the_formula_and_scipy_finds_no_higher_likelihood(prices, panel_of):
    history = panel_of(prices).history("C")
    fit = fitted(history, "realised", ar=0, distribution="normal")
    assert np.isnan(history.ret).any()
    assert list(fit.params) == ["mu", "omega", "gamma1", "beta1", "rv", "rs", "rs_system"]
    sigma, loglik = by_hand(history, *fit.params.values())
    assert_allclose(fit.extend()[1], sigma, rtol=1e-10)
    assert_allclose(fit.loglik, loglik, rtol=1e-10)
    units, bounds = np.r_[0.01, 1e-4, np.ones(5)], [(-1, 1), (1e-4, 50), (0, 0.5), (0, 0.75), *[(0, 5)] * 3]
    start = [0, 1, 0.1, 0.5, 0.1, 0.1, 0.1]
    assert -optimize.minimize(lambda x: -by_hand(history, *units * x)[1], start, bounds=bounds).fun < fit.loglik + 1e-4


def test_the_scores_are_the_derivatives_of_the_weighted_likelihood(prices, panel_of):
    history = panel_of(prices).history("C")
    model = fitted(history, "realised", ma=1)._model
    series, x = filter_of(history, 0.0, 0.04, model.orders, 2), model.starts[0] + 0.01
    series.counts[:] *= np.random.default_rng(0).poisson(size=history.size)

    def loglik(at):
        return log_likelihood(series, model.params(at)[0], model.distribution.density)

    numerical = optimize.approx_fprime(x, loglik, 1e-7)
    loglik(x)
    assert_allclose(series.scores.sum(axis=1) @ model.params(x)[1], numerical, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("distribution", ["student", "normal", "nig"])
def test_combined_averages_four_fits_and_then_fits_the_distribution(prices, panel_of, distribution):
    whole = panel_of(prices).history("A")
    history, later, first = whole[:190], whole[190:], "student" if distribution == "nig" else distribution
    fit = fitted(history, "combined", 60, distribution=distribution)
    parts = [fitted(history, kind, start, distribution=first) for kind in ("gjr", "realised") for start in (0, 60)]
    mu, sigma = np.stack([np.array(part.extend(later))[:, -141:] for part in parts], axis=1)
    assert_allclose(
        np.array(fit.extend(later))[:, 60:], [mu.mean(axis=0), np.sqrt((sigma**2).mean(axis=0))], rtol=1e-12
    )
    assert_allclose(fit.loglik, (fit.law.logpdf(fit.residuals) - np.log(fit.sigma)).sum())
    if distribution == "student":

        def loss(nu):
            return -stats.t.logpdf(fit.residuals, nu, scale=np.sqrt(1 - 2 / nu)).sum()

        assert loss(fit.params["nu"]) < optimize.minimize_scalar(loss, bounds=(2.1, 100)).fun + 1e-6


def test_with_weekly_prices_gjr_stands_in_and_a_finding_says_so(prices):
    weekly = prices.resample("W-FRI").last()
    plain = cc.estimate(weekly, **QUICK)
    for volatility in ("realised", "combined"):
        tables = cc.estimate(weekly, margin={"volatility": volatility}, **QUICK)
        pd.testing.assert_frame_equal(tables["risk"], plain["risk"], check_exact=True)
        assert tables["findings"].query("rule == 'no_realised_variance'")["action"].item().startswith("used gjr")
    history = ReturnHistory.of(np.log(weekly["A"]).diff().iloc[1:])
    variances = [fitted(history, "gjr", start).extend()[1][-1] ** 2 for start in (0, 60)]
    assert_allclose(fitted(history, "combined", 60).extend()[1][-1] ** 2, np.mean(variances))


def test_if_the_realised_fit_fails_gjr_stands_in_as_a_fallback(prices, panel_of, monkeypatch):
    real = selection.fit_orders

    def failing(history, *rest):
        if history.measures:
            raise FitError("planted")
        return real(history, *rest)

    monkeypatch.setattr(selection, "fit_orders", failing)
    found = select_margin(panel_of(prices).history("A"), MarginSettings(volatility="combined"))
    assert (found.fallback, found.chosen.model) == (True, "arma(1,0)-gjr(1,1,1)-skewt")
    assert found.failures == {"arma(1,0)-combined(1,1,1)-skewt": "planted"}


@pytest.mark.parametrize("volatility", ["realised", "combined"])
def test_the_bootstrap_s_spread_is_that_of_the_estimate_over_samples(world, panel_of, volatility):
    """Of the log volatility that is forecast at the end of one fixed history."""
    histories = [panel_of(world(500, seed)[0], system=INDEX).history("A") for seed in range(30)]
    fits = [fitted(history, volatility, ar=0, distribution="normal") for history in histories]

    def spread(fits):
        return np.sqrt(np.log([fit.over(histories[0]).extend()[1][50:] for fit in fits]).var(axis=0).mean())

    usable = np.ones(500, dtype=bool)
    drawn = [spread([fit.resampled(draw_periods(usable, 0, draw)) for draw in range(20)]) for fit in fits[:8]]
    assert np.mean(drawn) == pytest.approx(spread(fits), rel=0.25)
