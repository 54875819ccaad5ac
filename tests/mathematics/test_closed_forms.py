"""The general path against formulas that hold for one family: Hakwa's, and other libraries'."""

import numpy as np
import pytest
import pyvinecopulib as pv
from numpy.testing import assert_allclose
from scipy import stats

import covar_core as cc
from covar_core.copulas import elliptical_group
from covar_core.copulas.copula import Copula
from covar_core.copulas.empirical import EmpiricalCopula, sample_lower_tail
from covar_core.copulas.group import fit_group
from covar_core.copulas.registry import get_family
from covar_core.forecasters.levy_clayton import LEVY_CLAYTON

ALPHA, BETA = 0.02, 0.1
LEVELS = {"alpha": ALPHA, "beta": BETA}
NORMAL = cc.make_innovation("normal")


@pytest.mark.parametrize("rho", [-0.5, 0.3, 0.9])
def test_bivariate_normal(rho):
    copula, spread, z = cc.make_copula("gaussian", rho=rho), np.sqrt(1 - rho**2), stats.norm.ppf
    shortfall = lambda p: -stats.norm.pdf(z(p)) / p  # noqa: E731
    assert_allclose(cc.covar(copula, NORMAL, **LEVELS, condition="eq"), rho * z(ALPHA) + spread * z(BETA))
    assert_allclose(cc.coes(copula, NORMAL, **LEVELS, condition="eq"), rho * z(ALPHA) + spread * shortfall(BETA))
    assert_allclose(cc.ecovar(copula, NORMAL, **LEVELS), rho * shortfall(ALPHA) + spread * z(BETA))


@pytest.mark.parametrize(("rho", "nu"), [(-0.3, 3.0), (0.7, 5.5)])
def test_bivariate_student(rho, nu):
    y = stats.t.ppf(ALPHA, nu)
    x = rho * y + np.sqrt((nu + y * y) * (1 - rho**2) / (nu + 1)) * stats.t.ppf(BETA, nu + 1)
    copula, innovation = cc.make_copula("student", rho=rho, nu=nu), cc.make_innovation("student", nu=nu)
    assert_allclose(cc.covar(copula, innovation, **LEVELS, condition="eq"), x * np.sqrt((nu - 2) / nu))


def test_eq_covar_is_not_monotone_in_dependence():
    covars = [cc.covar(cc.make_copula("gaussian", rho=rho), NORMAL, condition="eq") for rho in (0.3, 0.707, 0.99)]
    assert covars[1] < min(covars[0], covars[2])


@pytest.mark.parametrize("comonotone", [0.02, 0.3])
def test_gaussian_and_comonotone_mixture(comonotone):
    """Hakwa's corollary 21, with the branches that it lacks. ΔCoVaR can hide the tail dependence."""
    gaussian = cc.make_copula("gaussian", rho=0.4)
    mixed = cc.make_copula("gaussian+gaussian", weight=1 - comonotone, rho1=0.4, rho2=1 - 1e-15)
    ends = [(BETA - comonotone) / (1 - comonotone), BETA / (1 - comonotone)]
    low, high = (gaussian.level(alpha=ALPHA, beta=q, condition="eq") if q > 0 else 0 for q in ends)
    # The second component is comonotone to within 1e-7 standard deviations.
    assert_allclose(mixed.level(**LEVELS, condition="eq"), np.clip(ALPHA, low, high), rtol=1e-6)


def test_nig_is_scipys():
    theta, beta = 0.8, -0.3
    gamma2 = 1 - beta**2 / (2 * theta)
    delta, skew = np.sqrt(2 * theta * gamma2), beta / gamma2
    theirs = stats.norminvgauss(delta * np.sqrt(2 * theta / gamma2 + skew**2), delta * skew, -beta, delta)
    z = np.linspace(-8, 5, 14)
    assert_allclose(cc.make_innovation("nig", theta=theta, beta=beta).logpdf(z), theirs.logpdf(z), atol=1e-9)


