"""The `network` table: ΔCoVaR between any two institutions, countries or groups."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...config.models import CopulaSettings, MarginSettings, RiskSettings
from ...config.study import Study
from ...copulas.pits import Pits
from ...copulas.selection import select_copula
from ...data.findings import Finding
from ...data.panel import Panel
from ...data.quality.rules import MIN_RETURNS
from ...data.system import system_return
from ...errors import DataError, FitError, SettingsError
from ...innovations.law import Innovation
from ...margins.selection import select_margin
from ...models.fitted import in_period, standardised_delta
from ...models.pair import Failure, Results
from ...numerics.kernel import Array, floats
from ..comparison.accounts import latest
from ..risk.analysis import FanOut, optional

#: The work grows with the square of this.
MAX_NODES = 100


@dataclass(frozen=True)
class Node:
    name: str
    law: Innovation
    pit: Array
    """Over the panel's whole calendar."""
    sigma: float
    """For the period after it."""


def nodes_of(panel: Panel, study: Study) -> dict[str, list[str]]:
    """The members of each node that has a live one. Refuses a network that cannot be made."""
    if (by := study.network.by) is None:
        return {}
    table = panel.institutions
    if table[by].isna().all():
        raise SettingsError(f"network.by: no institution has a {by}. Add that column to data.institutions.")
    live = table["status"] == "ok"
    if by != "institution" and study.system.column is None:
        live &= latest(panel.weights, panel.frequency)[table["institution"]].notna().to_numpy()
    nodes = {
        str(name): rows["institution"].tolist()
        for name, rows in table.groupby(by, sort=False)
        if live[rows.index].any()
    }
    if not 2 <= len(nodes) <= MAX_NODES:
        raise SettingsError(
            f'network.by = "{by}" gives {len(nodes)} live node(s), but a network has 2 to {MAX_NODES}. '
            "Choose another network.by, or other institutions with data.include."
        )
    return nodes


def network(panel: Panel, study: Study, fan_out: FanOut) -> list[Results]:
    if not (members := nodes_of(panel, study)):
        return []
    jobs = {name: (name, _returns(panel, study, names), study.margin) for name, names in members.items()}
    fitted = fan_out("network margins", fit_node, jobs)
    nodes = [node for node in fitted.values() if isinstance(node, Node)]
    rows = {
        node.name: (node, nodes[place + 1 :], study.network.by, study.copula, study.risk)
        for place, node in enumerate(nodes[:-1])
    }
    failures = {name: result for name, result in fitted.items() if isinstance(result, Failure)}
    parts = optional("network", failures) + optional("network", fan_out("network", fit_links, rows))
    table = panel.institutions
    if len(lost := table.loc[table[study.network.by].isna() & (table["status"] == "ok"), "institution"]):
        message = f"{len(lost)} institution(s), such as {lost.iloc[0]}, have no {study.network.by}."
        parts.append(Results(findings=[_finding(None, message)]))
    return parts


def _returns(panel: Panel, study: Study, members: list[str]) -> Array:
    """An institution's own, or those of a portfolio of the members, weighted as the system is."""
    if study.network.by == "institution":
        return floats(panel.returns[members[0]])
    returns = panel.returns[members]
    weights = panel.weights[members] if study.system.column is None else np.ones(returns.shape)
    return system_return(returns, weights, average=study.system.average)


def fit_node(name: str, returns: Array, settings: MarginSettings) -> Node:
    first = int(np.argmax(~np.isnan(returns)))
    fit = select_margin(returns[first:], settings).chosen
    return Node(name, fit.law, np.append(np.full(first, np.nan), fit.pit), float(fit.extend()[1][-1]))


def fit_links(node: Node, others: list[Node], by: str, settings: CopulaSettings, risk: RiskSettings) -> Results:
    """Both directions between `node` and each of `others`, from one copula a pair."""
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
        except (FitError, DataError) as error:
            findings.append(_finding(node.name, f"no link with {other.name}: {error}."))
            continue
        copula = in_period(fit.filter()[0], -1)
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
