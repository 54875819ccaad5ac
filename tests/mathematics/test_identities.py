"""Identities that every registered family must satisfy. A new family is included automatically."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats

import covar_core as cc
from covar_core.copulas import conditional
from covar_core.copulas.copula import Copula
from covar_core.copulas.registry import all_families, get_family
from covar_core.copulas.rotation import survival
from covar_core.copulas.strength import with_tau

FAMILIES = [*all_families().values(), get_family("gaussian+survival_gumbel")]
COPULAS = [Copula(family, example) for family in FAMILIES for example in family.examples]
each_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
each_copula = pytest.mark.parametrize("copula", COPULAS, ids=repr)

ALPHA, BETA = 0.1, 0.25
U, V = np.meshgrid([0.004, 0.07, 0.45, 0.93], [0.01, 0.3, 0.6, 0.98])
INNOVATION = cc.make_innovation("skewt", nu=5, xi=0.85)


def slope(function, x, step=1e-5):
    return (8 * (function(x + step) - function(x - step)) - function(x + 2 * step) + function(x - 2 * step)) / (
        12 * step
    )


@each_copula
def test_h_differentiates_the_cdf_and_the_density_differentiates_h(copula):
    assert_allclose(slope(lambda v: copula.cdf(U, v), V), copula.h(U, V), rtol=1e-6, atol=1e-7)
    assert_allclose(slope(lambda u: copula.h(u, V), U), np.exp(copula.logpdf(U, V)), rtol=1e-6, atol=1e-7)


@each_copula
def test_margins_are_uniform_and_transposing_swaps_them(copula):
    assert_allclose(copula.cdf(U, 1 - 1e-9), U, atol=1e-8)
    assert_allclose(copula.cdf(1 - 1e-9, V), V, atol=1e-8)
    assert_allclose(copula.transposed().cdf(V, U), copula.cdf(U, V), rtol=1e-8)
    assert copula.cdf([0, 1, 0.3], [0.4, 0.4, 1]).tolist() == [0, 0.4, 0.3]


@each_copula
def test_levels_solve_their_equations(copula):
    assert_allclose(copula.cdf(copula.level(alpha=ALPHA, beta=BETA), ALPHA), ALPHA * BETA, rtol=1e-9)
    assert_allclose(copula.h(copula.level(alpha=ALPHA, beta=BETA, condition="eq"), ALPHA), BETA, rtol=1e-9)
    u = conditional.between(copula.family, copula.values, 0.15, 0.8).quantile(BETA)
    assert_allclose(copula.cdf(u, 0.8) - copula.cdf(u, 0.15), 0.65 * BETA, rtol=1e-9)


@each_copula
def test_samples_reproduce_tau_and_the_violation_rate(copula):
    n = 12_000
    u, v = copula.sample(n, np.random.default_rng(1)).T
    # Four standard errors; tau's is at most that of independence, 2 / (3 sqrt(n)), but for heavy joint tails.
    assert abs(stats.kendalltau(u, v).statistic - copula.kendall_tau) < 4 * 0.75 / np.sqrt(n)
    hits = u[v <= ALPHA] <= copula.level(alpha=ALPHA, beta=BETA)
    assert abs(hits.mean() - BETA) < 4 * np.sqrt(BETA * (1 - BETA) / hits.size)


@pytest.mark.parametrize("family", [f for f in FAMILIES if f.independence], ids=lambda family: family.name)
@pytest.mark.parametrize("condition", ["le", "eq"])
def test_under_independence_covar_is_the_systems_var(family, condition):
    copula, levels = (
        Copula(family, family.independence),
        {"alpha": ALPHA, "beta": BETA, "condition": condition},
    )
    assert_allclose(cc.covar(copula, INNOVATION, **levels), INNOVATION.ppf(BETA), rtol=1e-7)
    assert_allclose(cc.coes(copula, INNOVATION, **levels), INNOVATION.expected_shortfall(BETA), rtol=1e-7)


@each_family
def test_le_covar_falls_as_dependence_rises(family):
    first = Copula(family, family.examples[0])
    taus = np.linspace(first.kendall_tau, Copula(family, family.examples[-1]).kendall_tau, 4)
    copulas = [with_tau(first, tau) for tau in taus]
    assert_allclose([copula.kendall_tau for copula in copulas], taus, atol=1e-8)
    assert (np.diff([cc.covar(copula, INNOVATION, alpha=ALPHA, beta=BETA) for copula in copulas]) < 0).all()


@each_family
def test_a_static_fit_recovers_the_copula(family):
    true = Copula(family, family.examples[-1])
    u, v = true.sample(1500, np.random.default_rng(2)).T
    fit = cc.fit_copula(u, v, family=family.name)
    found = cc.make_copula(family.name, **fit.params)
    assert fit.converged
    assert_allclose(fit.loglik, found.logpdf(u, v).sum(), atol=1e-6)
    # The likelihood ratio against the truth is chi-square.
    assert 0 <= 2 * (fit.loglik - true.logpdf(u, v).sum()) < stats.chi2.ppf(0.999, len(fit.params))


@pytest.mark.parametrize("copula", [c for c in COPULAS if c.family.level_joint and c.kendall_tau > 0], ids=repr)
def test_two_in_distress_by_an_integral(copula):
    """Archimedean copulas are associative; the elliptical ones are checked by simulation."""
    u = copula.level(alpha=ALPHA, beta=BETA, distressed=2)
    if not copula.family.elliptical:
        both = copula.cdf(ALPHA, ALPHA)
        assert_allclose(copula.cdf(u, both), BETA * both, rtol=1e-9)
        return
    rho, nu = copula.params["rho"], copula.params.get("nu", 1e9)
    draws = stats.t.cdf(stats.multivariate_t(shape=np.where(np.eye(3), 1, rho), df=nu, seed=0).rvs(200_000), nu)
    hits = draws[(draws[:, :2] <= ALPHA).all(axis=1), 2] <= u
    assert abs(hits.mean() - BETA) < 4 * np.sqrt(BETA * (1 - BETA) / hits.size)


@pytest.mark.parametrize("name", ["clayton", "gumbel", "joe"])
def test_plain_reflection_agrees_with_the_exact_survival_forms(name):
    plain, exact = Copula(survival(get_family(name)), (2.5,)), cc.make_copula(f"survival_{name}", theta=2.5)
    for method in ("cdf", "h", "logpdf"):
        assert_allclose(getattr(plain, method)(U, V), getattr(exact, method)(U, V), atol=1e-11)


def test_mes_is_the_conditional_mean():
    copula = cc.make_copula("clayton", theta=2)
    density = lambda z: np.exp(INNOVATION.logpdf(z)) * copula.h(ALPHA, INNOVATION.cdf(z)) / ALPHA  # noqa: E731
    expected = integrate.quad(lambda z: z * density(z), -400, 20, points=[-3, -1, 0, 1], limit=400, epsabs=1e-11)[0]
    assert_allclose(cc.coes(copula, INNOVATION, alpha=ALPHA, beta=1), expected, rtol=1e-7)


unit = st.floats(1e-9, 1 - 1e-9)


@given(st.sampled_from(COPULAS), unit, unit)
def test_values_stay_within_frechets_bounds(copula, u, v):
    cdf = copula.family.cdf(np.array(u), np.array(v), *copula.values) if copula.family.elliptical else copula.cdf(u, v)
    assert u + v - 1 - 1e-9 <= cdf <= min(u, v) * (1 + 1e-9)
    assert np.isfinite([copula.logpdf(u, v), copula.h(u, v)]).all()


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: cc.make_copula("claiton", theta=1), "Did you mean 'clayton'"),
        (lambda: cc.make_copula("gumbel", theta=0.5), r"theta must be a number in \[1, inf\)"),
        (lambda: cc.make_copula("student", rho=0.5), r"takes the parameters \(rho, nu\)"),
        (lambda: cc.make_copula("gaussian", rho=float("nan")), "rho must be"),
        (lambda: cc.make_copula("frank", theta=0), "must not be 0"),
        (lambda: cc.make_copula("nts", alpha=1, theta=1, beta_s=0, beta_i=2, rho=0), "must be below"),
        (lambda: cc.make_innovation("student", nu=2), "nu must be"),
        (lambda: cc.make_copula("clayton", theta=1).cdf(1.2, 0.5), "probabilities"),
        (lambda: cc.make_copula("clayton", theta=1).level(alpha=5), "alpha must be a probability"),
        (lambda: cc.make_copula("clayton", theta=1).level(condition="lt"), "condition must be"),
        (lambda: cc.make_copula("clayton", theta=1).level(condition="eq", distressed=2), "only under"),
        (lambda: cc.make_copula("survival_joe", theta=2).level(distressed=2), "survival_joe has no version"),
        (lambda: cc.make_copula("frank", theta=-9).level(distressed=2), "positive dependence"),
        (lambda: cc.make_copula("gaussian", rho=-0.6).level(distressed=2), "must exceed -1/2"),
        (lambda: cc.covar(INNOVATION, cc.make_copula("clayton", theta=1)), "in that order"),
        (lambda: cc.fit_copula([0.5] * 50, [0.5] * 49), "same length"),
        (lambda: cc.fit_copula([0.5] * 5, [0.5] * 5), "at least 20"),
        (lambda: cc.fit_copula([0.5] * 50, [0.4] * 50), "do not vary"),
        (lambda: cc.fit_copula(U.ravel(), V.ravel(), "nts", "gas"), "nts with gas"),
        (lambda: cc.fit_margin(np.zeros(200)), "do not vary"),
        (lambda: cc.fit_margin([0.1, np.inf] * 100), "infinite at position 1"),
        (lambda: cc.fit_margin(np.ones((200, 2))), "one series"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(cc.CovarError, match=words):
        call()
