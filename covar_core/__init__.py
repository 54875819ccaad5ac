"""Copula CoVaR without Prefect. The names in `__all__` are the public interface, and the modules may change.

Start with `analyse` for a whole study, or with `fit_margin`, `fit_copula` and `covar` for one institution.

Returns are decimal log returns, and a loss is negative. `alpha` is the institution's distress level and `beta` is the
system's quantile level. A PIT (probability integral transform) is a return's value of its conditional distribution
function: `u` is the system's PIT and `v` is the institution's.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from .errors import CovarError, FitError

if TYPE_CHECKING:
    from .analyses.backtest.forecast_tests import backtest
    from .analyses.backtest.league import compare_forecasts
    from .api import analyse, estimate
    from .copulas.family import Family
    from .copulas.joint import make_joint
    from .copulas.registry import make_copula
    from .data.findings import DataWarning
    from .data.inputs import read_prices
    from .forecasters.forecaster import Forecaster
    from .indicators.connectedness import connectedness
    from .indicators.distance_to_default import distance_to_default
    from .indicators.indicator import Indicator
    from .innovations.distribution import Distribution
    from .innovations.law import make_innovation
    from .interactive.measures import coes, covar, ecovar
    from .interactive.single_fits import fit_copula, fit_margin
    from .numerics.parameters import Parameter
    from .plugins import register
    from .report import figures
    from .scenarios.shock import shock
    from .scenarios.stress import stress
    from .store.runs import open_run

#: Each name is imported on first use, so that `covar --help` loads neither pandas nor numba.
_MODULES = {
    "DataWarning": "data.findings",
    "Distribution": "innovations.distribution",
    "Family": "copulas.family",
    "Forecaster": "forecasters.forecaster",
    "Indicator": "indicators.indicator",
    "Parameter": "numerics.parameters",
    "analyse": "api",
    "backtest": "analyses.backtest.forecast_tests",
    "coes": "interactive.measures",
    "compare_forecasts": "analyses.backtest.league",
    "connectedness": "indicators.connectedness",
    "covar": "interactive.measures",
    "distance_to_default": "indicators.distance_to_default",
    "ecovar": "interactive.measures",
    "estimate": "api",
    "fit_copula": "interactive.single_fits",
    "fit_margin": "interactive.single_fits",
    "make_copula": "copulas.registry",
    "make_innovation": "innovations.law",
    "make_joint": "copulas.joint",
    "open_run": "store.runs",
    "read_prices": "data.inputs",
    "register": "plugins",
    "shock": "scenarios.shock",
    "stress": "scenarios.stress",
}

__all__ = [
    "CovarError",
    "DataWarning",
    "Distribution",
    "Family",
    "FitError",
    "Forecaster",
    "Indicator",
    "Parameter",
    "analyse",
    "backtest",
    "coes",
    "compare_forecasts",
    "connectedness",
    "covar",
    "distance_to_default",
    "ecovar",
    "estimate",
    "figures",
    "fit_copula",
    "fit_margin",
    "make_copula",
    "make_innovation",
    "make_joint",
    "open_run",
    "read_prices",
    "register",
    "shock",
    "stress",
]


def __getattr__(name: str) -> Any:
    if name == "figures":
        return importlib.import_module(".report.figures", __name__)
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    value = globals()[name] = getattr(importlib.import_module(f".{_MODULES[name]}", __name__), name)
    return value


def __dir__() -> list[str]:
    return __all__
