"""The first step: each institution's own margin and its system's, and the margin that all have in common."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from ...config.models import MarginSettings
from ...data.findings import Finding
from ...errors import CollapseError
from ...margins.diagnostics import diagnose
from ...margins.fit import MarginFit
from ...margins.selection import MarginSelection, select_margin
from ...models.pair import Failure, Pair, Results
from ...numerics.kernel import Array


@dataclass(frozen=True)
class Margins:
    own: MarginFit
    system: MarginFit
    results: Results = field(compare=False)
    """It follows from the two fits, so a cache key need not read it."""


def estimate_columns(fit: Any) -> dict[str, Any]:
    """What the tables say of any fit, a margin's or a copula's."""
    columns = {name: getattr(fit, name) for name in ("nobs", "loglik", "aic", "bic", "converged")}
    columns |= {f"param_{name}": value for name, value in fit.params.items()}
    return columns | {f"se_{name}": value for name, value in fit.std_errors.items()}


def fit_common(returns: Array, settings: MarginSettings) -> tuple[MarginFit, Results]:
    """The margin of the portfolio of all members, on which the comparable ΔCoVaR rests."""
    selection = select_margin(returns, settings)
    findings = [_fallback(None, "portfolio of all members", selection)] if selection.fallback else []
    return selection.chosen, Results({"common_margin_fits": pd.DataFrame(_rows(selection))}, findings)


def fit_margins(pair: Pair, settings: MarginSettings) -> Margins | Failure:
    try:
        own = select_margin(pair.ret, settings)
    except CollapseError as error:
        return Failure(str(error), dormant=True)
    system = select_margin(pair.system_history, settings)
    rows, findings = [], []
    for role, selection in (("institution", own), ("system", system)):
        rows += [{"institution": pair.name, "role": role, **row} for row in _rows(selection)]
        if selection.fallback:
            findings.append(_fallback(pair.name, role, selection))
    return Margins(own.chosen, system.chosen, Results({"margin_fits": pd.DataFrame(rows)}, findings))


def _fallback(institution: str | None, series: str, selection: MarginSelection) -> Finding:
    return Finding(
        table="margin_fits",
        institution=institution,
        rule="fallback",
        severity="warning",
        action=f"used {selection.chosen.model}",
        message=f"no requested margin converged for the returns of the {series}. Check them, or try other margin "
        "settings.",
    )


def _rows(selection: MarginSelection) -> list[dict[str, Any]]:
    rows = [
        {
            "model": fit.model,
            "distribution": fit.law.name,
            "selected": fit is selection.chosen,
            **estimate_columns(fit),
            **diagnose(fit),
        }
        for fit in selection.fits
    ]
    return rows + [
        {"model": model, "selected": False, "converged": False, "note": why}
        for model, why in selection.failures.items()
    ]
