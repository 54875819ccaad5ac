from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from covar_core.errors import DataError, FitError, SettingsError
from covar_core.forecasters import quantile_regression
from covar_core.forecasters.quantile_regression import fit_quantile_covar

pytestmark = pytest.mark.filterwarnings("error")
LEVELS = {"alpha": 0.05, "beta": 0.10}


def sample(seed, n=261, k=3):
    rng = np.random.default_rng(seed)
    states = rng.standard_normal((n, k)) * 100.0 ** np.arange(-1, k - 1).clip(max=1) + 5
    ret = 0.03 * rng.standard_t(4, n)
    return ret, 0.6 * ret + 0.02 * rng.standard_t(4, n), states


def linear_programme(y, x, level):
    n, design = len(y), np.column_stack([np.ones(len(y)), x])
    p = design.shape[1]
    result = optimize.linprog(
        np.r_[np.zeros(p), np.full(n, level), np.full(n, 1 - level)],
        A_eq=np.hstack([design, np.eye(n), -np.eye(n)]),
        b_eq=y,
        bounds=[(None, None)] * p + [(0, None)] * (2 * n),
    )
    return result.x[:p], result.fun


@pytest.mark.parametrize("k", [0, 1, 3, 6])
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n", [261, 561])
def test_agrees_with_the_linear_programme(n, seed, k):
    ret, system, states = sample(seed, n, k)
    fit = fit_quantile_covar(ret, system, states if k else None, **LEVELS)
    design = np.column_stack([np.ones(len(ret)), states])
    var, median = (design @ linear_programme(ret, states, level)[0] for level in (0.05, 0.5))
    given = linear_programme(system, np.column_stack([states, ret]), 0.10)[0]
    assert fit.converged
    expected = var, design @ given[:-1] + given[-1] * var, given[-1] * (var - median)
    assert_allclose(fit.predict(states), expected, atol=1e-9)


@pytest.mark.parametrize("seed", range(8))
def test_reaches_the_minimum_on_tied_data(seed):
    ret, system, states = sample(seed, n=260, k=2)
    ret, system, states = ret.round(2), system.round(2), 1.0 * (states > 5)
    fit = fit_quantile_covar(ret, system, states, **LEVELS)
    residual = system - fit.system_coefficients[0] - states @ fit.system_coefficients[1:] - fit.slope * ret
    assert fit.converged
    least = linear_programme(system, np.column_stack([states, ret]), 0.10)[1]
    assert_allclose(residual @ (0.10 - (residual < 0)), least, rtol=1e-9)


def test_recovers_the_normal_closed_form():
    ret, noise = np.random.default_rng(0).standard_normal((2, 100_000))
    forecast = fit_quantile_covar(ret, 0.6 * ret + 0.8 * noise, **LEVELS).predict()
    var = stats.norm.ppf(0.05)
    assert_allclose(np.ravel(forecast), [var, 0.6 * var + 0.8 * stats.norm.ppf(0.10), 0.6 * var], atol=0.03)


def test_missing_rows_are_excluded():
    ret, system, states = sample(0)
    whole = fit_quantile_covar(ret[3:], system[3:], states[3:], **LEVELS)
    ret[0] = system[1] = states[2, 1] = np.nan
    fit = fit_quantile_covar(ret, system, states, **LEVELS)
    assert_array_equal(fit.predict(states), whole.predict(states))
    assert np.flatnonzero(np.isnan(fit.predict(states).covar)).tolist() == [2]


def test_redundant_states_get_no_coefficient_and_change_nothing():
    ret, system, states = sample(1)
    padded = np.column_stack([np.full(len(ret), 0.1), states, states[:, 0] - 2 * states[:, 1]])
    fit = fit_quantile_covar(ret, system, padded, **LEVELS)
    for coefficients in (fit.var_coefficients, fit.median_coefficients, fit.system_coefficients):
        assert np.flatnonzero(coefficients[1:] == 0).tolist() == [0, 4]
    assert_allclose(fit.predict(padded), fit_quantile_covar(ret, system, states, **LEVELS).predict(states))


def test_a_forecast_is_the_same_in_any_thread_and_beside_any_rows():
    ret, system, states = sample(2)
    with ThreadPoolExecutor(2) as threads:
        fits = list(threads.map(lambda _: fit_quantile_covar(ret, system, states, **LEVELS), range(4)))
    for rows, fit in enumerate(fits, start=1):
        assert_array_equal(fit.predict(states[:rows]).covar, fits[0].predict(states).covar[:rows])


def test_stopping_short_is_recorded(monkeypatch):
    monkeypatch.setattr(quantile_regression, "_PIVOTS_PER_COEFFICIENT", 0)
    assert not fit_quantile_covar(*sample(0), **LEVELS).converged


def test_bad_input():
    ret, system, states = sample(0)
    with pytest.raises(SettingsError, match="alpha"):
        fit_quantile_covar(ret, system, alpha=5, beta=0.05)
    with pytest.raises(DataError, match="261, 260"):
        fit_quantile_covar(ret, system[1:], **LEVELS)
    with pytest.raises(FitError, match="has 10"):
        fit_quantile_covar(ret[:10], system[:10], **LEVELS)
    with pytest.raises(FitError, match="vary"):
        fit_quantile_covar(0 * ret, system, **LEVELS)
    with pytest.raises(DataError, match="3 state variables"):
        fit_quantile_covar(ret, system, states, **LEVELS).predict()
