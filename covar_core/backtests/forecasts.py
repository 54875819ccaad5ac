"""One-step forecasts of every model from one window of returns."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..alternatives.dcc import fit_dcc
from ..alternatives.levy_clayton import LEVY_CLAYTON
from ..alternatives.quantile_regression import fit_quantile_covar
from ..config.models import MarginSettings, RiskSettings
from ..copulas.copula import Copula
from ..copulas.fit import fit_static
from ..copulas.pits import Pits
from ..copulas.registry import get_family
from ..errors import DataError, FitError
from ..innovations.law import Innovation
from ..margins.fit import MarginFit
from ..margins.selection import MarginSelection, select_margin
from ..measures.interpolation import along_path
from ..measures.panel import Margin, base_state, in_both_states, stressed_state, with_deltas
from ..numerics.kernel import Array
from ..numerics.trail import Trail

COLUMNS = ("value_at_risk", "covar", "coes", "delta_covar", "delta_coes", "pit", "conditional_pit")
#: The system's PIT at its CoVaR, in distress and in the base state. The comparable ΔCoVaR follows from them.
LEVELS = ("level", "base_level")
#: The rows of a model's array of forecasts.
ROWS = COLUMNS + LEVELS
#: DCC's own margins: Gaussian quasi-likelihood, as in Engle's two steps.
_DCC_MARGIN = MarginSettings(distribution=["normal"])


@dataclass(frozen=True)
class Window:
    """Returns, of which the first `fitted` are for fitting and those from `first` on are forecast."""

    ret: Array
    system_ret: Array
    states: Array | None
    fitted: int
    first: int
    system_before: Array
    """The system's returns in the window before the institution's first, which its margin is fitted on too."""
    system_after: Array = field(default_factory=lambda: np.empty(0))
    """In sample, those after the institution's last."""
    trail: Trail = field(default_factory=Trail)

    def margins(self, settings: MarginSettings) -> tuple[MarginSelection, MarginSelection]:
        system = np.concatenate([self.system_before, self.system_ret[: self.fitted], self.system_after])
        return (
            select_margin(self.ret[: self.fitted], settings, self.trail.of("institution")),
            select_margin(system, settings, self.trail.of("system")),
        )

    def run_on(self, own: MarginFit, system: MarginFit) -> tuple[Margin, Margin]:
        """Both margins over the whole window, with fixed parameters. No forecast reads the last return."""
        later, lead = slice(self.fitted, -1), self.system_before.size
        whole = Margin(system.law, *system.extend(self.system_ret[later]))
        return Margin(own.law, *own.extend(self.ret[later])), whole[lead : lead + self.ret.size]

    def stretch(self, copulas: Copula, own: Margin, system: Margin, pits: tuple[Array, Array] | None = None) -> Stretch:
        """The forecast periods of a model that was run over the whole window. `pits` is (u, v), if at hand."""
        rows = slice(self.first, self.ret.size)
        own, system = own[rows], system[rows]
        u, v = (p[rows].copy() for p in pits) if pits else (system.pit(self.system_ret[rows]), own.pit(self.ret[rows]))
        values = tuple(value[rows].copy() if isinstance(value, np.ndarray) else value for value in copulas.values)
        return Stretch(Copula(copulas.family, values), own, system, u, v)


@dataclass(frozen=True)
class Stretch:
    """A model over consecutive periods, with its parameters fixed and its measures still to compute."""

    copulas: Copula
    own: Margin
    system: Margin
    system_pit: Array
    pit: Array


def established(
    window: Window,
    names: Sequence[str],
    risk: RiskSettings,
    pits: tuple[Array, Array] | None,
    margins: tuple[Margin, Margin] | None,
) -> tuple[dict[str, Stretch | Array], dict[str, str]]:
    """The established methods' forecasts, and why any is missing. Only Lévy-Clayton reads the study's margins."""
    results: dict[str, Stretch | Array] = {}
    failures: dict[str, str] = {}
    normal: tuple[Margin, Margin] | None = None
    for name in names:
        try:
            if name == "quantile_regression":
                results[name] = _quantile_regression(window, risk)
            elif name.startswith("dcc_"):
                normal = normal or window.run_on(*(selection.chosen for selection in window.margins(_DCC_MARGIN)))
                results[name] = _dcc(window, *normal, name.removeprefix("dcc_"))
            elif pits is None or margins is None:
                raise FitError("it has no margins")
            else:
                fit = fit_static(Pits.of(pits[0][: window.fitted], pits[1][: window.fitted]), get_family("clayton"))
                results[name] = window.stretch(Copula(LEVY_CLAYTON, (fit.params["theta"],)), *margins, pits)
        except (FitError, DataError) as error:
            failures[name] = str(error)
    return results, failures


