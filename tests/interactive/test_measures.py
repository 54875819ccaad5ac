"""`covar`, `coes` and `ecovar` along a fitted path and under SciPy's distributions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import covar_core as cc

LEVELS = {"alpha": 0.1, "beta": 0.03}
MEASURES = [cc.covar, cc.coes, cc.ecovar]
GAUSSIAN = cc.make_copula("gaussian", rho=0.6)
SKEWED = cc.make_innovation("skewt", nu=6, xi=0.8)
U, V = np.concatenate([cc.make_copula("clayton", theta=theta).sample(60, 0) for theta in (0.5, 4)]).T


@pytest.mark.parametrize(
    ("family", "dynamics", "distressed"),
    [("clayton", "gas", 3), ("student", "patton", 2), ("bb7", "patton", 1), ("mixture", "static", 1)],
)
def test_a_fitted_copula_gives_the_loop_over_its_path(family, dynamics, distressed):
    fit = cc.fit_copula(U, V, family, dynamics)
    cases = [(measure, {}) for measure in MEASURES]
    for measure, options in [*cases, (cc.coes, {"condition": "eq"}), (cc.covar, {"distressed": distressed})]:
        path = measure(fit, SKEWED, **LEVELS, **options)
        assert (type(path), path.shape) == (np.ndarray, U.shape)
        for t in (0, 50, -1):
            copula = cc.make_copula(family, **{name: values[t] for name, values in fit.path.items()})
            assert_allclose(path[t], measure(copula, SKEWED, **LEVELS, **options), rtol=1e-10)


def test_a_dated_path_has_the_closed_form_in_every_period():
    dates = pd.period_range("2000-01", periods=U.size, freq="M")
    fit = cc.fit_copula(pd.Series(U, dates), pd.Series(V, dates), "gaussian", "gas")
    path, rho = cc.covar(fit, stats.norm(1, 2), condition="eq", **LEVELS), fit.path["rho"]
    assert path.index.equals(dates)
    assert np.ptp(rho) > 0.1
    assert_allclose(path, 1 + 2 * (rho * stats.norm.ppf(0.1) + np.sqrt(1 - rho**2) * stats.norm.ppf(0.03)), rtol=1e-10)


@pytest.mark.parametrize(("loc", "scale"), [(0, 1), (0.001, 0.02), (0, 1e-9), (500, 30)])
def test_scipys_normal_gives_the_closed_forms_in_its_own_units(loc, scale):
    normal, (a, b) = stats.norm(loc, scale=scale), stats.norm.ppf([0.1, 0.03])
    found = [
        cc.covar(GAUSSIAN, normal, condition="eq", **LEVELS),
        cc.coes(GAUSSIAN, normal, condition="eq", **LEVELS),
        cc.ecovar(GAUSSIAN, normal, **LEVELS),
        cc.coes(GAUSSIAN, normal, alpha=0.1, beta=1),
    ]
    mean_a, mean_b = -stats.norm.pdf([a, b]) / [0.1, 0.03]
    expected = np.array([0.6 * a + 0.8 * b, 0.6 * a + 0.8 * mean_b, 0.6 * mean_a + 0.8 * b, 0.6 * mean_a])
    assert {type(value) for value in found} == {float}
    assert_allclose(found, loc + scale * expected, rtol=1e-10)


@pytest.mark.parametrize("measure", MEASURES)
def test_scipys_student_equals_the_built_in_one(measure):
    copula = cc.make_copula("clayton", theta=2)
    ours = measure(copula, cc.make_innovation("student", nu=4), **LEVELS)
    assert_allclose(measure(copula, stats.t(4, scale=np.sqrt(2 / 4)), **LEVELS), ours, rtol=1e-10)


def test_a_quantile_needs_no_mean_and_a_tail_mean_only_its_own_tail():
    independent = cc.make_copula("gaussian", rho=0)
    assert_allclose(cc.covar(independent, stats.cauchy(), beta=0.25), -1, rtol=1e-10)
    assert_allclose(cc.coes(independent, stats.pareto(0.5), beta=0.25), 1 / 0.75, rtol=1e-10)
    with pytest.raises(cc.CovarError, match="no upper bound"):
        cc.coes(independent, stats.pareto(0.5), beta=1)


@pytest.mark.parametrize("measure", [cc.coes, cc.ecovar])
@pytest.mark.parametrize(
    ("distribution", "reason"),
    [
        (stats.cauchy(), "no finite mean"),
        (stats.t(1.1), "too heavy"),
        (stats.poisson(3), "discrete"),
        (stats.norm, "frozen SciPy"),
        (stats.norm(scale=-1), "no quantiles"),
        (stats.norm(scale=[1, 2]), "array for a parameter"),
        ("normal", "must come from make_innovation"),
    ],
)
def test_an_unusable_distribution_says_why(measure, distribution, reason):
    with pytest.raises(cc.CovarError, match=reason):
        measure(GAUSSIAN, distribution)


def test_swapped_arguments_are_refused():
    with pytest.raises(cc.CovarError, match="copula comes first"):
        cc.covar(SKEWED, GAUSSIAN)
