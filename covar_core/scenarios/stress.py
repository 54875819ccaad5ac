"""CoVaR and CoES of a stored run under a scenario, beside the unstressed values."""

from __future__ import annotations

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from ..config.data import SystemSettings
from ..config.models import MarginSettings, RiskSettings
from ..copulas import conditional
from ..copulas.conditional import Conditional
from ..copulas.copula import Copula
from ..copulas.group import GroupCopula, fit_group, positive_definite
from ..copulas.pits import CLIP
from ..copulas.registry import get_family
from ..copulas.strength import with_tau
from ..data.realised import Days, portfolio_history
from ..errors import DataError, SettingsError, unknown
from ..innovations.law import Innovation
from ..margins.history import History
from ..measures.panel import Margin, base_state, delta_between, in_both_states, stressed_state, with_deltas
from ..models.series import fit_on_calendar
from ..models.stored import StoredModels
from ..store.runs import Run
from ..store.study_tables import StudyTables, tables_and_manifest
from .scenario import Scenario
from .state import State, period_of, state_of, under_family

#: The distributions whose `nu` is Student's degrees of freedom. A user's may give that name to anything.
_STUDENT_TAILS = ("student", "skewt")
_MEASURES = ("covar", "coes", "delta_covar", "delta_covar_comparable")


def stress(run: Run | StudyTables, **scenario: Any) -> pd.DataFrame:
    """CoVaR and CoES in one period of a stored run, under a scenario. Its parts combine.

    Parameters
    ----------
    run
        From `open_run`, `analyse` or `estimate`.
    date
        A date in the period to stress. By default the forecast's period.
    institutions, together
        Who is in distress: each in turn (by default everyone), or with ``together=True`` all at once.
    loss, alpha, beta, condition
        Distress is a log return such as -0.15, a fall in price such as ``"-30%"``, or another level. A
        single institution is exactly at `loss` unless ``condition="le"``.
    family
        Another copula family, fitted to the run's PITs.
    tau_shift, copula_nu
        Added to Kendall's tau; the degrees of freedom of a Student copula.
    volatility, nu
        A factor on both volatilities; the degrees of freedom of both returns' innovations.

    Returns
    -------
    A row per institution, or one for the group, with `covar`, `coes`, `delta_covar` and
    `delta_covar_comparable` in log returns. `<name>_unstressed` is the run's model at the run's levels, under
    the scenario's `condition`. `<name>_published` is the run's own value, under `condition_published`.
    """
    return apply(make_scenario(scenario), stored_models(run))


def stored_models(run: Run | StudyTables) -> StoredModels:
    if not isinstance(run, Run | StudyTables):
        raise SettingsError("stress takes a run from open_run, or what analyse or estimate has returned.")
    return StoredModels(*tables_and_manifest(run))


def make_scenario(fields: Mapping[str, Any], origin: str = "scenario") -> Scenario:
    for name in fields:
        if name not in Scenario.model_fields:
            raise SettingsError(f"{origin}: {unknown('key', name, Scenario.model_fields)}")
    try:
        return Scenario.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        parts = [origin, *map(str, first["loc"][:1]), first["msg"].removeprefix("Value error, ")]
        raise SettingsError(": ".join(parts) + ".") from None


def apply(scenario: Scenario, stored: StoredModels) -> pd.DataFrame:
    date, settings = period_of(stored, scenario.date), stored.settings
    measured = stored.tables["risk" if date <= stored.calendar[-1] else "forecast"]
    names = scenario.institutions or measured.loc[measured["date"] == date, "institution"]
    if not (states := [state_of(stored, name, scenario.date) for name in dict.fromkeys(names)]):
        raise SettingsError(f"date: no institution has measures on {date:%Y-%m-%d}. Choose another date.")
    changes = scenario.model_dump(include={"alpha", "beta", "condition"}, exclude_none=True)
    implied = {"condition": "le"} if scenario.together else {"condition": "eq"} if scenario.loss else {}
    risk = RiskSettings(**settings["risk"]).model_copy(update=implied | changes)
    rows = [_together(states, scenario, risk)] if scenario.together else [_alone(s, scenario, risk) for s in states]
    return pd.DataFrame(rows).sort_values("covar", ignore_index=True)


