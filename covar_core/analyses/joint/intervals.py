"""Bootstrap intervals for the latest contributions and their ranks."""

from __future__ import annotations

import contextlib
from collections import deque
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ...config.monitor import UncertaintySettings
from ...copulas.joint import JointCopula
from ...engine.results import Results
from ...errors import CANNOT_FIT
from ...margins.fitted import MarginFit
from ...margins.history import ReturnHistory
from ...models.joint import JointMeasureSettings
from ...numerics.kernel import Array, floats
from ..uncertainty.intervals import LEVEL, summarise
from ..uncertainty.resampling import draw_periods, refit_margin
from .dependence import Tuning
from .margins import SpanMargin, with_returns
from .members import Span
from .refit import JointRefit


def bootstrap_margin(
    fit: MarginFit, history: ReturnHistory, span: Span, settings: UncertaintySettings
) -> dict[int, SpanMargin]:
    """A member's refitted margin for each draw that converged.

    All members draw the same dates of the window, as far as they have returns. If a margin also uses the history before
    the window, that history is resampled separately.
    """
    fit, first, margins = with_returns(fit, history, span), span.origin - fit.periods, {}
    usable = ~np.isnan(history.ret) & (np.arange(history.size) >= first)
    parts = [(a, usable[a:b]) for a, b in ((0, span.start), (span.start, span.origin)) if usable[a:b].any()]
    for draw in range(settings.draws):
        periods = np.concatenate([start + draw_periods(own, settings.seed, draw) for start, own in parts])
        with contextlib.suppress(*CANNOT_FIT):
            margins[draw] = SpanMargin.of(refit_margin(fit, periods - first), history, span)
    return margins


def intervals(
    refit: JointRefit,
    tuning: Tuning,
    margins: Sequence[dict[int, SpanMargin]],
    measures: JointMeasureSettings,
    settings: UncertaintySettings,
) -> Results:
    """The `contribution_intervals` table.

    Each draw has its own margins, and weights each period in the correlations by the number of times it was drawn. If a
    member's margin did not converge in a draw, its original estimate is used, and that draw is excluded from its own
    interval.
    """

    def contributions(refit: JointRefit, counts: Array | None = None) -> Array:
        [correlation] = deque(refit.dependence(counts).correlations(tuning), maxlen=1)
        forecast = refit.forecast(-1, JointCopula(correlation, tuning.nu))
        tail = forecast.simulate(measures.simulation).tail(measures.beta)
        return np.array([np.where(forecast.weights > 0, tail.shares, np.nan), tail.mes])

    active, periods, draws = refit.active[-1], refit.span.end - refit.span.start, []
    for draw in range(settings.draws):
        drawn = tuple(own.get(draw, estimate) for own, estimate in zip(margins, refit.margins, strict=True))
        counts = np.bincount(draw_periods(np.ones(periods - 1, dtype=bool), settings.seed, draw), minlength=periods)
        converged = np.array([draw in own for own in margins])[active]
        draws.append(np.where(converged, contributions(replace(refit, margins=drawn), floats(counts)), np.nan))
    (shares, mes), (share_draws, mes_draws) = contributions(refit), np.stack(draws, axis=-1)
    of_shares, of_mes = _summary(shares, share_draws), _summary(mes, mes_draws)
    table = pd.DataFrame({"institution": refit.names[active], "share": shares, "mes_fall": mes})
    table = table.join(of_shares[["rank_lower", "rank_upper"]]).assign(
        share_lower=of_shares["lower"],
        share_upper=of_shares["upper"],
        mes_fall_lower=of_mes["lower"],
        mes_fall_upper=of_mes["upper"].clip(upper=1),
        failed_draws=of_mes["failed_draws"],
        draws=settings.draws,
        level=LEVEL,
    )
    return Results({"contribution_intervals": table})


def _summary(estimates: Array, draws: Array) -> pd.DataFrame:
    """`summarise` takes losses as negative, and the largest first."""
    order = np.argsort(-estimates, kind="stable")[: np.count_nonzero(~np.isnan(estimates))]
    summary = pd.DataFrame(summarise(-estimates[order], -draws[order]), order)
    return summary.assign(lower=-summary["delta_covar_upper"], upper=-summary["delta_covar_lower"])
