"""The joint copula and its simulation, against exact values and other libraries."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import covar_core as cc
from covar_core.copulas.correlation import one_factor, sample_correlation, sums_of_products
from covar_core.copulas.joint_draws import Simulation
from covar_core.models.joint import JointMargins, SimulatedOutcomes

THREE = np.array([[1, 0.6, 0.3], [0.6, 1, 0.5], [0.3, 0.5, 1]])


def equal(size, correlation):
    return np.full((size, size), correlation) + (1 - correlation) * np.eye(size)


@pytest.mark.parametrize("nu", [2.5, 8, math.inf])
def test_with_correlation_and_probability_a_half_every_count_is_as_likely(nu):
    assert_allclose(cc.make_joint(equal(9, 0.5), nu=nu).distress_counts(0.5), np.full(10, 0.1), atol=1e-3)


@pytest.mark.parametrize(
    ("nu", "expected"), [(math.inf, [0.177085, 0.070881, 0.021607]), (5, [0.157765, 0.074119, 0.028627])]
)
def test_the_tail_of_the_count_among_twenty(nu, expected):
    """The values are from quadrature over the common factor."""
    counts = cc.make_joint(equal(20, 0.6), nu=nu).distress_counts(0.05)
    assert counts.sum() == pytest.approx(1, abs=1e-12)
    assert_allclose([counts[least:].sum() for least in (2, 5, 10)], expected, atol=5e-4)


def test_each_member_may_have_its_own_probability():
    p = np.array([0.02, 0.3, 0.1])
    counts = cc.make_joint(THREE, nu=4).distress_counts(p)
    assert counts @ np.arange(4) == pytest.approx(p.sum(), abs=1e-3)
    all_three = stats.multivariate_t(shape=THREE, df=4).cdf(stats.t.ppf(p, 4), maxpts=100_000, random_state=0)
    assert counts[3] == pytest.approx(all_three, abs=2e-4)
    assert_allclose(cc.make_joint(THREE).distress_counts([0, 1, 1]), [0, 0, 1, 0], atol=1e-12)


@given(st.lists(st.floats(1e-9, 1 - 1e-9), min_size=3, max_size=3), st.floats(1, 200))
def test_the_density_is_scipy_s(u, nu):
    x = stats.t.ppf(u, nu)
    expected = stats.multivariate_t(shape=THREE, df=nu).logpdf(x) - stats.t.logpdf(x, nu).sum()
    assert_allclose(cc.make_joint(THREE, nu=nu).logpdf(u), expected, rtol=1e-9, atol=1e-9)


def test_rows_the_gaussian_limit_and_the_pair_copula():
    u = np.random.default_rng(0).random((6, 3))
    x = stats.norm.ppf(u)
    expected = stats.multivariate_normal(cov=THREE).logpdf(x) - stats.norm.logpdf(x).sum(axis=1)
    assert_allclose(cc.make_joint(THREE, nu=None).logpdf(u), expected, atol=1e-12)
    pair = cc.make_copula("student", rho=0.6, nu=5).logpdf(u[:, 0], u[:, 1])
    assert_allclose(cc.make_joint(THREE[:2, :2], nu=5).logpdf(u[:, :2]), pair, atol=1e-9)


def test_samples_are_uniform_and_have_the_copula_s_tau_and_tails():
    copula = cc.make_joint(THREE, nu=3)
    u = copula.sample(40_000, np.random.default_rng(1))
    assert min(stats.kstest(column, "uniform").pvalue for column in u.T) > 0.01
    assert stats.kendalltau(u[:, 0], u[:, 1]).statistic == pytest.approx(2 / np.pi * np.arcsin(0.6), abs=0.01)
    assert_allclose(np.bincount((u <= 0.05).sum(axis=1)) / len(u), copula.distress_counts(0.05), atol=0.004)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cc.make_joint(2 * THREE), "covariance"),
        (lambda: cc.make_joint(np.triu(THREE)), "symmetric"),
        (lambda: cc.make_joint(equal(3, -0.6)), "positive definite"),
        (lambda: cc.make_joint(THREE[:2]), "square"),
        (lambda: cc.make_joint(THREE * np.nan), "missing"),
        (lambda: cc.make_joint(THREE, nu=math.nan), "nu must"),
        (lambda: cc.make_joint(THREE).logpdf([0.5, 0.5]), "each of the 3"),
        (lambda: cc.make_joint(THREE).logpdf([0, 0.5, 0.5]), "0 or 1"),
        (lambda: cc.make_joint(THREE).distress_counts(5), "probabilities"),
        (lambda: cc.make_joint(THREE).distress_counts([0.1, 0.1]), "one for each"),
        (lambda: cc.make_joint(THREE).sample(2.5), "whole number"),
    ],
)
def test_bad_arguments(call, words):
    with pytest.raises(cc.CovarError, match=words):
        call()


def test_euler_s_allocation_of_a_normal_portfolio():
    """In closed form, each part is w_i (S w)_i / sd times phi(z) / 5%."""
    deviations, weights = np.array([0.2, 0.3, 0.4]), np.array([0.5, 0.3, 0.2])
    draws = (Simulation(8192, seed).of(THREE, math.inf, weights * deviations) for seed in range(20))
    tails = [SimulatedOutcomes(x, -deviations[:, None] * x, mass, weights).tail(0.05) for x, mass in draws]
    parts = np.array([weights * tail.mes for tail in tails])
    assert parts.std(axis=0).max() < 1e-4  # The error that the manual states.
    assert_allclose(parts.mean(axis=0), [0.168822, 0.162183, 0.117606], atol=2e-5)
    assert_allclose([tail.expected_shortfall for tail in tails], 0.448610, atol=2e-5)
    assert_allclose([tail.value_at_risk for tail in tails], 0.448610 * 1.644854 / 2.062713, rtol=1e-3)


def test_a_student_portfolio_s_tail_whatever_the_direction():
    """The direction only reduces the error, so a poor one must give the same answer."""
    weights = np.array([0.5, 0.3, 0.2])
    x, mass = Simulation(2**17, 0).of(THREE, 5, np.array([0.0, 0.0, 1.0]))
    tail, scale = SimulatedOutcomes(x, -x, mass, weights).tail(0.025), np.sqrt(weights @ THREE @ weights)
    quantile = stats.t.isf(0.025, 5)
    assert tail.value_at_risk == pytest.approx(scale * quantile, rel=0.01)
    assert tail.expected_shortfall == pytest.approx(scale * stats.t(5).expect(lb=quantile, conditional=True), rel=0.01)


def test_the_tabulated_margin_is_the_exact_one():
    law = cc.make_innovation("skewt", nu=3.5, xi=0.8)
    margins, x = JointMargins((law,), np.array([0.002]), np.array([0.05])), np.linspace(-9, 5, 500)
    exact = -np.expm1(0.002 + 0.05 * law.ppf(stats.t.cdf(x, 9)))
    assert_allclose(margins.falls(x[None], 9)[0], exact, rtol=1e-3, atol=1e-5)
    assert margins.falls(np.array([[-1e300, 1e300]]), 9)[0].tolist() == pytest.approx([1, -1])


def test_conditioning_is_the_ratio_of_densities():
    copula, fixed = cc.make_joint(THREE, nu=6), np.array([True, False, True])
    location, scale, nu = copula.given(fixed, np.array([-3.0, 0.5]))
    whole = stats.multivariate_t(shape=THREE, df=6)
    total = integrate.quad(lambda x: whole.pdf([-3, x, 0.5]), -np.inf, np.inf, epsabs=0)[0]
    for x in (-5, -1, 2):
        assert stats.t.pdf(x, nu, location[0], scale[0, 0] ** 0.5) == pytest.approx(whole.pdf([-3, x, 0.5]) / total)


def test_one_factor_is_recovered():
    loadings = np.array([0.9, 0.7, -0.5, 0.3, 0.6])
    truth = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    assert_allclose(one_factor(truth), truth, atol=1e-5)


def test_a_short_history_does_not_look_less_dependent():
    """With zeros in its place, the last series' correlations would be half the truth."""
    scores = np.random.default_rng(2).multivariate_normal(np.zeros(4), truth := equal(4, 0.7), 8000)
    scores[:6000, 3] = np.nan
    assert_allclose(sample_correlation(scores, np.ones(8000)), truth, atol=0.03)


@given(st.integers(0, 10**6), st.integers(3, 25), st.floats(0, 0.7))
def test_any_holes_leave_the_matrices_valid(seed, size, share):
    rng = np.random.default_rng(seed)
    scores = rng.standard_normal((15, size)) + 3 * rng.random() * rng.standard_normal((15, 1))
    scores[1:][rng.random((14, size)) < share] = np.nan
    sample = sample_correlation(scores, np.ones(15))
    assert_allclose(sample.diagonal(), 1)
    assert np.linalg.eigvalsh(shrunk := 0.9 * sample + 0.1 * one_factor(sample))[0] > 1e-3
    assert np.linalg.eigvalsh(sums_of_products(scores, rng.random((1, 15)), shrunk)[0])[0] > -1e-9
