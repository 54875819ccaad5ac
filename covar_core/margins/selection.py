"""Choose a margin's orders and distribution, and fall back to a simpler model when none fits."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass

from ..config.models import MarginSettings
from ..errors import CollapseError, FitError
from ..numerics.kernel import Array
from ..numerics.warm_starts import WarmStarts
from .fit import MarginFit, fit_orders, model_name
from .recursion import Orders

#: (ar, ma, p, o, q, distribution)
Candidate = tuple[int, int, int, int, int, str]

#: Up to this many candidates are all fitted; more are searched stepwise.
_EXHAUSTIVE = 32
_FALLBACKS: tuple[Candidate, ...] = ((0, 0, 1, 0, 1, "student"), (0, 0, 1, 0, 1, "normal"))


@dataclass(frozen=True)
class MarginSelection:
    chosen: MarginFit
    fits: list[MarginFit]
    failures: dict[str, str]
    """By model, why it gave no fit at all."""
    fallback: bool
    """No requested model converged, and `chosen` is a simpler one."""


def choices(settings: MarginSettings) -> list[list]:
    lists = (settings.ar, settings.ma, settings.p, settings.o, settings.q, settings.distribution)
    return [sorted(set(values)) for values in lists]


def identified(candidate: Candidate) -> bool:
    """Lagged variances need some shock to act on."""
    return bool(candidate[2] or candidate[3] or not candidate[4])


def select_margin(returns: Array, settings: MarginSettings, warm_starts: WarmStarts | None = None) -> MarginSelection:
    """The converged candidate with the best criterion. Raises `FitError` if none converges or it collapses."""
    fits: dict[Candidate, MarginFit] = {}
    failures: dict[str, str] = {}

    def score(candidate: Candidate) -> float:
        orders = Orders(*candidate[:5])
        name = model_name(orders, candidate[5])
        if identified(candidate) and candidate not in fits and name not in failures:
            try:
                fits[candidate] = fit_orders(returns, orders, candidate[5], warm_starts)
            except FitError as error:
                failures[name] = str(error)
        fit = fits.get(candidate)
        return getattr(fit, settings.criterion) if fit and fit.converged else math.inf

    options = choices(settings)
    if math.prod(map(len, options)) <= _EXHAUSTIVE:
        best = min(itertools.product(*options), key=score)
    else:
        best, previous = _smallest_usual(options), None
        while best != previous:
            previous = best
            best = min([best, *_neighbours(best, options)], key=score)
    for candidate in (best, *_FALLBACKS):
        if score(candidate) < math.inf:
            # A likelihood that collapses has no maximum, so rounding decides whether its search counts as converged.
            for fit in fits.values():
                if getattr(fit, settings.criterion) <= score(candidate) and (why := fit.collapse):
                    raise CollapseError(why)
            return MarginSelection(fits[candidate], list(fits.values()), failures, candidate is not best)
    raise FitError("no margin converged, not even a plain GARCH(1,1). Look for stale or erroneous prices")


def _smallest_usual(options: list[list]) -> tuple:
    """The listed model nearest to a constant mean with GJR(1,1,1)."""
    orders = (
        min(values, key=lambda value: abs(value - usual))
        for values, usual in zip(options, (0, 0, 1, 1, 1), strict=False)
    )
    return (*orders, options[5][0])


def _neighbours(candidate: tuple, options: list[list]) -> list[tuple]:
    """Any other value of one choice, or the next AR and MA orders together, which often help only as a pair."""
    moves = [(*candidate[:i], value, *candidate[i + 1 :]) for i, values in enumerate(options) for value in values]
    higher = [[value for value in options[i] if value > candidate[i]] for i in (0, 1)]
    return [*moves, (higher[0][0], higher[1][0], *candidate[2:])] if all(higher) else moves