def test_levy_clayton_is_claytons_limit_in_the_tail():
    approximation, clayton = Copula(LEVY_CLAYTON, (1.5,)), cc.make_copula("clayton", theta=1.5)
    assert_allclose(approximation.level(**LEVELS), ALPHA * (BETA**-1.5 - 1) ** (-1 / 1.5))
    for condition in ("le", "eq"):
        far = {"alpha": 1e-6, "beta": BETA, "condition": condition}
        assert_allclose(approximation.level(**far), clayton.level(**far), rtol=1e-7)
    assert np.isnan(Copula(LEVY_CLAYTON, (0.05,)).level(**LEVELS))


@pytest.mark.parametrize("name", ["gaussian", "student", "clayton", "gumbel", "frank", "joe", "bb7"])
def test_static_fits_equal_pyvinecopulibs(name):
    pairs = cc.make_copula("student", rho=0.65, nu=5).sample(600, 4)
    theirs = pv.Bicop(family=getattr(pv.BicopFamily, name))
    theirs.fit(pairs, pv.FitControlsBicop(parametric_method="mle"))
    ours = cc.fit_copula(*pairs.T, family=name)
    assert -1e-6 < ours.loglik - theirs.loglik(pairs) < 0.01
    assert_allclose(list(ours.params.values()), theirs.parameters.ravel(), rtol=0.02)


@pytest.mark.parametrize("nu", [np.inf, 4.0])
def test_a_full_correlation_matrix_gives_the_equicorrelated_level(nu):
    copula = cc.make_copula("gaussian", rho=0.6) if nu == np.inf else cc.make_copula("student", rho=0.6, nu=nu)
    system = elliptical_group.given_all_below(np.where(np.eye(5), 1, 0.6), np.full(4, ALPHA), nu)
    # Sobol points give about three digits.
    assert_allclose(elliptical_group.level(system, np.array(BETA), nu), copula.level(**LEVELS, distressed=4), rtol=5e-3)


def test_a_student_group_is_recovered_and_violated_at_beta():
    truth = np.array([[1, 0.2, 0.5, 0.7], [0.2, 1, 0.4, 0.3], [0.5, 0.4, 1, 0.6], [0.7, 0.3, 0.6, 1]])
    pits = stats.t.cdf(stats.multivariate_t(shape=truth, df=5, seed=0).rvs(400_000), 5)
    fit = fit_group(pits[:8000], get_family("student"))
    assert_allclose(fit.correlation, truth, atol=0.04)
    assert abs(fit.params["nu"] - 5) < 0.8
    levels = np.array([0.1, 0.2, 0.05])
    hits = pits[(pits[:, :3] <= levels).all(axis=1), 3] <= fit.given(levels).quantile(0.25)
    assert abs(hits.mean() - 0.25) < 0.03


def test_a_clayton_group_is_recovered():
    rng = np.random.default_rng(0)
    pits = (1 + rng.exponential(size=(4000, 4)) / rng.gamma(1 / 2, size=(4000, 1))) ** (-1 / 2)
    fit = fit_group(pits, get_family("clayton"))
    assert abs(fit.params["theta"] - 2) < 0.1
    assert_allclose(
        fit.given(ALPHA).quantile(BETA), cc.make_copula("clayton", **fit.params).level(**LEVELS, distressed=3)
    )


def test_distances_by_brute_force():
    copula = cc.make_copula("frank", theta=4)
    u, v = copula.sample(200, 0).T
    empirical = np.array([np.mean((u <= a) & (v <= b)) for a, b in zip(u, v, strict=True)])
    model = copula.cdf(stats.rankdata(u) / 201, stats.rankdata(v) / 201)
    gap, weight = abs(empirical - model), 1 / (model * (1 - model))
    expected = [
        gap.max(),
        (gap * weight**0.5).max(),
        (gap**2 * weight).sum(),
        gap.mean(),
        np.mean(gap**2) ** 0.5,
    ]
    assert_allclose(list(EmpiricalCopula(u, v).distances(copula).values()), expected)


def test_sample_tail_dependence_finds_claytons():
    u, v = cc.make_copula("clayton", theta=2).sample(200_000, 0).T
    assert abs(sample_lower_tail(u, v) - 2**-0.5) < 0.05
    assert sample_lower_tail(-u, -v) < 0.03
    assert sample_lower_tail(u, u) == pytest.approx(1)
