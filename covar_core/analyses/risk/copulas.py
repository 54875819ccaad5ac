"""The second step for one institution: its copulas, and the risk measures under the selected one."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ...config.models import CopulaSettings, RiskSettings
from ...copulas.empirical import EmpiricalCopula, sample_lower_tail, sample_tau
from ...copulas.pits import CLIP, Pits
from ...copulas.registry import get_dynamics
from ...copulas.selection import CopulaSelection, select_copula
from ...data.findings import Finding, Severity
from ...engine.results import Results
from ...errors import FitError
from ...margins.fitted import MarginFit
from ...measures.panel import Margin, all_measures, delta_covar
from ...models.fitted import SelectedCopula
from ...models.pair import Pair
from .margins import estimate_columns

#: A recursion that magnifies a disturbance more than this depends heavily on its starting value.
_UNSTABLE = 1e3


def fit_copulas(
    pair: Pair,
    own_fit: MarginFit,
    system_fit: MarginFit,
    settings: CopulaSettings,
    risk: RiskSettings,
    common: MarginFit | None = None,
) -> Results:
    """The selected copula, with rows for `copula_fits`, `risk` and `forecast`, and statistics for `ranking`.

    `common` is the margin of the portfolio of all members, unless every institution has the same system.
    """
    system_pit = pair.own_periods(system_fit.pit)
    pits = Pits.of(system_pit, own_fit.pit, settings.forcing)
    selection = select_copula(pits, settings)
    own, system = Margin.of(own_fit), pair.system_margin(system_fit)
    copulas, held = selection.chosen.filter()
    measures = all_measures(copulas, own, system, risk)
    if common is None:
        measures |= {"common_sigma": system.sigma, "delta_covar_comparable": measures["delta_covar"]}
    else:
        margin = pair.system_margin(common)
        measures |= {
            "common_sigma": margin.sigma,
            "delta_covar_comparable": delta_covar(copulas, own.law, margin, risk),
        }
    if broken := [name for name, values in measures.items() if not np.isfinite(values).all()]:
        raise FitError(f"under {selection.chosen.model}, {', '.join(broken)} is not finite")
    frame = pd.DataFrame(
        {
            "date": pair.dates,
            "institution": pair.name,
            "mu": own.mu,
            "sigma": own.sigma,
            "pit": np.append(own_fit.pit, np.nan),
            "system_mu": system.mu,
            "system_sigma": system.sigma,
            "system_pit": np.append(system_pit, np.nan),
            "family": selection.chosen.family,
            "dynamics": selection.chosen.dynamics,
            **{f"param_{name}": values for name, values in copulas.params.items()},
            **measures,
        }
    )
    u, v = (pit[pair.complete] for pit in (system_pit, own_fit.pit))
    sample = {
        "institution": pair.name,
        "sample_tau": sample_tau(u, v),
        "sample_lambda_lower": sample_lower_tail(u, v),
        "sample_lambda_upper": sample_lower_tail(-u, -v),
    }
    tables = {
        "copula_fits": _candidates(selection, pits, own, system, risk).assign(institution=pair.name),
        "risk": frame[pits.observed > 0],
        "forecast": frame.tail(int(pair.active)).drop(columns=["pit", "system_pit"]).assign(origin=pair.dates[-2]),
        "ranking": pd.DataFrame([sample]),
    }
    return Results(tables, _findings(pair, selection, held), SelectedCopula.of(selection.chosen))


def _candidates(
    selection: CopulaSelection, pits: Pits, own: Margin, system: Margin, risk: RiskSettings
) -> pd.DataFrame:
    empirical = EmpiricalCopula(*pits.present)
    rows: list[dict[str, Any]] = []
    for (family, dynamics), fit in selection.fits.items():
        copulas = fit.filter()[0]
        deltas = delta_covar(copulas, own.law, system, risk)
        row = {
            "family": family,
            "dynamics": dynamics,
            "selected": fit is selection.chosen,
            **estimate_columns(fit),
        }
        row |= {
            "delta_covar": deltas[pits.observed > 0].mean(),
            "delta_covar_next": deltas[-1],
            "clips": fit.clips,
            "note": fit.flaw or fit.at_bound or None,
        }
        rows.append(row if get_dynamics(dynamics).starts else row | empirical.distances(copulas))
    for (family, dynamics), why in selection.failures.items():
        rows.append({"family": family, "dynamics": dynamics, "selected": False, "converged": False, "note": why})
    return pd.DataFrame(rows)


def _findings(pair: Pair, selection: CopulaSelection, held: np.ndarray) -> list[Finding]:
    chosen, findings = selection.chosen, []

    def note(rule: str, severity: Severity, action: str, message: str, **more: Any) -> None:
        findings.append(
            Finding(
                table="copula_fits",
                institution=pair.name,
                rule=rule,
                severity=severity,
                action=action,
                message=message,
                **more,
            )
        )

    if selection.fallback:
        note(
            "fallback",
            "warning",
            f"used {chosen.model}",
            f"{selection.fallback}. See copula_fits, or try other copula settings.",
        )
    if chosen.at_bound:
        message = f"{chosen.at_bound}, so the bound and not the data determines ΔCoVaR. Add student to copula.families."
        note("parameter_at_bound", "warning", "used as fitted", message)
    if chosen.clips:
        message = (
            f"{chosen.clips} PIT(s) lie within {CLIP:g} of 0 or 1, so the margin makes those returns nearly "
            "impossible. Check the prices."
        )
        note("pit_clipped", "warning", "clipped for the copula's fit", message, value=chosen.clips)
    if chosen.amplification > _UNSTABLE:
        message = (
            f"the fitted recursion of {chosen.model} is nearly explosive: it magnifies a disturbance "
            f"{chosen.amplification:.0e} times, so its path is unreliable. Compare with patton dynamics."
        )
        note("unstable_recursion", "warning", "used as fitted", message, value=chosen.amplification)
    if held.any():
        message = (
            f"in {held.sum()} period(s) a parameter of {chosen.model} went beyond the family's bounds. Compare with "
            "the static fit."
        )
        note(
            "parameter_held",
            "warning",
            "held at the bound",
            message,
            value=int(held.sum()),
            date=pd.Timestamp(pair.dates[held.argmax()]),
        )
    return findings
