"""Liu et al.'s "Lévy-Clayton" function, (u^-r + v^-r)^(-1/r).

This is the limit of the Clayton copula in the lower tail. It is not a copula, because its margins are not uniform, so
it is never a candidate for selection. It serves only as an approximation to a fitted static Clayton copula, with r =
theta. Where its level exceeds 1, as it can at weak dependence, there is no CoVaR.
"""

from __future__ import annotations

import dataclasses

import numpy as np

from ..copulas.copula import Copula
from ..copulas.families import clayton
from ..copulas.fit import fit_static
from ..copulas.pits import Pits
from ..errors import FitError
from ..numerics.kernel import Array
from ..numerics.logspace import log_expm1, softplus
from .forecaster import Forecaster
from .window import ForecastSegment, Window


def _level(q: Array, v: Array, r: Array) -> Array:
    """v (q^-r - 1)^(-1/r)."""
    level = v * np.exp(-log_expm1(-r * np.log(q)) / r)
    return np.where(level < 1, level, np.nan)


LEVY_CLAYTON = dataclasses.replace(
    clayton.FAMILY,
    name="levy_clayton",
    cdf=lambda u, v, r: v * np.exp(-softplus(r * np.log(v / u)) / r),
    h=lambda u, v, r: np.exp(-(1 + 1 / r) * softplus(r * np.log(v / u))),
    level_le=_level,
    level_eq=lambda q, v, r: _level(q ** (1 / (1 + r)), v, r),
    level_joint=None,
)


def _forecast(window: Window, **_: float) -> ForecastSegment:
    if (margins := window.study_margins) is None:
        raise FitError("the study's margins could not be fitted")
    u, v = margins.system_pit, margins.pit
    theta = fit_static(Pits.of(u[: window.fitted], v[: window.fitted]), clayton.FAMILY).params["theta"]
    return window.segment(Copula(LEVY_CLAYTON, (theta,)), margins.own, margins.system, (u, v))


FORECASTER = Forecaster("levy_clayton_approximation", _forecast, on_study_margins=True)
