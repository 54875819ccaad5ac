"""Fissler and Hoga's scores of VaR and CoVaR forecasts, and the test of one model against another."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import chdtrc, ndtr

from .model_forecasts import Floats, Ints
from .verdicts import LEVEL, NOT_TESTABLE

BETTER, WORSE, EVEN, IDENTICAL = "better", "worse", "level", "identical"
#: The tests are asymptotic, so they need at least this many periods, and for CoVaR this many periods of distress.
LEAST_PERIODS, LEAST_DISTRESS = 50, 5


@dataclass(frozen=True)
class ForecastScores:
    """One model's forecasts and their scores, on the rows that are compared. `period` counts from 0 without gaps."""

    alpha: float
    beta: float
    period: Ints
    ret: Floats
    value_at_risk: Floats
    system_ret: Floats
    covar: Floats | None

    @cached_property
    def distress(self) -> NDArray[np.bool_]:
        return self.ret <= self.value_at_risk

    @cached_property
    def var_scores(self) -> Floats:
        """(alpha - I)(ret - VaR), summed over each period's institutions."""
        return np.bincount(self.period, (self.alpha - self.distress) * (self.ret - self.value_at_risk)).astype(float)

    @cached_property
    def covar_scores(self) -> Floats | None:
        """I (beta - J)(system_ret - CoVaR), summed over each period's institutions."""
        if self.covar is None:
            return None
        excess = self.system_ret - self.covar
        return np.bincount(self.period, self.distress * (self.beta - (excess <= 0)) * excess).astype(float)


class Comparison(NamedTuple):
    test: str | None = None
    statistic: float = math.nan
    p_value: float = math.nan
    verdict: str = NOT_TESTABLE
    decided_by: str | None = None
    note: str = ""


def same(first: Floats, second: Floats) -> bool:
    """Whether two series of scores differ by no more than rounding."""
    return bool(np.abs(first - second).max() <= 1e-10 * np.abs(first).max())


def fissler_hoga(differences: ArrayLike, covariance: ArrayLike, n: int) -> tuple[float, float]:
    """The statistic and p-value of the hypothesis d1 = 0 and d2 <= 0.

    With mean score differences `d1` (VaR) and `d2` (CoVaR) over `n` periods, and long-run covariance `O`,
    `T = n [d1^2 / O11 + max(0, d2 - d1 O12 / O11)^2 / (O22 - O12^2 / O11)]`.
    """
    (d1, d2), ((o11, o12), (_, o22)) = np.asarray(differences), np.asarray(covariance)
    # Collinear differences leave nothing of d2 to test.
    residual_variance = o22 - o12**2 / o11
    second = max(0.0, d2 - d1 * o12 / o11) ** 2 / residual_variance if residual_variance > 1e-12 * o22 else 0.0
    statistic = float(n * (d1**2 / o11 + second))
    return statistic, _mixed_tail(statistic)


def _mixed_tail(statistic: float) -> float:
    return float(chdtrc(1, statistic) + chdtrc(2, statistic)) / 2


def compare(model: ForecastScores, other: ForecastScores) -> Comparison:
    """Test whether `model` scores worse than `other`, and give the verdict of testing both ways."""
    differences = {}
    if not same(model.var_scores, other.var_scores):
        differences["var"] = model.var_scores - other.var_scores
    first, second = model.covar_scores, other.covar_scores
    too_calm = np.count_nonzero(np.bincount(model.period, model.distress & other.distress)) < LEAST_DISTRESS
    if first is not None and second is not None and not too_calm and not same(first, second):
        differences["covar"] = first - second
    if not differences:
        if model.covar is None or other.covar is None:
            return Comparison(note="the same VaR, and no CoVaR to compare")
        if too_calm and not same(model.covar, other.covar):
            return Comparison(note=f"the same VaR, and fewer than {LEAST_DISTRESS} periods of distress")
        return Comparison(verdict=IDENTICAL)
    n = len(model.var_scores)
    if n < LEAST_PERIODS:
        return Comparison(note=f"fewer than {LEAST_PERIODS} periods in common")

    means, covariance = _moments(model, other, differences)
    if len(differences) == 1:
        [target], z = differences, float(means[0] / math.sqrt(covariance[0, 0] / n))
        note = "only VaR is compared" if target == "var" else ""
        result = Comparison("diebold_mariano", z, float(ndtr(-z)), EVEN, note=note)
        if ndtr(-abs(z)) > LEVEL:
            return result
        return result._replace(verdict=WORSE if z > 0 else BETTER, decided_by=target)

    result = Comparison("fissler_hoga", *fissler_hoga(means, covariance, n), EVEN)
    if _mixed_tail(n * means[0] ** 2 / covariance[0, 0]) <= LEVEL:
        return result._replace(verdict=WORSE if means[0] > 0 else BETTER, decided_by="var")
    if min(result.p_value, fissler_hoga(-means, covariance, n)[1]) > LEVEL:
        return result
    # A more cautious VaR scores fewer periods, and so lowers the CoVaR score however good the CoVaR is.
    # The verdict must therefore also hold on the rows that are in distress under both models.
    verdict = WORSE if result.p_value <= LEVEL else BETTER
    shared = np.minimum(model.value_at_risk, other.value_at_risk)
    if compare(replace(model, value_at_risk=shared), replace(other, value_at_risk=shared)).verdict == verdict:
        return result._replace(verdict=verdict, decided_by="covar")
    return result._replace(note="the CoVaR scores differ, but not in the periods of distress under both models")


def newey_west_lags(n: int) -> int:
    return int(4 * (n / 100) ** (2 / 9))


def long_run_covariance(series: Floats) -> Floats:
    """The Newey-West long-run covariance of the columns."""
    centred, lags = series - series.mean(axis=0), newey_west_lags(len(series))
    total = centred.T @ centred
    for lag in range(1, lags + 1):
        product = centred[lag:].T @ centred[:-lag]
        total += (1 - lag / (lags + 1)) * (product + product.T)
    return total / len(series)


def _moments(model: ForecastScores, other: ForecastScores, differences: dict[str, Floats]) -> tuple[Floats, Floats]:
    """Means and long-run covariance of the score differences, allowing for violations that the sample lacks.

    The scores of two forecasts that are g apart differ by `-level * g` without a violation and by `(1 - level) * g`
    with one. A sample without a crash shows only the first case, with almost no variance, and the less cautious model
    would seem significantly better than the true one. So each variance has a floor: the variance that violations at the
    nominal rate would give.
    """
    series = np.column_stack(list(differences.values()))
    means, covariance, n = series.mean(axis=0), long_run_covariance(series), len(series)
    if "var" in differences:
        gap = model.value_at_risk - other.value_at_risk
        covariance[0, 0] = max(covariance[0, 0], model.alpha * (1 - model.alpha) * (gap @ gap) / n)
    if "covar" in differences and model.covar is not None and other.covar is not None:
        beta, gap = model.beta, model.covar - other.covar
        exposed = gap * (model.distress & other.distress)
        # The institutions share one system, so their violations mostly come together.
        together = np.bincount(model.period, exposed)
        nominal = beta * (1 - beta) * max(together @ together, exposed @ exposed) / n
        # If the less cautious model leads, add the crashes that would undo its lead, up to their nominal rate.
        crash = (1 - beta) * np.bincount(model.period, gap)
        unseen = min(-means[-1] / crash.mean(), model.alpha * beta) if means[-1] * crash.mean() < 0 else 0.0
        covariance[-1, -1] = max(covariance[-1, -1] + unseen * np.mean(crash**2), nominal)
    return means, covariance