def _alone(state: State, scenario: Scenario, risk: RiskSettings) -> dict[str, Any]:
    notes: list[str] = []
    own = _margin(state.own, scenario, notes)
    model = state.model
    fitted = under_family(model, scenario.family or model.copula.family, state.stored.settings["copula"]["forcing"])
    copula = fitted.path.in_period(state.period)
    if fitted.dynamics != model.copula.dynamics:
        notes.append(f"{copula.family.name} is static here")
    try:
        copula = _shifted(
            Copula(copula.family, tuple(_with_nu(copula.family.name, copula.params, scenario).values())),
            scenario,
        )
    except SettingsError as error:
        raise SettingsError(f"{state.institution}: {error}") from None
    level = _level(state, own, scenario, risk)
    states = (
        conditional.distress(copula.family, copula.values, level, risk.condition),
        base_state(copula, own.law, risk),
    )
    about = {
        "institution": state.institution,
        "family": copula.family.name,
        "kendall_tau": copula.kendall_tau,
        "alpha": level,
    }
    return _row(about, states, state.system, scenario, risk, state, _unstressed(state, risk.condition), notes)


def _together(states: list[State], scenario: Scenario, risk: RiskSettings) -> dict[str, Any]:
    """One static copula for the members and for the system without them, whose margin is fitted anew."""
    stored, names = states[0].stored, [state.institution for state in states]
    system = _system_without(states[0], names)
    rest, fallbacks = fit_on_calendar(system, MarginSettings(**stored.settings["margin"]), "system")
    path, system_pit, period = rest.margin, rest.pit, stored.calendar.searchsorted(states[0].date)
    pits = np.column_stack([*(stored.history("risk", name, ["pit"]) for name in names), system_pit])
    fit = fit_group(pits, get_family(scenario.family or stored.settings["groups"]["families"][0]))
    closest, alone = _closest_member(fit)
    member, run_risk = states[closest], RiskSettings(**stored.settings["risk"])
    stressed, base = (conditional.below(alone.family, alone.values, level) for level in (run_risk.alpha, 0.5))
    unstressed = _measures(stressed, base, path[period], member.common, run_risk.beta, member)
    notes = [
        f"unstressed is {member.institution} alone, with the same system",
        "the base state is all at or below their medians",
        *(f"the system's margin did not converge, so it {finding.action}" for finding in fallbacks),
    ]
    fit, tau = _shifted_group(
        dataclasses.replace(fit, params=_with_nu(fit.family.name, fit.params, scenario)), scenario
    )
    if fit.repaired:
        notes.append("the correlations fit no joint distribution, so a nearby matrix is used")
    levels = np.array([_level(state, _margin(state.own, scenario, notes), scenario, risk) for state in states])
    about = {"institution": " + ".join(names), "family": fit.family.name, "kendall_tau": tau}
    about["alpha"] = levels[0] if scenario.loss is None else np.nan
    return _row(about, (fit.given(levels), fit.given(0.5)), path[period], scenario, risk, member, unstressed, notes)


def _closest_member(fit: GroupCopula) -> tuple[int, Copula]:
    """The member that is tied most to the system, and their copula within the group's. Archimedean ties are equal."""
    if fit.correlation is None:
        return 0, Copula(fit.family, tuple(fit.params.values()))
    place = int(fit.correlation[-1, :-1].argmax())
    return place, Copula(fit.family, (float(fit.correlation[-1, place]), *fit.params.values()))


def _row(
    about: dict[str, Any],
    states: tuple[Conditional, Conditional],
    system: Margin,
    scenario: Scenario,
    risk: RiskSettings,
    plain: State,
    unstressed: dict[str, float],
    notes: list[str],
) -> dict[str, Any]:
    common = plain.common and _margin(plain.common, scenario, notes)
    measures = _measures(*states, _margin(system, scenario, notes), common, risk.beta, plain)
    published = plain.stored.settings["risk"]
    if scenario.loss is not None and scenario.loss > (var := plain.row["value_at_risk"]):
        notes.append(f"the loss is smaller than the VaR of {plain.institution}, {var:.1%}, which is the baseline")
    elif risk.alpha > published["alpha"]:
        notes.append(f"unstressed is at the run's rarer alpha of {published['alpha']:g}")
    if risk.beta != published["beta"]:
        notes.append(f"unstressed is at the run's beta of {published['beta']:g}")
    row = {"date": plain.date, **about, "beta": risk.beta, "condition": risk.condition}
    for name in _MEASURES:
        row |= {name: measures[name], f"{name}_unstressed": unstressed[name]}
    row["note"] = "; ".join(dict.fromkeys(notes))
    row["condition_published"] = published["condition"]
    return row | {f"{name}_published": plain.row.get(name, np.nan) for name in _MEASURES}


