from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats

from covar_core.errors import DataError, FitError, SettingsError
from covar_core.forecasters.dcc import fit_dcc

REFERENCES = Path(__file__).parents[1] / "references"


@pytest.fixture(scope="module")
def margins():
    """Residuals and sigmas of rugarch's normal fits."""
    returns = pd.read_csv(REFERENCES / "garch_input.csv")
    fits = pd.read_csv(REFERENCES / "garch_rugarch.csv").query("dist == 'norm'")
    errors, sigmas = [], []
    for fit in fits.itertuples():
        centred = returns[fit.series].to_numpy() - fit.mu
        error = centred - fit.ar1 * np.r_[0.0, centred[:-1]]
        variance = [np.mean(error**2)]
        for e in error[:-1]:
            variance.append(fit.omega + (fit.alpha1 + fit.gamma1 * (e < 0)) * e**2 + fit.beta1 * variance[-1])
        errors.append(error)
        sigmas.append(np.sqrt(variance))
    return np.transpose(errors) / np.transpose(sigmas), np.transpose(sigmas)


def textbook_path(z, a, b, qbar, before=(0.0, 0.0)):
    q, path = qbar, []
    for row in np.vstack([before, z]):
        q = (1 - a - b) * qbar + a * (q if np.isnan(row).any() else np.outer(row, row)) + b * q
        path.append(q[0, 1] / np.sqrt(q[0, 0] * q[1, 1]))
    return np.array(path)


def textbook_loglik(z, rho, nu):
    """The first residual's density times the second's given the first."""
    (x, y), rho = z.T, rho[:-1]
    if np.isinf(nu):
        return np.nansum(stats.norm.logpdf(x) + stats.norm.logpdf(y, rho * x, np.sqrt(1 - rho**2)))
    spread = np.sqrt((nu - 2 + x**2) * (1 - rho**2) / (nu + 1))
    return np.nansum(stats.t.logpdf(x, nu, 0, np.sqrt(1 - 2 / nu)) + stats.t.logpdf(y, nu + 1, rho * x, spread))


@pytest.mark.parametrize(("distribution", "name"), [("normal", "mvnorm"), ("student", "mvt")])
def test_agrees_with_rmgarch(margins, distribution, name):
    z, sigma = margins
    expected = pd.read_csv(REFERENCES / "dcc_rmgarch.csv", index_col="dist").loc[name]
    fit = fit_dcc(z, distribution)
    assert fit.converged
    # rmgarch's optimiser stops a little short of the peak.
    assert_allclose([fit.a, fit.b], expected[["a", "b"]], atol=1e-4)
    assert_allclose(fit.nu, np.inf if distribution == "normal" else expected["shape"], rtol=1e-3)
    assert_allclose(fit.correlation(z)[-2], expected["last_correlation"], atol=1e-5)
    # It estimates from z_0 = 0, but reports the likelihood from z_0 = 1.
    reported = textbook_loglik(z, textbook_path(z, fit.a, fit.b, fit.qbar, before=(1.0, 1.0)), fit.nu)
    assert_allclose(reported - np.log(sigma).sum(), expected["loglik"], atol=1e-3)


@pytest.mark.parametrize("distribution", ["normal", "student"])
def test_is_the_maximum_of_the_textbook_likelihood_with_missing_rows(margins, distribution):
    z = margins[0][300:560].copy()
    z[[0, 40, 41, 200], [0, 1, 0, 1]] = np.nan
    fit = fit_dcc(z, distribution)

    def loglik(a, b, nu=np.inf):
        return textbook_loglik(z, textbook_path(z, a, b, fit.qbar), nu)

    assert_allclose(fit.correlation(z), textbook_path(z, fit.a, fit.b, fit.qbar), rtol=1e-12)
    assert_allclose(fit.loglik, loglik(fit.a, fit.b, fit.nu), rtol=1e-12)
    k = 2 if distribution == "normal" else 3
    bounds = [(0, 0.15), (0, 0.85), (2.1, 100)][:k]
    peer = optimize.minimize(lambda x: -loglik(*x), [0.05, 0.8, 10][:k], bounds=bounds)
    assert fit.loglik >= -peer.fun - 1e-6


def test_a_correlation_reads_earlier_rows_only(margins):
    z = margins[0]
    fit = fit_dcc(z[:260], "student")
    changed = z.copy()
    changed[300] *= -np.array([1, -3])
    assert_array_equal(fit.correlation(changed)[:301], fit.correlation(z[:300]))
    assert fit.correlation(changed)[301] != fit.correlation(z)[301]


def test_constant_correlation_is_nested():
    for seed in range(20):
        z = np.random.default_rng(seed).multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 260)
        fit = fit_dcc(z)
        assert fit.converged
        assert fit.loglik >= textbook_loglik(z, np.full(261, np.corrcoef(z.T)[0, 1]), np.inf) - 1e-6


def test_bad_input(margins):
    z = margins[0]
    with pytest.raises(SettingsError, match="student"):
        fit_dcc(z, "studnet")
    with pytest.raises(DataError, match=r"\(n, 2\)"):
        fit_dcc(z.T)
    with pytest.raises(DataError, match="infinite"):
        fit_dcc(np.vstack([z, [np.inf, 0]]))
    with pytest.raises(FitError, match="has 10"):
        fit_dcc(z[:10])
    with pytest.raises(FitError, match="copies"):
        fit_dcc(z[:, [0, 0]])
