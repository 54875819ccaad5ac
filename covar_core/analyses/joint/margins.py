"""Each member's margin at each refit. The backtest's fits are reused, and only missing ones are made here.

Two features of a fit on a short window could make a bank look safer after a crash, so both are overridden. A negative
autoregressive term forecasts a rebound in proportion to the crash, so the mean is held at its long-run value. A calm
window can give a volatility that does not respond to falls, so such a fit is replaced by a fixed GARCH(1,1).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ...config.models import MarginSettings
from ...engine.executor import Failure
from ...errors import CANNOT_FIT
from ...margins.fit import restore_fit
from ...margins.fitted import MarginFit
from ...margins.history import ReturnHistory
from ...margins.window import MarginWindow
from ...measures.panel import Margin
from ...numerics.kernel import Array
from .members import Span

#: A fit whose variance takes up less than this share of a squared fall gets a fixed GARCH(1,1) instead.
LEAST_RESPONSE = 0.03
#: RiskMetrics' weight on the last shock, with a slow pull towards the window's variance.
_FIXED_ALPHA, _FIXED_BETA = 0.06, 0.93


@dataclass(frozen=True)
class SpanMargin:
    fit: MarginFit
    """The fit, without its returns."""
    forecast: Margin
    """The margin in the periods that the span forecasts."""
    pit: Array
    """The PITs in the window and then in the forecast periods."""

    @classmethod
    def of(cls, fit: MarginFit, history: ReturnHistory, span: Span) -> SpanMargin:
        """`history` is the member's on the whole calendar."""
        margin = filtered(fit, history, span)
        return cls(fit.over(np.empty(0)), margin[span.fitted :], margin.pit(history.ret[span.start : span.end]))


def filtered(fit: MarginFit, history: ReturnHistory, span: Span) -> Margin:
    """The margin in each period from the span's start to its end; NaN before the member's first return."""
    start = max(span.start, history.first)
    used = (
        with_returns(fit, history, span) if responds(fit) else _with_fixed_garch(fit, history.ret[start : span.origin])
    )
    sigma = used.extend(history[span.origin : span.end - 1])[1][start - span.end :]
    padded = np.append(np.full(start - span.start, np.nan), sigma)
    return Margin(fit.law, np.full(padded.size, fit.long_run_mean), padded)


def with_returns(fit: MarginFit, history: ReturnHistory, span: Span) -> MarginFit:
    """The fit with the returns that it was fitted on attached again."""
    return fit.over(history[span.origin - fit.periods : span.origin])


def fit_span(
    history: ReturnHistory, span: Span, settings: MarginSettings, fitted: Mapping[int, MarginFit]
) -> MarginFit:
    """The margin for one span, from `fitted` (by origin) if it is there.

    As in the backtest, no window starts before the first return.
    """
    window = MarginWindow.of(history, max(span.start, history.first), span.origin, span.end, settings)
    return fitted.get(span.origin) or window.select(settings).chosen


def responds(fit: MarginFit) -> bool:
    return fit.response >= LEAST_RESPONSE


def _with_fixed_garch(fit: MarginFit, window: Array) -> MarginFit:
    omega = (1 - _FIXED_ALPHA - _FIXED_BETA) * float(np.nanvar(window))
    params = {"mu": fit.long_run_mean, "omega": omega, "alpha1": _FIXED_ALPHA, "beta1": _FIXED_BETA}
    return restore_fit(params, {}, fit.law, window, loglik=np.nan, converged=True)


def margins_by_span(
    history: ReturnHistory, spans: Sequence[Span], settings: MarginSettings, fitted: Mapping[int, MarginFit]
) -> dict[Span, SpanMargin | Failure]:
    margins: dict[Span, SpanMargin | Failure] = {}
    for span in spans:
        try:
            margins[span] = SpanMargin.of(fit_span(history, span, settings, fitted), history, span)
        except CANNOT_FIT as error:
            margins[span] = Failure(str(error))
    return margins
