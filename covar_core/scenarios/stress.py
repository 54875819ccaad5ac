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
from ..margins.history import ReturnHistory
from ..measures.panel import Margin, base_state, delta_between, in_both_states, stressed_state, with_deltas
from ..models.series import fit_on_calendar
from ..models.stored import StoredModels
from ..store.runs import Run
from ..store.study_tables import StudyTables, tables_and_manifest
from .scenario import Scenario
from .state import State, period_of, state_of, under_family

#: The distributions whose `nu` is Student t degrees of freedom. In a registered one, `nu` may mean something else.
_STUDENT_TAILS = ("student", "skewt")
_MEASURES = ("covar", "coes", "delta_covar", "delta_covar_comparable")


def stress(run: Run | StudyTables, **scenario: Any) -> pd.DataFrame:
    """CoVaR and CoES in one period of a run under a stress scenario, beside their unstressed values.

    The scenario is given as keyword arguments. All are optional, and they can be combined, except that `loss` and
    `alpha` exclude each other.

    Parameters
    ----------
    run : Run or StudyTables
        A run from `open_run`, or the tables from `analyse` or `estimate`.
    date : str or date, optional
        A date in the period to stress. The default is the forecast period.
    institutions : str or list of str, optional
        The institutions in distress, by identifier or name, one at a time. The default is every institution that has
        measures in that period.
    together : bool, default False
        Put all of `institutions` (two or more) in distress at once. This fits a static copula to them and the system.
    loss : float or str, optional
        The loss that defines distress, in place of the VaR: a negative decimal log return such as -0.15, or a fall in
        price such as ``"-30%"``.
    alpha : float, optional
        The level of the institution's VaR, which defines distress, such as 0.01. The default is the run's.
    beta : float, optional
        The level of the system's CoVaR. The default is the run's.
    condition : {"le", "eq"}, optional
        Whether the institution's return is at or below the distress level (``"le"``) or exactly at it (``"eq"``). With
        `together` it is always ``"le"``. Otherwise the default is ``"eq"`` if `loss` is given, or else the run's.
    family : str, optional
        Another copula family, which is fitted to the run's PITs.
    tau_shift : float, default 0
        An amount that is added to Kendall's tau.
    volatility : float, default 1
        A factor on the volatility of both the system and the institutions.
    nu : float, optional
        The degrees of freedom (above 2) of the innovations of both the system and the institutions. Fewer means fatter
        tails. Innovations that are not Student t or skewed t are replaced by Student t.
    copula_nu : float, optional
        The degrees of freedom (at least 1) of a Student t copula.

    Returns
    -------
    DataFrame
        A row for each institution, or one row with `together`, with the most negative CoVaR first. The measures are
        decimal log returns, so a loss is negative.

        - `date`, `institution`, `family`, `kendall_tau`, `alpha`, `beta`, `condition`: the scenario as applied. With
          `loss`, `alpha` is the probability of a loss at least that large (NaN with `together`).
        - `covar`, `coes`, `delta_covar`, `delta_covar_comparable`: the measures under the scenario.
        - The same four with the suffix `_unstressed`: the run's model at the run's alpha and beta, but under the
          scenario's `condition`. With `together`, they are for the most dependent institution alone in distress.
        - The same four with the suffix `_published`: the run's stored values, under `condition_published`.
        - `note`: caveats on the comparison, and any substitution that the scenario needed.

    Raises
    ------
    SettingsError
        If a keyword is unknown, out of range or contradicts another, if an institution has no measures in that period,
        or if `loss` is too improbable under an institution's margin.
    FitError
        If `family` cannot be fitted.
    DataError
        If `together` leaves no institution to form the system.
    """
    return apply(make_scenario(scenario), stored_models(run))


