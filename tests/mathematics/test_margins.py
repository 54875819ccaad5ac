from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, stats
from statsmodels.stats.diagnostic import het_arch

import covar_core as cc
from covar_core.config.models import MarginSettings
from covar_core.margins import selection
from covar_core.margins.diagnostics import anderson_darling, anderson_darling_tail, diagnose
from covar_core.margins.recursion import log_likelihood, make_filter
from covar_core.margins.selection import select_margin

FOLDER = Path(__file__).parents[1] / "references"
RETURNS = pd.read_csv(FOLDER / "garch_input.csv")
RUGARCH = pd.read_csv(FOLDER / "garch_rugarch.csv").to_dict("records")
THEIR_NAMES = {"sstd": "skewt", "std": "student", "norm": "normal", "xi": "skew", "nu": "shape"}
TRUTH = {"mu": 0.1, "ar1": 0.5, "ma1": -0.2, "omega": 0.1, "alpha1": 0.04, "gamma1": 0.12, "beta1": 0.84}


def simulate(params, innovation, n, seed):
    z, r, e, h = innovation.ppf(np.random.default_rng(seed).random(n)), np.zeros(n), 0.0, 1.0
    for t in range(n):
        lagged = sum(params.get(f"ar{j}", 0) * (r[t - j] - params["mu"]) for j in (1, 2, 3))
        h = params["omega"] + (params["alpha1"] + params["gamma1"] * (e < 0)) * e * e + params["beta1"] * h
        r[t] = params["mu"] + lagged + params["ma1"] * e + (e := np.sqrt(h) * z[t])
    return r


def textbook(returns, fit):
    """The recursion as the manual writes it, with a missing return at its expected values."""
    p, (ar, ma, *orders), n = fit.params, fit.orders, len(returns)
    left = integrate.quad(lambda z: z * z * np.exp(fit.law.logpdf(z)), -np.inf, 0, epsabs=1e-12)[0]
    lagged = lambda name, count, x, t: sum(p[f"{name}{j}"] * x[t - j] for j in range(1, min(count, t) + 1))  # noqa: E731
    mean, deviation, e, h, square, negative = np.zeros((6, n))
    for t in range(n):
        mean[t] = p["mu"] + lagged("ar", ar, deviation, t) + lagged("ma", ma, e, t)
        value = mean[t] if np.isnan(returns[t]) else returns[t]
        deviation[t], e[t] = value - p["mu"], value - mean[t]
    for t in range(n):
        terms = zip(("alpha", "gamma", "beta"), orders, (square, negative, h), strict=True)
        h[t] = (
            np.mean(e[~np.isnan(returns)] ** 2) if t < max(orders) else p["omega"] + sum(lagged(*x, t) for x in terms)
        )
        square[t], negative[t] = (h[t], left * h[t]) if np.isnan(returns[t]) else (e[t] ** 2, min(e[t], 0) ** 2)
    return mean, np.sqrt(h)


