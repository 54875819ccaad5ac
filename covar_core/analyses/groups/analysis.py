"""Multivariate CoVaR: the system when a whole group of institutions is in distress."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...config.models import MarginSettings
from ...config.study import Study
from ...copulas.group import GroupCopula, fit_group
from ...copulas.registry import get_family
from ...data.findings import Finding, Severity
from ...data.panel import Panel
from ...data.system import system_return
from ...errors import DataError, FitError, SettingsError, unknown
from ...margins.fit import MarginFit
from ...margins.selection import select_margin
from ...measures.panel import Margin, delta_between, in_both_states, with_deltas
from ...models.pair import Results
from ...numerics.kernel import Array, floats


@dataclass(frozen=True)
class Group:
    by: str
    name: str
    members: tuple[str, ...]
    dates: np.ndarray
    """The panel's, and the next period."""
    returns: Array
    """A column per member."""
    system_ret: Array
    """Of the system without any member, unless all institutions share one system."""
    live: bool


def memberships(panel: Panel, study: Study) -> list[tuple[str, str, list[str]]]:
    """The kind, name and members of each group that the study asks for."""
    table = panel.institutions.set_index("institution")
    wanted: list[tuple[str, str, list[str]]] = []
    for name, members in study.groups.named.items():
        for member in members:
            if member not in table.index:
                raise SettingsError(f"groups.named.{name}: {unknown('institution', member, table.index)}")
        wanted.append(("named", name, list(dict.fromkeys(members))))
    for column in dict.fromkeys(study.groups.by):
        if table[column].isna().all():
            raise SettingsError(f"groups.by: no institution has a {column}. Add that column to data.institutions.")
        wanted += [(column, str(name), list(rows.index)) for name, rows in table.groupby(column)]
    return wanted


def groups_of(panel: Panel, study: Study) -> tuple[dict[str, Group], list[Finding]]:
    """The groups that the study asks for, and a finding for each that lacks members."""
    table = panel.institutions.set_index("institution")
    dates = panel.returns.index.append(pd.DatetimeIndex([panel.next_date])).to_numpy()
    groups, findings = {}, []
    for by, name, members in memberships(panel, study):
        usable = [member for member in members if table.loc[member, "status"] != "quarantined"]
        if len(usable) < 2:
            findings.append(_finding(by, name, "info", "left out", "has fewer than two usable institutions"))
            continue
        if lost := sorted(set(members) - set(usable)):
            findings.append(
                _finding(
                    by,
                    name,
                    "warning",
                    "computed without them",
                    f"has quarantined members: {', '.join(lost)}",
                )
            )
        if not study.system.is_shared:
            system = system_return(
                panel.returns, panel.weights, panel.returns.columns.get_indexer(members), study.system.average
            )
        else:
            system = floats(panel.system_returns.iloc[:, 0])
        live = bool((table.loc[usable, "status"] == "ok").all())
        groups[f"{by} {name}"] = Group(by, name, tuple(usable), dates, floats(panel.returns[usable]), system, live)
    return groups, findings


def fit_group_risk(group: Group, study: Study, common: MarginFit | None) -> Results:
    """Rows for `group_risk`, in the periods in which every member has a return, and for `group_fits`."""
    try:
        if np.isnan(group.system_ret).all():
            raise FitError("no institution is left to be its system. Set system.column, or system.leave_out = false")
        pits = [calendar_margin(column, study.margin)[1] for column in group.returns.T]
        system, system_pit = calendar_margin(group.system_ret, study.margin)
        fits, failures = fit_candidates(np.column_stack([*pits, system_pit]), study.groups.families)
    except (FitError, DataError) as error:
        return Results(findings=[_finding(group.by, group.name, "warning", "left out", f"has no result: {error}")])
    chosen, alpha, beta = max(fits, key=lambda fit: fit.pairwise_loglik), study.risk.alpha, study.risk.beta
    shown = np.append(~np.isnan(group.returns.sum(axis=1) + group.system_ret), group.live)
    keys, rows, tables = {"by": group.by, "name": group.name}, [], {}
    for fit in fits:
        states = fit.given(alpha), fit.given(0.5)
        measures = with_deltas(in_both_states(*states, system.law, beta), system)
        measures["delta_covar_comparable"] = (
            measures["delta_covar"] if common is None else delta_between(*states, Margin.of(common), beta)
        )
        frame = pd.DataFrame(
            {"date": group.dates, **keys, "system_mu": system.mu, "system_sigma": system.sigma, **measures}
        )
        frame = frame.assign(family=fit.family.name, is_forecast=frame.index == frame.index[-1])[shown]
        row = keys | {"family": fit.family.name, "members": ", ".join(group.members), "size": fit.size}
        rows.append(
            row
            | {"selected": fit is chosen, "pairwise_loglik": fit.pairwise_loglik}
            | frame.loc[~frame["is_forecast"], ["delta_covar", "delta_covar_comparable"]].mean().to_dict()
            | {f"param_{name}": value for name, value in fit.params.items()}
        )
        if fit is chosen:
            tables["group_risk"] = frame
        if fit.repaired:
            failures.append(f"has pairwise correlations that fit no joint law; {fit.family.name} uses a nearby matrix")
    findings = [_finding(group.by, group.name, "warning", "recorded", message) for message in failures]
    return Results(tables | {"group_fits": pd.DataFrame(rows)}, findings)


def fit_candidates(pits: Array, families: list[str]) -> tuple[list[GroupCopula], list[str]]:
    fits, failures = [], []
    for family in dict.fromkeys(families):
        try:
            fits.append(fit_group(pits, get_family(family)))
        except FitError as error:
            failures.append(f"has no {family} fit: {error}")
    if not fits:
        raise FitError("; ".join(failures))
    return fits, failures


def calendar_margin(returns: Array, settings: MarginSettings) -> tuple[Margin, Array]:
    """A margin over the whole calendar and the next period, fitted from the first return on, and its PITs."""
    first = int(np.argmax(~np.isnan(returns)))
    selection = select_margin(returns[first:], settings)
    if selection.fallback:
        raise FitError("the requested margin did not converge for one of its series")
    fit, before = selection.chosen, np.full(first, np.nan)
    return Margin(fit.law, *(np.append(before, path) for path in fit.extend())), np.append(before, fit.pit)


def _finding(by: str, name: str, severity: Severity, action: str, message: str) -> Finding:
    label = f"the group {name}" if by != "country" else f"the country {name}"
    return Finding(table="group_risk", rule="group", severity=severity, action=action, message=f"{label} {message}.")
