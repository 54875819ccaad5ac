"""The model with the default margin and copula settings, as a benchmark for a study that changes them."""

from __future__ import annotations

from dataclasses import replace

from ..config.models import CopulaSettings, MarginSettings
from ..errors import FitError
from .copula import forecast_copulas
from .forecaster import Forecaster
from .window import ForecastSegment, Window

NAME = "released_default"


def _forecast(window: Window, **_: float) -> ForecastSegment:
    own = replace(window, warm_starts=window.warm_starts.of(NAME))
    found = forecast_copulas(own, MarginSettings(), CopulaSettings())
    if not found.selected:
        raise FitError(found.troubles[-1])
    return found.segments[found.selected]


FORECASTER = Forecaster(NAME, _forecast)