def _quantile_regression(window: Window, risk: RiskSettings) -> Array:
    past, states = slice(window.fitted), window.states
    known = None if states is None else states[past]
    fit = fit_quantile_covar(window.ret[past], window.system_ret[past], known, alpha=risk.alpha, beta=risk.beta)
    if not fit.converged:
        raise FitError("it did not converge")
    values = np.full((len(ROWS), window.ret.size - window.first), np.nan)
    for name, column in fit.predict(None if states is None else states[window.first :])._asdict().items():
        values[COLUMNS.index(name)] = column
    return values


def _dcc(window: Window, own: Margin, system: Margin, distribution: Any) -> Stretch:
    z = np.column_stack([(window.system_ret - system.mu) / system.sigma, (window.ret - own.mu) / own.sigma])
    fit = fit_dcc(z[: window.fitted], distribution)
    if not fit.converged:
        raise FitError("it did not converge")
    # A bivariate normal or t law is its own copula with its own margins.
    shape = () if fit.nu == math.inf else (fit.nu,)
    copulas = Copula(get_family("student" if shape else "gaussian"), (fit.correlation(z), *shape))
    law = Innovation(distribution, shape)
    return window.stretch(copulas, Margin(law, own.mu, own.sigma), Margin(law, system.mu, system.sigma))


def evaluate(forecasts: Sequence[Stretch | Array], risk: RiskSettings) -> list[Array]:
    """The `ROWS` of each forecast.

    Stretches of one kind are computed together, for speed. Every step works element by element, so a
    period's values are the same, to the bit, whatever it is computed with.
    """
    results, kinds = list(forecasts), defaultdict(list)
    for place, stretch in enumerate(forecasts):
        if isinstance(stretch, Stretch):
            kinds[stretch.copulas.family.name, stretch.own.law.name, stretch.system.law.name].append((place, stretch))
    for members in kinds.values():
        places, stretches = zip(*members, strict=True)
        lengths = [stretch.pit.size for stretch in stretches]
        # A static copula needs its standardised measures once a stretch.
        distinct = [np.size(stretch.copulas.values[0]) for stretch in stretches]
        offsets = np.cumsum([0, *distinct])
        rows = np.concatenate([offsets[i] + np.arange(n) % distinct[i] for i, n in enumerate(lengths)])
        few, whole = _join(stretches, distinct), _join(stretches, lengths)
        z = _standardised(few.copulas, few, risk)
        values = _columns({name: column[rows] for name, column in z.items()}, whole, risk)
        for place, part in zip(places, np.split(values, np.cumsum(lengths)[:-1], axis=1), strict=True):
            results[place] = part.copy()
    return results  # type: ignore[return-value]


def evaluate_in_sample(stretch: Stretch | Array, risk: RiskSettings) -> Array:
    """As `evaluate`, but interpolated along the parameter's path, which looks at all of it."""
    if not isinstance(stretch, Stretch):
        return stretch
    return _columns(along_path(lambda copula: _standardised(copula, stretch, risk), stretch.copulas), stretch, risk)


def _join(stretches: Sequence[Stretch], lengths: list[int]) -> Stretch:
    """One stretch whose parameters are arrays, with `lengths` rows for each part."""

    def spread(values: tuple[Any, ...]) -> Array:
        if all(isinstance(value, float) for value in values):
            return np.repeat(values, lengths)
        parts = zip(values, lengths, strict=True)
        return np.concatenate([value if isinstance(value, np.ndarray) else [value] * n for value, n in parts])

    def stacked(parts: list[tuple[Any, ...]]) -> tuple[Array, ...]:
        return tuple(map(spread, zip(*parts, strict=True)))

    def margin(parts: list[Margin]) -> Margin:
        law = Innovation(parts[0].law.name, stacked([part.law.values for part in parts]))
        return Margin(law, np.concatenate([p.mu for p in parts]), np.concatenate([p.sigma for p in parts]))

    return Stretch(
        Copula(stretches[0].copulas.family, stacked([s.copulas.values for s in stretches])),
        margin([s.own for s in stretches]),
        margin([s.system for s in stretches]),
        np.concatenate([s.system_pit for s in stretches]),
        np.concatenate([s.pit for s in stretches]),
    )


def _standardised(copula: Copula, stretch: Stretch, risk: RiskSettings) -> dict[str, Array]:
    own = stretch.own.law
    z = in_both_states(stressed_state(copula, risk), base_state(copula, own, risk), stretch.system.law, risk.beta)
    levels = {name: stretch.system.law.cdf(z[of]) for name, of in zip(LEVELS, ("covar", "covar_base"), strict=True)}
    return z | levels | {"value_at_risk": own.ppf(risk.alpha) + np.zeros_like(z["covar"])}


def _columns(z: dict[str, Array], stretch: Stretch, risk: RiskSettings) -> Array:
    columns = with_deltas(z, stretch.system) | {
        "value_at_risk": stretch.own.returns(z["value_at_risk"]),
        "pit": stretch.pit,
        "conditional_pit": stretch.copulas.cdf(stretch.system_pit, risk.alpha) / risk.alpha,
    }
    return np.array(np.broadcast_arrays(*((z | columns)[name] for name in ROWS)))
