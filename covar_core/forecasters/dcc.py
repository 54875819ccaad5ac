"""Engle's dynamic conditional correlation, DCC(1,1), as Girardi and Ergün use it for CoVaR.

    Q_t = (1 - a - b) Qbar + a z_{t-1} z_{t-1}' + b Q_{t-1}        rho_t = Q12 / sqrt(Q11 Q22)

The conventions are rmgarch's: `Qbar` is the sample covariance of the residuals, the recursion starts from `Q_0 = Qbar`
and `z_0 = 0`, and the Student t distribution has unit variance. A row with a missing residual adds nothing to the
likelihood, and the recursion replaces its `z z'` by the expected value, `Q`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ..copulas.copula import Copula
from ..copulas.registry import get_family
from ..errors import DataError, FitError, SettingsError, unknown
from ..innovations.law import Innovation
from ..measures.panel import Margin
from ..numerics.arguments import matrix
from ..numerics.kernel import Array, floats, kernel
from ..numerics.optimiser import advance, begin, outcome, running
from .forecaster import Forecaster
from .window import ForecastSegment, Window

MIN_ROWS = 20
#: The search is over a, b / (1 - a) and 1 / nu. These bounds keep a + b below 1 and nu in [2.1, 100].
_LOWER, _UPPER = np.array([0.0, 0.0, 1 / 100]), np.array([0.5, 0.999, 1 / 2.1])
#: The likelihood often has one local maximum at high persistence and another at low persistence.
_STARTS = np.array([[0.004, 0.99, 0.125], [0.02, 0.95, 0.125], [0.06, 0.75, 0.125], [0.08, 0.1, 0.125]])


@dataclass(frozen=True)
class DccFit:
    a: float
    b: float
    nu: float
    """Degrees of freedom; infinite for the normal distribution."""
    qbar: Array
    loglik: float
    """The log-likelihood of the residuals. Subtract the sum of both log sigmas to get that of the returns."""
    converged: bool

    def correlation(self, z: ArrayLike) -> Array:
        """The correlation for each of the n rows of `z` and for the next period, each from earlier rows only.

        `z` must start with the fitted residuals, and may extend beyond them.
        """
        return _path(_residuals(z), self.qbar, self.a, self.b)[0]


def fit_dcc(z: ArrayLike, distribution: Literal["normal", "student"] = "normal") -> DccFit:
    """Fit a DCC(1,1) by maximum likelihood to (n, 2) standardised residuals, which may hold NaN."""
    if distribution not in ("normal", "student"):
        raise SettingsError(unknown("DCC distribution", distribution, ("normal", "student")))
    residuals = _residuals(z)
    complete = residuals[~np.isnan(residuals).any(axis=1)]
    if len(complete) < MIN_ROWS:
        raise FitError(f"DCC needs {MIN_ROWS} periods with both residuals, but has {len(complete)}.")
    qbar = floats(np.cov(complete.T))
    if min(qbar[0, 0], qbar[1, 1]) < 1e-12 or qbar[0, 1] ** 2 >= (1 - 1e-10) * qbar[0, 0] * qbar[1, 1]:
        raise FitError("DCC needs two series that both vary and are not copies of each other.")
    k = 3 if distribution == "student" else 2
    x, loglik, converged = _maximise(residuals, qbar, floats(_STARTS[:, :k]), _LOWER[:k], _UPPER[:k])
    a, b = float(x[0]), float(x[1] * (1 - x[0]))
    return DccFit(a, b, float(1 / x[2]) if k == 3 else math.inf, qbar, loglik, converged)


def _residuals(z: ArrayLike) -> Array:
    if (residuals := matrix("z", z)).shape[1] != 2:
        raise DataError(f"DCC: the residuals must have the shape (n, 2), not {residuals.shape}.")
    return residuals


@kernel(allocates=True)
def _path(z: Array, qbar: Array, a: float, b: float) -> Array:
    """Three rows of n + 1: the correlation, and its derivatives in a and in b."""
    n = len(z)
    path = np.zeros((3, n + 1))
    target = np.array([qbar[0, 0], qbar[1, 1], qbar[0, 1]])
    q, by_a, by_b = (1 - a) * target, -target, np.zeros(3)
    for t in range(n + 1):
        scale = 1 / math.sqrt(q[0] * q[1])
        rho = path[0, t] = q[2] * scale
        share0, share1 = 0.5 * rho / q[0], 0.5 * rho / q[1]
        path[1, t] = by_a[2] * scale - share0 * by_a[0] - share1 * by_a[1]
        path[2, t] = by_b[2] * scale - share0 * by_b[0] - share1 * by_b[1]
        if t == n:
            break
        x, y = z[t, 0], z[t, 1]
        missing = math.isnan(x + y)
        memory = a + b if missing else b
        for j, product in enumerate((x * x, y * y, x * y)):
            news, past = (q[j] if missing else product) - target[j], q[j] - target[j]
            by_a[j], by_b[j] = news + memory * by_a[j], past + memory * by_b[j]
            q[j] = target[j] + a * news + b * past
    return path


@kernel(allocates=True)
def _loglik(z: Array, qbar: Array, x: Array, scores: Array) -> float:
    """The log-likelihood at search point `x`. Fills `scores` with each row's derivatives in `x`."""
    path = _path(z, qbar, x[0], x[1] * (1 - x[0]))
    student = len(x) == 3
    nu = 1 / x[2] if student else math.inf
    # In two dimensions the t density's ratio of gamma functions is nu / 2.
    constant = -math.log(2 * math.pi) + (math.log(nu / (nu - 2)) if student else 0.0)
    total = 0.0
    for t in range(len(z)):
        u, v, rho = z[t, 0], z[t, 1], path[0, t]
        if math.isnan(u + v):
            continue
        determinant = 1 - rho * rho
        distance = (u * u + v * v - 2 * rho * u * v) / determinant
        total += constant - 0.5 * math.log(determinant)
        if student:
            weight, log_kernel = (nu + 2) / (nu - 2 + distance), math.log1p(distance / (nu - 2))
            total -= 0.5 * (nu + 2) * log_kernel
            by_nu = (0.5 * weight * distance - 2 / nu) / (nu - 2) - 0.5 * log_kernel
            scores[2, t] = -nu * nu * by_nu
        else:
            weight = 1.0
            total -= 0.5 * distance
        by_rho = (rho + weight * (u * v - rho * distance)) / determinant
        scores[0, t] = by_rho * (path[1, t] - x[1] * path[2, t])
        scores[1, t] = by_rho * path[2, t] * (1 - x[0])
    return total