def _unstressed(state: State, condition: str) -> dict[str, float]:
    """The run's own model and levels. CoVaR is deeper under `le` than under `eq`, so only like is set beside like."""
    risk = RiskSettings(**state.stored.settings["risk"])
    if condition == risk.condition:
        return {name: state.row.get(name, np.nan) for name in _MEASURES}
    risk = risk.model_copy(update={"condition": condition})
    states = stressed_state(state.copula, risk), base_state(state.copula, state.own.law, risk)
    return _measures(*states, state.system, state.common, risk.beta, state)


def _measures(
    stressed: Conditional, base: Conditional, system: Margin, common: Margin | None, beta: float, state: State
) -> dict[str, float]:
    measures = with_deltas(in_both_states(stressed, base, system.law, beta), system)
    if "delta_covar_comparable" in state.row:  # The first release stored no common margin.
        measures["delta_covar_comparable"] = delta_between(stressed, base, common or system, beta)
    return {name: float(measures.get(name, np.nan)) for name in _MEASURES}


def _margin(margin: Margin, scenario: Scenario, notes: list[str]) -> Margin:
    law = margin.law
    if scenario.nu is not None and law.name in _STUDENT_TAILS:
        if scenario.nu > law.params["nu"]:
            notes.append(f"nu {scenario.nu:g} is thinner than a fitted {law.params['nu']:.1f}")
        law = Innovation(law.name, tuple((law.params | {"nu": scenario.nu}).values()))
    elif scenario.nu is not None:
        notes.append(f"Student innovations in place of {law.name}")
        law = Innovation("student", (scenario.nu,))
    return Margin(law, margin.mu, margin.sigma * scenario.volatility)


def _level(state: State, own: Margin, scenario: Scenario, risk: RiskSettings) -> float:
    if scenario.loss is None:
        return risk.alpha
    level = float(own.pit(np.asarray(scenario.loss)))
    if level < CLIP:
        raise SettingsError(
            f"loss: the margin of {state.institution} gives {scenario.loss:g} a probability of {level:.0e}, too "
            "far out to say anything. Use a smaller loss, or add volatility or fatter tails."
        )
    return level


def _with_nu(family: str, params: dict[str, float], scenario: Scenario) -> dict[str, float]:
    if scenario.copula_nu is None:
        return params
    if "nu" not in params or not get_family(family).elliptical:
        raise SettingsError(f"copula_nu: {family} has no degrees of freedom. Set family to student too.")
    return params | {"nu": scenario.copula_nu}


def _shifted(copula: Copula, scenario: Scenario) -> Copula:
    return with_tau(copula, copula.kendall_tau + scenario.tau_shift) if scenario.tau_shift else copula


def _shifted_group(fit: GroupCopula, scenario: Scenario) -> tuple[GroupCopula, float]:
    """With every pair's tau shifted, and the members' mean tau with the system."""
    if fit.correlation is None:
        copula = _shifted(Copula(fit.family, tuple(fit.params.values())), scenario)
        if copula.kendall_tau < 0:
            raise SettingsError(f"tau_shift: {fit.family.name} needs positive dependence beyond two variables.")
        return dataclasses.replace(fit, params=copula.params), copula.kendall_tau
    others = ~np.eye(fit.size + 1, dtype=bool)
    taus = np.where(others, 2 / np.pi * np.arcsin(fit.correlation.clip(-1, 1)) + scenario.tau_shift, 1.0)
    if (furthest := np.abs(taus[others]).max()) >= 0.99:
        raise SettingsError(f"tau_shift: a pair's Kendall's tau would be {furthest:.2f} in size. Use a smaller shift.")
    correlation, repaired = positive_definite(np.sin(np.pi / 2 * taus))
    return dataclasses.replace(fit, correlation=correlation, repaired=repaired or fit.repaired), taus[-1, :-1].mean()


def _system_without(state: State, names: list[str]) -> History:
    stored = state.stored
    if (settings := SystemSettings(**stored.settings["system"])).is_shared:
        return stored.system_history(state.institution)
    returns, weights = (
        stored.tables[table].pivot(index="date", columns="institution", values=column).reindex(stored.calendar)
        for table, column in (("returns", "ret"), ("membership", "weight"))
    )
    days = Days.from_table(stored.tables["days"], stored.calendar) if "days" in stored.tables else None
    system = portfolio_history(returns, days, weights.drop(columns=names, errors="ignore"), settings.average)
    if np.isnan(system.ret).all():
        raise DataError("with all of them in distress, no institution is left to be the system. Name fewer.")
    return system
