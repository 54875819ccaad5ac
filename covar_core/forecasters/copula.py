"""The study's own model on one window: fit its margins and every candidate copula, and forecast with each."""

from __future__ import annotations

from dataclasses import dataclass, field

from ..config.models import CopulaSettings, MarginSettings
from ..copulas.pits import Pits
from ..copulas.selection import select_copula
from ..errors import CANNOT_FIT
from ..margins.fitted import MarginFit
from .window import FilteredMargins, ForecastSegment, Window


@dataclass
class CopulaForecasts:
    margins: FilteredMargins | None = None
    own_fit: MarginFit | None = None
    segments: dict[str, ForecastSegment] = field(default_factory=dict)
    """By `<family>/<dynamics>`."""
    selected: str = ""
    troubles: list[str] = field(default_factory=list)
    """Problems to report. Each completes the sentence "in 3 of 26 refits ..."."""


def forecast_copulas(window: Window, margin: MarginSettings, copula: CopulaSettings) -> CopulaForecasts:
    result = CopulaForecasts()
    try:
        selections = window.margins(margin)
        if any(selection.fallback for selection in selections):
            result.troubles.append("a margin fell back to a simpler model")
        own, system = window.filter(selections[0].chosen, selections[1].chosen)
        u, v = system.pit(window.system_ret), own.pit(window.ret)
        result.margins, result.own_fit = FilteredMargins(own, system, v, u), selections[0].chosen
        fitted = Pits.of(u[: window.fitted], v[: window.fitted], copula.forcing)
        selection = select_copula(fitted, copula, window.warm_starts)
    except CANNOT_FIT as error:
        result.troubles.append(f"no copula has a forecast ({error})")
        return result
    result.selected, troubles = selection.chosen.model, result.troubles
    if selection.fallback:
        troubles.append("the selected copula is a fallback")
    failed = [key for key, why in selection.failures.items() if not why.startswith("skipped")]
    troubles += [f"{'/'.join(key)} has no forecast" for key in failed]
    longer = Pits.of(u[:-1], v[:-1], fitted.forcing) if u.size > window.fitted + 1 else None
    for fit in selection.fits.values():
        if flaw := fit.flaw:
            troubles.append(f"{fit.model} {flaw}, but its forecasts were kept")
        if fit.at_bound:
            troubles.append(f"{fit.model} could not attain the sample's dependence, but its forecasts were kept")
        copulas, held = fit.filter(longer)
        result.segments[fit.model] = window.segment(copulas, own, system, (u, v))
        if held[window.first :].any():
            troubles.append(f"a parameter of {fit.model} reached a bound of the family and was held there")
    return result