@pytest.mark.parametrize("theirs", RUGARCH, ids=lambda row: f"{row['series']}-{row['dist']}")
def test_rugarch_in_percent_and_in_decimals(theirs):
    returns, distribution = RETURNS[theirs["series"]], THEIR_NAMES[theirs["dist"]]
    fit, decimal = cc.fit_margin(returns, distribution), cc.fit_margin(returns / 100, distribution)
    assert fit.converged
    assert abs(fit.loglik - theirs["loglik"]) < 1e-4
    assert abs(decimal.loglik - len(returns) * np.log(100) - theirs["loglik"]) < 1e-4
    assert_allclose(100 * decimal.sigma, fit.sigma, rtol=1e-6)
    for name, value in fit.params.items():
        error = theirs[f"se_{THEIR_NAMES.get(name, name)}"]
        assert abs(value - theirs[THEIR_NAMES.get(name, name)]) < 0.01 * error
        assert_allclose(fit.std_errors[name], error, rtol=0.02)  # Theirs come from a numerical Hessian.
    if distribution == "skewt":
        path = pd.read_csv(FOLDER / "garch_rugarch_path.csv")
        for ours, name in ((fit.mu, "mean"), (fit.sigma, "sigma"), (fit.pit, "pit")):
            assert_allclose(ours, path[f"{theirs['series']}_{name}"], rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize(("name", "shape"), [("normal", {}), ("student", {"nu": 6}), ("skewt", {"nu": 6, "xi": 1.2})])
def test_parameters_are_recovered(name, shape):
    fit = cc.fit_margin(simulate(TRUTH, cc.make_innovation(name, **shape), 8000, 1), name, ma=1)
    for key, value in (TRUTH | shape).items():
        assert abs(fit.params[key] - value) < 3.5 * fit.std_errors[key] < 0.6 * abs(value) + 0.03, key


@pytest.mark.parametrize(
    "orders", [(1, 0, 1, 1, 1), (2, 1, 2, 1, 2), (0, 2, 1, 2, 0), (3, 0, 0, 1, 1), (0, 0, 0, 0, 0)]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_recursion_and_scores_with_missing_returns(orders, sign):
    returns = sign * RETURNS["nasdaq"].to_numpy()[:400]
    returns[[3, 50, 51, 52, 200, 399]] = np.nan
    fit = cc.fit_margin(returns, **dict(zip(("ar", "ma", "p", "o", "q"), orders, strict=True)))
    mean, sigma = textbook(returns, fit)
    assert_allclose(fit.mu, mean, atol=1e-9)
    assert_allclose(fit.sigma, sigma, rtol=1e-8)
    assert_allclose(fit.loglik, np.nansum(fit.law.logpdf((returns - mean) / sigma) - np.log(sigma)), rtol=1e-9)
    assert_array_equal(np.isnan(fit.pit), np.isnan(returns))

    model, series = fit._model, make_filter(returns / 4, np.empty((0, returns.size)), fit.orders, 2)
    x = model.starts[0] + 0.02 * (model.starts[0] < 0.5)
    value = lambda at: log_likelihood(series, model.params(at)[0], model.distribution.density)  # noqa: E731
    numerical = [(value(x + 1e-6 * e) - value(x - 1e-6 * e)) / 2e-6 for e in np.eye(x.size)]
    value(x)
    assert_allclose(series.scores.sum(axis=1) @ model.params(x)[1], numerical, rtol=1e-5, atol=1e-4)


def test_an_explosive_sample_stays_stationary():
    fit = cc.fit_margin(np.random.default_rng(0).standard_t(5, 600) * np.exp(np.arange(600) / 60))
    persistence = fit.params["alpha1"] + fit.params["beta1"] + fit.params["gamma1"] * fit.law.cdf(0)
    assert 0.999 < persistence < 1


def test_filtering_later_data_leaves_earlier_values_alone():
    returns = RETURNS["sp500"].to_numpy()
    fit = cc.fit_margin(returns[:300], ma=1)
    short, long = fit.extend(returns[300:310]), fit.extend([*returns[300:310], np.nan, -50.0])
    assert_array_equal(short[1][:300], fit.sigma)
    assert_array_equal(np.array(short), np.array(long)[:, :311])
    assert long[1][-1] > long[1][-2]


def test_nts_is_fitted_to_the_student_models_residuals():
    true = cc.make_innovation("nts", alpha=1.2, theta=0.8, beta=-0.4)
    returns = simulate(TRUTH, true, 3000, 2)
    student, nts = (cc.fit_margin(returns, name, ma=1) for name in ("student", "nts"))
    assert_array_equal(nts.sigma, student.sigma)
    assert nts.converged
    assert nts.loglik > student.loglik + 5
    assert_allclose(nts.law.ppf([0.01, 0.5, 0.99]), true.ppf([0.01, 0.5, 0.99]), atol=0.2)
    checks = diagnose(nts)
    assert min(checks["ks_p"], checks["ad_p"]) > 0.05 > diagnose(student)["ad_p"]
    assert {"two_step_ks_p", "two_step_ad_p"} <= checks.keys()


def test_stepwise_selection_finds_the_orders():
    returns = simulate(TRUTH | {"ar1": 0.1, "ar2": -0.3, "ma1": 0}, cc.make_innovation("student", nu=6), 3000, 3)
    lags = [0, 1, 2, 3]
    settings = MarginSettings(
        ar=lags, ma=lags, p=lags, o=lags, q=lags, distribution=["normal", "student"], criterion="bic"
    )
    found = select_margin(returns, settings)
    assert (found.chosen.orders.ar, found.chosen.orders.ma, found.chosen.orders.q) == (2, 0, 1)
    assert found.chosen.law.name == "student"
    assert found.chosen.bic == min(fit.bic for fit in found.fits if fit.converged)


def test_a_failed_margin_falls_back(monkeypatch):
    def failing(returns, orders, distribution, warm_starts):
        if distribution == "skewt":
            raise selection.FitError("planted")
        return cc.fit_margin(returns.ret, distribution, **orders._asdict())

    monkeypatch.setattr(selection, "fit_orders", failing)
    found = select_margin(RETURNS["sp500"].to_numpy(), MarginSettings())
    assert found.fallback
    assert found.chosen.model == "arma(0,0)-gjr(1,0,1)-student"
    assert list(found.failures.values()) == ["planted"]


def test_diagnostics_catch_what_a_model_leaves():
    flat = cc.fit_margin(RETURNS["sp500"], "normal", ar=0, p=0, o=0, q=0)
    bad, good = diagnose(flat), diagnose(cc.fit_margin(RETURNS["sp500"]))
    for test in ("ljung_box_squared_p", "arch_lm_p", "ks_p", "ad_p"):
        assert bad[test] < 0.001 < 0.05 < good[test]
    assert_allclose(bad["arch_lm"], het_arch(flat.residuals, 10, result_object=True).lm)


def test_anderson_darling_against_its_table_and_scipy():
    assert_allclose([anderson_darling_tail(x) for x in (1.933, 2.492, 3.878)], [0.10, 0.05, 0.01], atol=1e-4)
    x = np.random.default_rng(0).normal(size=80)
    theirs = stats.goodness_of_fit(stats.norm, x, known_params={"loc": 0, "scale": 1}, n_mc_samples=9, rng=0)
    assert_allclose(anderson_darling(stats.norm.cdf(x))[0], theirs.statistic)
