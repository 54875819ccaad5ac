"""Multivariate CoVaR: the system when a whole group of institutions is in distress."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...config.study import Study
from ...copulas.group import GroupCopula, check_group_family, fit_group
from ...copulas.registry import get_family
from ...data.findings import Finding, Severity
from ...data.panel import Panel
from ...engine.analysis import Analysis, Context
from ...engine.results import Results, gathered, joined
from ...engine.settings import check_each, only
from ...errors import CANNOT_FIT, FitError, SettingsError, unknown
from ...margins.fitted import MarginFit
from ...margins.history import ReturnHistory
from ...measures.panel import Margin, delta_between, in_both_states, with_deltas
from ...models.fitted import CalendarMargin, StudyModels
from ...models.series import fit_on_calendar
from ...numerics.kernel import Array
from ..risk.analysis import ANALYSIS as RISK
from .section import SECTIONS
from .tables import TABLES


@dataclass(frozen=True)
class Group:
    by: str
    name: str
    members: tuple[str, ...]
    dates: np.ndarray
    """The panel's dates and the next period."""
    pits: Array
    """A column per member, from the margin that the run has fitted."""
    system: ReturnHistory
    """The returns of the system without the group's members, unless all institutions share one system."""
    shared_system: CalendarMargin | None
    """The margin of the shared system, if there is one."""
    active: bool


def run(ctx: Context) -> Results:
    models = ctx.result(RISK)
    groups, findings = groups_of(ctx.panel, ctx.study, models)
    reads = only(ctx.study, "margin", "risk", "groups")
    fitted = ctx.map("group", fit_group_risk, {name: (group, reads, models.common) for name, group in groups.items()})
    return joined([Results(findings=findings), gathered("group_risk", fitted)])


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


def groups_of(panel: Panel, study: Study, models: StudyModels) -> tuple[dict[str, Group], list[Finding]]:
    """The groups that the study asks for, and a finding for each that lacks members."""
    table = panel.institutions.set_index("institution")
    groups, findings = {}, []
    for by, name, members in memberships(panel, study):
        usable = [member for member in members if member in models.pairs]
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
                    f"has members that were excluded: {', '.join(lost)}",
                )
            )
        shared = None
        if not study.system.is_shared:
            system = panel.portfolio_history(panel.weights.drop(columns=members), study.system.average)
        else:
            system = panel.system_history(usable[0])
            shared = CalendarMargin.of(models.pairs[usable[0]].system, 0, system.size)
        active = bool((table.loc[usable, "status"] == "ok").all())
        fitted = (models.pairs[member] for member in usable)
        pits = np.column_stack([CalendarMargin.of(model.own, model.pair.offset, system.size).pit for model in fitted])
        groups[f"{by} {name}"] = Group(by, name, tuple(usable), panel.dates, pits, system, shared, active)
    return groups, findings


def fit_group_risk(group: Group, study: Study, common: MarginFit | None) -> Results:
    """Rows for `group_risk`, in the periods in which every member has a return, and for `group_fits`."""
    try:
        if np.isnan(group.system.ret).all():
            raise FitError("no institution is left to form the system. Set system.column, or system.leave_out = false")
        rest, fallbacks = group.shared_system, list[Finding]()
        if rest is None:
            rest, fallbacks = fit_on_calendar(group.system, study.margin, f"system without {group.name}")
        fits, failures = fit_candidates(np.column_stack([group.pits, rest.pit]), study.groups.families)
    except CANNOT_FIT as error:
        return Results(findings=[_finding(group.by, group.name, "warning", "left out", f"has no result: {error}")])
    chosen, alpha, beta = max(fits, key=lambda fit: fit.pairwise_loglik), study.risk.alpha, study.risk.beta
    shown = np.append(~np.isnan(group.pits.sum(axis=1) + group.system.ret), group.active)
    system, keys, rows, tables = rest.margin, {"by": group.by, "name": group.name}, [], {}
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
            failures.append(
                f"has pairwise correlations that do not form a valid correlation matrix, so {fit.family.name} uses a "
                "nearby matrix that is valid"
            )
    findings = [_finding(group.by, group.name, "warning", "recorded", message) for message in failures]
    return Results(tables | {"group_fits": pd.DataFrame(rows)}, findings + fallbacks)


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


def _finding(by: str, name: str, severity: Severity, action: str, message: str) -> Finding:
    label = f"the group {name}" if by != "country" else f"the country {name}"
    return Finding(table="group_risk", rule="group", severity=severity, action=action, message=f"{label} {message}.")


def check_study(study: Study) -> None:
    check_each("groups.families", lambda name: check_group_family(get_family(name)), study.groups.families)
    if (study.groups.by or study.groups.named) and (study.risk.condition, study.risk.base_state) != ("le", "median"):
        raise SettingsError(
            'groups in distress are defined only for risk.condition = "le" and risk.base_state = "median".'
        )


ANALYSIS = Analysis(
    name="groups",
    phase="fit",
    run=run,
    tables=TABLES,
    reads=("system", "margin", "risk", "groups"),
    needs=(RISK,),
    sections=SECTIONS,
    check_study=check_study,
    check_panel=memberships,
    in_estimate=True,
)
