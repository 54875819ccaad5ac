"""Tests of a fitted margin's residuals. The p-values treat the parameters as known, so the tests reject too rarely."""

from __future__ import annotations

import numpy as np

from ..copulas.pits import CLIP
from ..innovations.law import Innovation
from ..numerics.kernel import Array
from .fitted import MarginFit

LAGS = 10


def diagnose(fit: MarginFit) -> dict[str, float]:
    """Ljung-Box on residuals and squares, ARCH-LM, and KS and Anderson-Darling on the PITs. NaNs are dropped."""
    from scipy.stats import kstest
    from statsmodels.stats.diagnostic import acorr_ljungbox, acorr_lm

    present = ~np.isnan(fit.pit)
    z, pit = fit.residuals[present], fit.pit[present]
    arma = fit.orders.ar + fit.orders.ma
    tests = {
        "ljung_box": acorr_ljungbox(z, lags=[LAGS + arma], model_df=arma).iloc[0].tolist(),
        "ljung_box_squared": acorr_ljungbox(z * z, lags=[LAGS]).iloc[0].tolist(),
        "arch_lm": tuple(acorr_lm(z * z, nlags=LAGS, result_object=True))[:2],
        "ks": kstest(pit, "uniform")[:2],
        "ad": anderson_darling(pit),
    }
    results = {name + suffix: float(pair[i]) for name, pair in tests.items() for i, suffix in enumerate(("", "_p"))}
    return results | (
        {} if fit.first_step_innovation is None else _two_step_check(fit.first_step_innovation, fit.law, z.size)
    )


def anderson_darling(pit: Array) -> tuple[float, float]:
    """The statistic against the uniform distribution, and its asymptotic p-value."""
    n, u = pit.size, np.clip(np.sort(pit), CLIP, 1 - CLIP)
    statistic = -n - float(np.mean((2 * np.arange(1, n + 1) - 1) * (np.log(u) + np.log1p(-u[::-1]))))
    return statistic, anderson_darling_tail(statistic)


def anderson_darling_tail(x: float) -> float:
    """P(sum of chi-square(1) / (j (j + 1)) > x), by Smirnov's formula with Gauss-Chebyshev nodes."""
    k, angle = np.arange(1, 61)[:, None], (np.arange(64) + 0.5) * np.pi / 64
    root = 4 * k + np.cos(angle)  # sqrt(1 + 4 y), between two successive eigenvalues
    y = (root**2 - 1) / 4
    terms = np.exp(-x * y / 2) * root / 2 * np.sin(angle) * np.sqrt(np.pi / (y * np.cos(np.pi * root / 2)))
    return float(np.clip(((-1.0) ** (k + 1) * terms).sum() / 64, 0, 1))


def _two_step_check(first: Innovation, second: Innovation, n: int) -> dict[str, float]:
    """Liu et al.'s check: do n seeded draws from each step's distribution differ significantly?"""
    from scipy.stats import PermutationMethod, anderson_ksamp, ks_2samp

    rng = np.random.default_rng(0)
    samples = [innovation.ppf(rng.random(n)) for innovation in (first, second)]
    return {
        "two_step_ks_p": float(ks_2samp(*samples).pvalue),
        "two_step_ad_p": float(
            anderson_ksamp(samples, variant="midrank", method=PermutationMethod(199, rng=rng)).pvalue
        ),
    }