def stored_models(run: Run | StudyTables) -> StoredModels:
    if not isinstance(run, Run | StudyTables):
        raise SettingsError("stress needs a run from open_run, or the tables that analyse or estimate returned.")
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
    found = (state_of(stored, name, scenario.date) for name in names)
    if not (states := list({state.institution: state for state in found}.values())):
        raise SettingsError(f"date: no institution has measures on {date:%Y-%m-%d}. Choose another date.")
    if scenario.together and len(states) < 2:
        raise SettingsError(f"together needs two or more institutions, but all the names are {states[0].institution}.")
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
        notes.append(f"the {copula.family.name} copula could not take the run's dynamics, so it is static")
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
        f"the unstressed values are for {member.institution} alone in distress, with the same system",
        "in the base state, all the institutions are at or below their medians",
        *(f"the system's margin did not converge, so it {finding.action}" for finding in fallbacks),
    ]
    fit, tau = _shifted_group(
        dataclasses.replace(fit, params=_with_nu(fit.family.name, fit.params, scenario)), scenario
    )
    if fit.repaired:
        notes.append("the correlation matrix is not positive definite, so a nearby valid one is used")
    levels = np.array([_level(state, _margin(state.own, scenario, notes), scenario, risk) for state in states])
    about = {"institution": " + ".join(names), "family": fit.family.name, "kendall_tau": tau}
    about["alpha"] = levels[0] if scenario.loss is None else np.nan
    return _row(about, (fit.given(levels), fit.given(0.5)), path[period], scenario, risk, member, unstressed, notes)


def _closest_member(fit: GroupCopula) -> tuple[int, Copula]:
    """The member with the strongest dependence on the system, and the bivariate copula of that pair.

    In an Archimedean copula all pairs have the same dependence, so the first member is taken.
    """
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
        notes.append(
            f"the loss is smaller than the VaR of {plain.institution} ({var:.1%}), which defines distress for the "
            "unstressed values"
        )
    elif risk.alpha > published["alpha"]:
        notes.append(f"the unstressed values use the run's smaller alpha of {published['alpha']:g}")
    if risk.beta != published["beta"]:
        notes.append(f"the unstressed values use the run's beta of {published['beta']:g}")
    row = {"date": plain.date, **about, "beta": risk.beta, "condition": risk.condition}
    for name in _MEASURES:
        row |= {name: measures[name], f"{name}_unstressed": unstressed[name]}
    row["note"] = "; ".join(dict.fromkeys(notes))
    row["condition_published"] = published["condition"]
    return row | {f"{name}_published": plain.row.get(name, np.nan) for name in _MEASURES}


def _unstressed(state: State, condition: str) -> dict[str, float]:
    """The measures of the run's own model and levels, under the scenario's condition.

    CoVaR is more negative under `le` than under `eq`, so values under different conditions cannot be compared.
    """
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
    distribution = margin.law
    if scenario.nu is not None and distribution.name in _STUDENT_TAILS:
        if scenario.nu > distribution.params["nu"]:
            notes.append(
                f"nu {scenario.nu:g} gives thinner tails than the fitted nu of {distribution.params['nu']:.1f}"
            )
        distribution = Innovation(distribution.name, tuple((distribution.params | {"nu": scenario.nu}).values()))
    elif scenario.nu is not None:
        notes.append(f"Student t innovations are used in place of {distribution.name}")
        distribution = Innovation("student", (scenario.nu,))
    return Margin(distribution, margin.mu, margin.sigma * scenario.volatility)


def _level(state: State, own: Margin, scenario: Scenario, risk: RiskSettings) -> float:
    if scenario.loss is None:
        return risk.alpha
    level = float(own.pit(np.asarray(scenario.loss)))
    if level < CLIP:
        raise SettingsError(
            f"loss: the margin of {state.institution} gives {scenario.loss:g} a probability of {level:.0e}, which is "
            "too far in the tail to compute CoVaR. Use a smaller loss, a higher volatility or a lower nu."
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
    """The group's copula with every pair's tau shifted, and the members' mean tau with the system."""
    if fit.correlation is None:
        copula = _shifted(Copula(fit.family, tuple(fit.params.values())), scenario)
        if copula.kendall_tau < 0:
            raise SettingsError(
                f"tau_shift: {fit.family.name} needs positive dependence when there are more than two variables."
            )
        return dataclasses.replace(fit, params=copula.params), copula.kendall_tau
    others = ~np.eye(fit.size + 1, dtype=bool)
    taus = np.where(others, 2 / np.pi * np.arcsin(fit.correlation.clip(-1, 1)) + scenario.tau_shift, 1.0)
    if (furthest := np.abs(taus[others]).max()) >= 0.99:
        raise SettingsError(
            f"tau_shift: a pair's Kendall's tau would reach {furthest:.2f} in absolute value. Use a smaller shift."
        )
    correlation, repaired = positive_definite(np.sin(np.pi / 2 * taus))
    return dataclasses.replace(fit, correlation=correlation, repaired=repaired or fit.repaired), taus[-1, :-1].mean()


def _system_without(state: State, names: list[str]) -> ReturnHistory:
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
        raise DataError("with all of them in distress, no institution is left to form the system. Name fewer.")
    return system
