"""Bootstrap one institution's forecast ΔCoVaR."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass

import numpy as np

from ...config.models import RiskSettings
from ...config.monitor import UncertaintySettings
from ...copulas.copula import Copula
from ...copulas.fit import fit_static
from ...copulas.pits import Pits
from ...copulas.registry import get_dynamics, get_family
from ...errors import CANNOT_FIT, FitError
from ...innovations.law import Innovation
from ...margins.fitted import MarginFit
from ...measures.panel import standardised_delta
from ...models.fitted import PairModel
from ...numerics.kernel import Array, floats
from .resampling import draw_periods, refit_copula, refit_margin

#: These families give the range across families when the study itself has only one.
USUAL_FAMILIES = ("student", "bb7", "survival_gumbel", "clayton", "gumbel", "frank")


@dataclass(frozen=True)
class CommonDraws:
    """The common margin's shape parameters and forecast volatility, for each draw that converged."""

    distribution: str
    draws: dict[int, tuple[tuple[float, ...], float]]


def bootstrap_common(fit: MarginFit, settings: UncertaintySettings) -> CommonDraws:
    """Refit the margin of the portfolio of all members, on the same drawn dates as the institutions."""
    draws = {}
    for draw in range(settings.draws):
        with contextlib.suppress(*CANNOT_FIT):
            refitted = refit_margin(fit, draw_periods(~np.isnan(fit.residuals), settings.seed, draw))
            draws[draw] = refitted.law.values, float(refitted.extend()[1][-1])
    return CommonDraws(fit.law.name, draws)


def bootstrap(
    model: PairModel,
    forcing: str,
    risk: RiskSettings,
    settings: UncertaintySettings,
    common: CommonDraws | None = None,
) -> Array:
    """Draws of an active institution's forecast ΔCoVaR (row 0) and comparable ΔCoVaR (row 1); NaN if not converged.

    Each draw refits both margins on its dates. The forecast must condition on the observed history, so the refitted
    margins then filter the actual returns, and the copula is refitted on those PITs at the drawn dates. Without
    `common`, the two rows are equal.
    """
    family, dynamics = get_family(model.copula.family), get_dynamics(model.copula.dynamics)
    pair, history = model.pair, model.pair.system.ret
    earlier = np.zeros(pair.offset, dtype=bool)

    def periods(usable: np.ndarray, draw: int) -> np.ndarray:
        return draw_periods(np.append(earlier, usable), settings.seed, draw) - pair.offset

    rows = {}
    for draw in range(settings.draws) if common is None else common.draws:
        with contextlib.suppress(*CANNOT_FIT):
            system = refit_margin(model.system, draw_periods(~np.isnan(history), settings.seed, draw))
            own = refit_margin(model.own, periods(~np.isnan(pair.ret), draw))
            pits = Pits.of(pair.own_periods(system.pit), own.pit, forcing)
            copula = refit_copula(pits, periods(pair.complete, draw), family, dynamics)
            margin = system.law.values, system.extend()[1][-1]
            rows[draw] = copula, own.law.values, *margin, *(margin if common is None else common.draws[draw])

    deltas = np.full((2, settings.draws), np.nan)
    if rows:
        copulas, own_shapes, *margins = (floats(np.transpose(x)) for x in zip(*rows.values(), strict=True))
        given = Copula(family, tuple(copulas)), Innovation(model.own.law.name, tuple(own_shapes))
        names = model.system.law.name, common.distribution if common else model.system.law.name
        for row, name, shapes, sigma in zip(deltas, names, margins[::2], margins[1::2], strict=True):
            row[list(rows)] = sigma * standardised_delta(*given, Innovation(name, tuple(shapes)), risk)
    return np.where(np.isfinite(deltas).all(axis=0), deltas, np.nan)


def usual_families(model: PairModel, risk: RiskSettings) -> dict[str, float]:
    """The forecast ΔCoVaR under each of the other `USUAL_FAMILIES` whose static fit converges inside its bounds."""
    pair, own, system = model.pair, model.own, model.system
    pits, deltas = Pits.of(pair.own_periods(system.pit), own.pit), {}
    for name in USUAL_FAMILIES:
        with contextlib.suppress(FitError):
            if (
                name != model.copula.family
                and (fit := fit_static(pits, get_family(name))).converged
                and not fit.at_bound
            ):
                standardised = standardised_delta(fit.filter()[0], own.law, system.law, risk)
                deltas[name] = float(system.extend()[1][-1] * standardised)
    return deltas
