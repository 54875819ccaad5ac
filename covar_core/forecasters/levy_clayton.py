"""Liu et al.'s "Lévy-Clayton" function, (u^-r + v^-r)^(-1/r).

It is no copula, since its margins are not uniform: it is Clayton's limit in the lower tail. So it is
never a candidate, and stands only as an approximation to a fitted static Clayton copula, with r = theta.
Where its level is no probability, as at weak dependence, there is no CoVaR.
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
