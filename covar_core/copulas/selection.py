"""Fit every candidate copula and choose one."""

from __future__ import annotations

from dataclasses import dataclass

from ..config.models import CopulaSettings
from ..errors import FitError
from ..numerics.warm_starts import WarmStarts
from .fit import CopulaFit, fit_dynamic, fit_static, incompatibility
from .pits import Pits
from .registry import get_dynamics, get_family

_FALLBACK_FAMILY = "gaussian"


@dataclass(frozen=True)
class CopulaSelection:
    chosen: CopulaFit
    fits: dict[tuple[str, str], CopulaFit]
    """By (family, dynamics): every candidate that could be fitted, and `chosen`."""
    failures: dict[tuple[str, str], str]
    """The reason for each candidate that could not be fitted."""
    fallback: str
    """Why `chosen` is not the candidate with the best criterion; empty if it is."""


def candidates(settings: CopulaSettings) -> dict[tuple[str, str], str]:
    """Every (family, dynamics), with the reason why it is skipped, or an empty string."""
    return {
        (family, dynamics): incompatibility(get_family(family), get_dynamics(dynamics))
        for family in settings.families
        for dynamics in settings.dynamics
    }


def select_copula(pits: Pits, settings: CopulaSettings, warm_starts: WarmStarts | None = None) -> CopulaSelection:
    """Fit every candidate, and choose the one with the best information criterion.

    If the best one did not converge or is explosive, its family's static fit competes in its place. The family affects
    CoVaR far more than the dynamics do, so a numerical failure should not change the family.
    """
    statics: dict[str, CopulaFit] = {}
    fits, failures = {}, {}
    for (family, dynamics), reason in candidates(settings).items():
        if reason:
            failures[family, dynamics] = f"skipped: {reason}"
            continue
        try:
            if family not in statics:
                statics[family] = fit_static(pits, get_family(family))
            static, recursion = statics[family], get_dynamics(dynamics)
            fits[family, dynamics] = fit_dynamic(static, recursion, warm_starts) if recursion.starts else static
        except FitError as error:
            failures[family, dynamics] = str(error)

    def criterion(fit: CopulaFit) -> float:
        return getattr(fit, settings.criterion)

    best = min(fits.values(), key=criterion, default=None)
    if best is not None and not best.flaw:
        return CopulaSelection(best, fits, failures, "")
    troubled = {family for family, _ in failures} | {fit.family for fit in fits.values() if fit.flaw}
    usable = [
        fit for fit in (*fits.values(), *(fit for name, fit in statics.items() if name in troubled)) if not fit.flaw
    ]
    chosen = min(usable, key=criterion) if usable else fit_static(pits, get_family(_FALLBACK_FAMILY))
    if not chosen.converged:
        raise FitError("no copula converged, not even a static Gaussian one")
    reason = f"{best.model} {best.flaw}" if best else "no candidate could be fitted"
    return CopulaSelection(chosen, fits | {(chosen.family, chosen.dynamics): chosen}, failures, reason)