@kernel()
def _maximise(z: Array, qbar: Array, starts: Array, lower: Array, upper: Array) -> tuple[Array, float, bool]:
    scores, identity = np.zeros((len(lower), len(z))), np.eye(len(lower))
    search = begin(starts, lower, upper)
    while running(search):
        advance(search, _loglik(z, qbar, search.x, scores), scores, identity)
    return outcome(search)[:3]


def _forecast(distribution: Literal["normal", "student"], window: Window, **_: float) -> ForecastSegment:
    own, system = window.normal_margins()
    z = np.column_stack([(window.system_ret - system.mu) / system.sigma, (window.ret - own.mu) / own.sigma])
    fit = fit_dcc(z[: window.fitted], distribution)
    if not fit.converged:
        raise FitError("it did not converge")
    # A bivariate normal or t distribution is the copula of that name with margins of the same name.
    shape = () if fit.nu == math.inf else (fit.nu,)
    copulas = Copula(get_family("student" if shape else "gaussian"), (fit.correlation(z), *shape))
    innovation = Innovation(distribution, shape)
    return window.segment(copulas, Margin(innovation, own.mu, own.sigma), Margin(innovation, system.mu, system.sigma))


FORECASTER = (
    Forecaster("dcc_normal", partial(_forecast, "normal")),
    Forecaster("dcc_student", partial(_forecast, "student")),
)
