"""One-step forecasts of every model from one window of returns."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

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
from ..numerics.warm_starts import WarmStarts
from .dcc import fit_dcc
from .levy_clayton import LEVY_CLAYTON
from .quantile_regression import fit_quantile_covar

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
    warm_starts: WarmStarts = field(default_factory=WarmStarts)

    def margins(self, settings: MarginSettings) -> tuple[MarginSelection, MarginSelection]:
        system = np.concatenate([self.system_before, self.system_ret[: self.fitted], self.system_after])
        return (
            select_margin(self.ret[: self.fitted], settings, self.warm_starts.of("institution")),
            select_margin(system, settings, self.warm_starts.of("system")),
        )

    def filter(self, own: MarginFit, system: MarginFit) -> tuple[Margin, Margin]:
        """Both margins over the whole window, with fixed parameters. No forecast reads the last return."""
        later, lead = slice(self.fitted, -1), self.system_before.size
        whole = Margin(system.law, *system.extend(self.system_ret[later]))
        return Margin(own.law, *own.extend(self.ret[later])), whole[lead : lead + self.ret.size]

    def segment(
        self, copulas: Copula, own: Margin, system: Margin, pits: tuple[Array, Array] | None = None
    ) -> ForecastSegment:
        """The forecast periods of a model that was run over the whole window. `pits` is (u, v), if at hand."""
        rows = slice(self.first, self.ret.size)
        own, system = own[rows], system[rows]
        u, v = (p[rows].copy() for p in pits) if pits else (system.pit(self.system_ret[rows]), own.pit(self.ret[rows]))
        values = tuple(value[rows].copy() if isinstance(value, np.ndarray) else value for value in copulas.values)
        return ForecastSegment(Copula(copulas.family, values), own, system, u, v)


@dataclass(frozen=True)
class ForecastSegment:
    """A model over consecutive periods, with its parameters fixed and its measures still to compute."""

    copulas: Copula
    own: Margin
    system: Margin
    system_pit: Array
    pit: Array


def benchmark_forecasts(
    window: Window,
    names: Sequence[str],
    risk: RiskSettings,
    pits: tuple[Array, Array] | None,
    margins: tuple[Margin, Margin] | None,
) -> tuple[dict[str, ForecastSegment | Array], dict[str, str]]:
    """The established methods' forecasts, and why any is missing. Only Lévy-Clayton reads the study's margins."""
    results: dict[str, ForecastSegment | Array] = {}
    failures: dict[str, str] = {}
    normal: tuple[Margin, Margin] | None = None
    for name in names:
        try:
            if name == "quantile_regression":
                results[name] = _quantile_regression(window, risk)
            elif name.startswith("dcc_"):
                normal = normal or window.filter(*(selection.chosen for selection in window.margins(_DCC_MARGIN)))
                results[name] = _dcc(window, *normal, name.removeprefix("dcc_"))
            elif pits is None or margins is None:
                raise FitError("it has no margins")
            else:
                fit = fit_static(Pits.of(pits[0][: window.fitted], pits[1][: window.fitted]), get_family("clayton"))
                results[name] = window.segment(Copula(LEVY_CLAYTON, (fit.params["theta"],)), *margins, pits)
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


def _dcc(window: Window, own: Margin, system: Margin, distribution: Any) -> ForecastSegment:
    z = np.column_stack([(window.system_ret - system.mu) / system.sigma, (window.ret - own.mu) / own.sigma])
    fit = fit_dcc(z[: window.fitted], distribution)
    if not fit.converged:
        raise FitError("it did not converge")
    # A bivariate normal or t law is its own copula with its own margins.
    shape = () if fit.nu == math.inf else (fit.nu,)
    copulas = Copula(get_family("student" if shape else "gaussian"), (fit.correlation(z), *shape))
    law = Innovation(distribution, shape)
    return window.segment(copulas, Margin(law, own.mu, own.sigma), Margin(law, system.mu, system.sigma))


def evaluate(forecasts: Sequence[ForecastSegment | Array], risk: RiskSettings) -> list[Array]:
    """The `ROWS` of each forecast.

    Segments of one kind are computed together, for speed. Every step works element by element, so a
    period's values are the same, to the bit, whatever it is computed with.
    """
    results, kinds = list(forecasts), defaultdict(list)
    for place, segment in enumerate(forecasts):
        if isinstance(segment, ForecastSegment):
            kinds[segment.copulas.family.name, segment.own.law.name, segment.system.law.name].append((place, segment))
    for members in kinds.values():
        places, segments = zip(*members, strict=True)
        lengths = [segment.pit.size for segment in segments]
        # A static copula needs its standardised measures once a segment.
        distinct = [np.size(segment.copulas.values[0]) for segment in segments]
        offsets = np.cumsum([0, *distinct])
        rows = np.concatenate([offsets[i] + np.arange(n) % distinct[i] for i, n in enumerate(lengths)])
        few, whole = _join(segments, distinct), _join(segments, lengths)
        z = _standardised(few.copulas, few, risk)
        values = _columns({name: column[rows] for name, column in z.items()}, whole, risk)
        for place, part in zip(places, np.split(values, np.cumsum(lengths)[:-1], axis=1), strict=True):
            results[place] = part.copy()
    return results  # type: ignore[return-value]


def evaluate_in_sample(segment: ForecastSegment | Array, risk: RiskSettings) -> Array:
    """As `evaluate`, but interpolated along the parameter's path, which looks at all of it."""
    if not isinstance(segment, ForecastSegment):
        return segment
    return _columns(along_path(lambda copula: _standardised(copula, segment, risk), segment.copulas), segment, risk)


def _join(segments: Sequence[ForecastSegment], lengths: list[int]) -> ForecastSegment:
    """One segment whose parameters are arrays, with `lengths` rows for each part."""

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

    return ForecastSegment(
        Copula(segments[0].copulas.family, stacked([s.copulas.values for s in segments])),
        margin([s.own for s in segments]),
        margin([s.system for s in segments]),
        np.concatenate([s.system_pit for s in segments]),
        np.concatenate([s.pit for s in segments]),
    )


def _standardised(copula: Copula, segment: ForecastSegment, risk: RiskSettings) -> dict[str, Array]:
    own = segment.own.law
    z = in_both_states(stressed_state(copula, risk), base_state(copula, own, risk), segment.system.law, risk.beta)
    levels = {name: segment.system.law.cdf(z[of]) for name, of in zip(LEVELS, ("covar", "covar_base"), strict=True)}
    return z | levels | {"value_at_risk": own.ppf(risk.alpha) + np.zeros_like(z["covar"])}


def _columns(z: dict[str, Array], segment: ForecastSegment, risk: RiskSettings) -> Array:
    columns = with_deltas(z, segment.system) | {
        "value_at_risk": segment.own.returns(z["value_at_risk"]),
        "pit": segment.pit,
        "conditional_pit": segment.copulas.cdf(segment.system_pit, risk.alpha) / risk.alpha,
    }
    return np.array(np.broadcast_arrays(*((z | columns)[name] for name in ROWS)))
