"""The definition of a forecaster, and how the study's benchmark models are run on a window."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike

from ..config.models import RiskSettings
from ..errors import CANNOT_FIT, SettingsError, unknown
from ..numerics.kernel import Array, floats
from ..plugins import Pluggable, find
from .window import ForecastSegment, Window

#: The model name for the copula that the information criterion chose at each refit.
SELECTED = "selected"
COLUMNS = ("value_at_risk", "covar", "coes", "delta_covar", "delta_coes", "pit", "conditional_pit")
#: The system's PIT at its CoVaR, in distress and in the base state. The comparable ΔCoVaR follows from them.
LEVELS = ("level", "base_level")
#: The rows of a model's array of forecasts.
ROWS = COLUMNS + LEVELS
#: The number of leading rows that are known before the period. The PITs that follow need the period's return.
_AHEAD = COLUMNS.index("pit")


@dataclass(frozen=True, eq=False)
class Forecaster(Pluggable):
    """The definition of a model that forecasts VaR and CoVaR. Pass it to `register` to add your own.

    List its name in the setting `outputs.alternatives`. A run then makes walk-forward (out-of-sample) forecasts with
    it, backtests them, and includes it in the model ranking.

    Parameters
    ----------
    name : str
        The name that settings and tables use.
    forecast : callable
        ``forecast(window, alpha=..., beta=...)`` returns a dictionary with ``value_at_risk`` and ``covar``. It may add
        ``coes``, ``delta_covar``, ``delta_coes``, ``pit`` and ``conditional_pit``. Each value is one number or an array
        as long as ``window.ret``. Measures are log returns in the lower tail, so a loss is negative. The forecast for
        period t must use only the returns before t and the rows of ``states`` up to t.

        ``window.ret`` and ``window.system_ret`` are the log returns of the institution and the system, with NaN where
        one is missing. Estimate the model on the first ``window.fitted`` periods. ``window.states`` has a row of lagged
        market variables for each period, or is None. Raise `FitError` for a window that cannot be fitted.
    condition : {"le", "eq"}
        Whether the model's CoVaR has the institution at or beyond its VaR (``le``) or exactly at its VaR (``eq``).
        Under ``eq``, only the VaR is backtested.

    Other Parameters
    ----------------
    on_study_margins : bool
        For built-in forecasters: whether the model uses the study's own margins, so that it has a comparable ΔCoVaR.
    """

    noun: ClassVar[str] = "forecaster"
    folder: ClassVar[str] = "covar_core.forecasters"

    name: str
    forecast: Callable[..., Mapping[str, ArrayLike] | ForecastSegment]
    condition: Literal["le", "eq"] = "le"
    on_study_margins: bool = False

    def verify(self) -> None:
        if self.condition not in ("le", "eq"):
            raise SettingsError(f"forecaster {self.name}: {unknown('condition', self.condition, ('le', 'eq'))}")

    def run(self, window: Window, risk: RiskSettings) -> ForecastSegment | Array:
        """The forecasts for the window's forecast periods, as a segment or as an array of `ROWS`."""
        # The forecaster gets a copy, because other models read the same arrays and it might modify them.
        given = self.forecast(_copied(window), alpha=risk.alpha, beta=risk.beta)
        if isinstance(given, ForecastSegment):
            return given
        if not isinstance(given, Mapping) or not {"value_at_risk", "covar"} <= given.keys():
            raise SettingsError(f"forecaster {self.name}: it must return a dictionary with value_at_risk and covar.")
        rows = np.full((len(ROWS), window.ret.size), np.nan)
        for name, values in given.items():
            if name not in COLUMNS:
                raise SettingsError(f"forecaster {self.name}: {unknown('measure', name, COLUMNS)}")
            if np.shape(values) not in ((), window.ret.shape):
                raise SettingsError(
                    f"forecaster {self.name}: {name} has the shape {np.shape(values)}. Give one number, or one for "
                    f"each of the window's {window.ret.size} periods."
                )
            rows[COLUMNS.index(name)] = values
        return rows[:, window.first :].copy()

    def check_no_look_ahead(self, window: Window, risk: RiskSettings, forecast: Array) -> None:
        """Raise `SettingsError` if the first period's `forecast` changes when the data not yet known is replaced."""
        other, later = replace(_copied(window), _normal=[]), slice(window.first, None)
        for returns in (other.ret, other.system_ret):
            returns[later] = -2 * np.nanmax(np.abs(returns))
        if other.states is not None:  # States are lagged, so row `first` is already known.
            other.states[window.first + 1 :] = -2 * np.abs(np.nan_to_num(other.states)).max(axis=0)
        again = self.run(other, risk)
        if not np.allclose(np.asarray(again)[:_AHEAD, 0], forecast[:_AHEAD, 0], rtol=1e-9, atol=0, equal_nan=True):
            raise SettingsError(
                f"forecaster {self.name}: its forecast for a period changes with that period's returns or with later "
                "data, so its backtest would have look-ahead bias. Fit on window.ret[:window.fitted], lag every "
                "filtered series by one period, and seed any random draws."
            )


def _copied(window: Window) -> Window:
    states = None if window.states is None else floats(window.states)
    return replace(window, ret=floats(window.ret), system_ret=floats(window.system_ret), states=states)


def condition_of(model: str) -> str:
    return "le" if is_copula(model) else find(Forecaster, model).condition


def is_copula(model: str) -> bool:
    return model == SELECTED or "/" in model


def benchmark_forecasts(
    window: Window, names: Sequence[str], risk: RiskSettings
) -> tuple[dict[str, ForecastSegment | Array], dict[str, str]]:
    """The forecasts of each named forecaster, and the reason for each one that could not be fitted."""
    results, failures = {}, {}
    for name in names:
        try:
            results[name] = find(Forecaster, name).run(window, risk)
        except CANNOT_FIT as error:
            failures[name] = str(error)
    return results, failures
