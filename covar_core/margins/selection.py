"""Choose a margin's orders and distribution, and fall back to a simpler model when none fits."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

from ..config.models import MarginSettings
from ..errors import CollapseError, FitError
from ..numerics.kernel import Array
from ..numerics.warm_starts import WarmStarts
from .combined import combine
from .fit import first_step, fit_orders
from .fitted import MarginFit, model_name
from .history import ReturnHistory
from .recursion import Orders

#: (ar, ma, p, o, q, distribution)
Candidate = tuple[int, int, int, int, int, str]

#: Up to this many candidates, all are fitted. With more, the search is stepwise.
_EXHAUSTIVE = 32
_FALLBACKS: tuple[Candidate, ...] = ((0, 0, 1, 0, 1, "student"), (0, 0, 1, 0, 1, "normal"))


@dataclass(frozen=True)
class MarginSelection:
    chosen: MarginFit
    fits: list[MarginFit]
    failures: dict[str, str]
    """The reason for each model that could not be fitted."""
    fallback: bool
    """Whether `chosen` is a simpler model, because no requested model converged."""


def choices(settings: MarginSettings) -> list[list]:
    lists = (settings.ar, settings.ma, settings.p, settings.o, settings.q, settings.distribution)
    return [sorted(set(values)) for values in lists]


def identified(candidate: Candidate) -> bool:
    """Whether the model is identified: lagged variances need at least one shock term."""
    return bool(candidate[2] or candidate[3] or not candidate[4])


def select_margin(
    returns: ReturnHistory | Array, settings: MarginSettings, warm_starts: WarmStarts | None = None, start: int = 0
) -> MarginSelection:
    """Choose the converged candidate with the best criterion. Raises `FitError` if none converges or it collapses.

    The estimation window begins at `start`, and only `combined` also uses earlier data. Without realised measures,
    `realised` is the same as `gjr`, and `combined` averages only its `gjr` fits.
    """
    history, warm_starts, volatility = ReturnHistory.of(returns), warm_starts or WarmStarts(), settings.volatility
    if not history.measures and (volatility == "realised" or not start):
        volatility = "gjr"
    fits: dict[str, MarginFit] = {}
    failures: dict[str, str] = {}

    def fitted(candidate: Candidate, volatility: str) -> MarginFit | None:
        orders = Orders(*candidate[:5])
        name = model_name(_realised(orders) if volatility == "realised" else orders, candidate[5], volatility)
        if identified(candidate) and name not in fits and name not in failures:
            try:
                fits[name] = _fit(history, start, orders, candidate[5], volatility, warm_starts)
            except FitError as error:
                failures[name] = str(error)
        return fits.get(name) if identified(candidate) else None

    def score(candidate: Candidate) -> float:
        fit = fitted(candidate, volatility)
        return getattr(fit, settings.criterion) if fit and fit.converged else math.inf

    options = choices(settings)
    if math.prod(map(len, options)) <= _EXHAUSTIVE:
        best = min(itertools.product(*options), key=score)
    else:
        best, previous = _stepwise_start(options), None
        while best != previous:
            previous = best
            best = min([best, *_neighbours(best, options)], key=score)
    simpler = [] if volatility == "gjr" else [best]
    for place, candidate in enumerate([best, *simpler, *_FALLBACKS]):
        if (chosen := fitted(candidate, "gjr" if place else volatility)) and chosen.converged:
            # A likelihood that collapses has no maximum, so rounding decides whether its search counts as converged.
            for fit in fits.values():
                if getattr(fit, settings.criterion) <= getattr(chosen, settings.criterion) and (why := fit.collapse):
                    raise CollapseError(why)
            return MarginSelection(chosen, list(fits.values()), failures, place > 0)
    raise FitError("no margin converged, not even a plain GARCH(1,1). Look for stale or erroneous prices")


def _fit(
    history: ReturnHistory, start: int, orders: Orders, distribution: str, volatility: str, warm_starts: WarmStarts
) -> MarginFit:
    kinds = {"gjr": (history.keeping(0), orders), "realised": (history, _realised(orders))}
    if volatility in kinds:
        read, used = kinds[volatility]
        return fit_orders(read[start:], used, distribution, warm_starts)
    samples = {"window": start, "history": 0} if start else {"history": 0}
    parts = [
        fit_orders(read[since:], used, first_step(distribution), warm_starts.of(f"{sample} {orders} {distribution}"))
        for sample, since in samples.items()
        for read, used in list(kinds.values())[: 2 if history.measures else 1]
    ]
    return combine(history, parts, orders, distribution)


def _realised(orders: Orders) -> Orders:
    """The realised measures take the place of the squared shocks."""
    return orders._replace(p=0)


def _stepwise_start(options: list[list]) -> tuple:
    """The listed model nearest to a constant mean with GJR(1,1,1)."""
    orders = (
        min(values, key=lambda value: abs(value - usual))
        for values, usual in zip(options, (0, 0, 1, 1, 1), strict=False)
    )
    return (*orders, options[5][0])


def _neighbours(candidate: tuple, options: list[list]) -> list[tuple]:
    """The candidates that differ in one choice, or in both AR and MA orders, which often help only together."""
    moves = [(*candidate[:i], value, *candidate[i + 1 :]) for i, values in enumerate(options) for value in values]
    higher = [[value for value in options[i] if value > candidate[i]] for i in (0, 1)]
    return [*moves, (higher[0][0], higher[1][0], *candidate[2:])] if all(higher) else moves
