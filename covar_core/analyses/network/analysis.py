"""The `network` table: ΔCoVaR between any two institutions, countries or groups."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...config.models import CopulaSettings, RiskSettings
from ...config.study import Study
from ...copulas.pits import Pits
from ...copulas.selection import select_copula
from ...data.calendar import over_holidays
from ...data.findings import Finding
from ...data.panel import Panel
from ...data.quality.rules import MIN_RETURNS
from ...engine.analysis import Analysis, Context
from ...engine.executor import Failure
from ...engine.results import Results, gathered, left_out
from ...errors import CANNOT_FIT, DataError, SettingsError
from ...innovations.law import Innovation
from ...measures.panel import standardised_delta
from ...models.fitted import CalendarMargin
from ...models.series import fit_on_calendar
from ...numerics.kernel import Array
from ..risk.analysis import ANALYSIS as RISK
from .section import SECTIONS
from .tables import TABLES

#: The work grows with the square of the number of nodes.
MAX_NODES = 100


@dataclass(frozen=True)
class Node:
    name: str
    law: Innovation
    pit: Array
    """Over the panel's whole calendar."""
    sigma: float
    """The forecast volatility for the period after the data."""

    @classmethod
    def of(cls, name: str, fitted: CalendarMargin) -> Node:
        return cls(name, fitted.margin.law, fitted.pit, float(fitted.margin.sigma[-1]))


def run(ctx: Context) -> Results:
    panel, study = ctx.panel, ctx.study
    if not (members := nodes_of(panel, study)):
        return Results()
    nodes, findings = _institutions(ctx, members) if study.network.by == "institution" else _portfolios(ctx, members)
    rows = {
        node.name: (node, nodes[place + 1 :], study.network.by, study.copula, study.risk)
        for place, node in enumerate(nodes[:-1])
    }
    links, table = gathered("network", ctx.map("network", fit_links, rows)), panel.institutions
    if len(lost := table.loc[table[study.network.by].isna() & (table["status"] == "ok"), "institution"]):
        findings.append(
            _finding(None, f"{len(lost)} institution(s), such as {lost.iloc[0]}, have no {study.network.by}.")
        )
    return replace(links, findings=links.findings + findings)


def nodes_of(panel: Panel, study: Study) -> dict[str, list[str]]:
    """The members of each node that has an active member. Raises `SettingsError` if no network can be made."""
    if (by := study.network.by) is None:
        return {}
    table = panel.institutions
    if table[by].isna().all():
        raise SettingsError(f"network.by: no institution has a {by}. Add that column to data.institutions.")
    active = table["status"] == "ok"
    if by != "institution" and study.system.column is None:
        active &= over_holidays(panel.weights, panel.frequency).iloc[-1][table["institution"]].notna().to_numpy()
    nodes = {
        str(name): rows["institution"].tolist()
        for name, rows in table.groupby(by, sort=False)
        if active[rows.index].any()
    }
    if not 2 <= len(nodes) <= MAX_NODES:
        raise SettingsError(
            f'network.by = "{by}" gives {len(nodes)} active node(s), but a network needs 2 to {MAX_NODES}. Choose '
            "another network.by, or other institutions with data.include."
        )
    return nodes


def _institutions(ctx: Context, names: Iterable[str]) -> tuple[list[Node], list[Finding]]:
    """A node for each institution, on the margin that the run has fitted."""
    models, periods = ctx.result(RISK).active, len(ctx.panel.returns)
    nodes = [Node.of(n, CalendarMargin.of(models[n].own, models[n].pair.offset, periods)) for n in names if n in models]
    return nodes, [
        _finding(name, "the institution was excluded, so it has no links.") for name in names if name not in models
    ]


def _portfolios(ctx: Context, members: dict[str, list[str]]) -> tuple[list[Node], list[Finding]]:
    """A node for each country or group: the portfolio of its members, weighted like the system."""
    panel, study, jobs = ctx.panel, ctx.study, {}
    for name, names in members.items():
        weights = panel.weights[names] if study.system.column is None else pd.DataFrame(1.0, panel.returns.index, names)
        jobs[name] = panel.portfolio_history(weights, study.system.average), study.margin, f"{study.network.by} {name}"
    outcomes = ctx.map("network margins", fit_on_calendar, jobs)
    fitted = {name: outcome for name, outcome in outcomes.items() if not isinstance(outcome, Failure)}
    findings = [finding for _, found in fitted.values() for finding in found] + left_out("network", outcomes)
    return [Node.of(name, margin) for name, (margin, _) in fitted.items()], findings


def fit_links(node: Node, others: list[Node], by: str, settings: CopulaSettings, risk: RiskSettings) -> Results:
    """ΔCoVaR in both directions between `node` and each of `others`, from one copula per pair."""
    rows, findings = [], []
    for other in others:
        both = ~np.isnan(node.pit + other.pit)
        common = {"by": by, "n": int(both.sum())}
        links = [{"institution": a.name, "other": b.name, **common} for a, b in ((node, other), (other, node))]
        rows += links
        try:
            if both.sum() < MIN_RETURNS:
                raise DataError(f"they have {both.sum()} periods in common, and a fit needs {MIN_RETURNS}")
            first = both.argmax()
            fit = select_copula(Pits.of(other.pit[first:], node.pit[first:], settings.forcing), settings).chosen
        except CANNOT_FIT as error:
            findings.append(_finding(node.name, f"no link with {other.name}: {error}."))
            continue
        copula = fit.filter()[0].in_period(-1)
        cases = (copula, node, other), (copula.transposed(), other, node)
        for link, (turned, given, measured) in zip(links, cases, strict=True):
            link |= {
                "delta_covar": measured.sigma * float(standardised_delta(turned, given.law, measured.law, risk)),
                "kendall_tau": float(copula.kendall_tau),
                "family": fit.family,
                "dynamics": fit.dynamics,
            }
    return Results({"network": pd.DataFrame(rows)}, findings)


def _finding(name: str | None, message: str) -> Finding:
    return Finding(
        table="network",
        institution=name,
        rule="network",
        severity="warning",
        action="left out",
        message=message,
    )


ANALYSIS = Analysis(
    name="network",
    run=run,
    tables=TABLES,
    reads=("system", "margin", "copula", "risk", "network"),
    needs=(RISK,),
    sections=SECTIONS,
    check_panel=nodes_of,
    in_estimate=True,
)
