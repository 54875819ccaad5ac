"""The first step: each institution's margin, its system's margin, and the margin of the portfolio of all members."""

from __future__ import annotations

from typing import Any

import pandas as pd

from ...config.models import MarginSettings
from ...engine.executor import Failure
from ...engine.results import Results
from ...errors import CollapseError
from ...margins.combined import CombinedFit
from ...margins.diagnostics import diagnose
from ...margins.history import ReturnHistory
from ...margins.selection import MarginSelection, select_margin
from ...models.pair import Pair
from ...models.series import fallback_findings


def estimate_columns(fit: Any) -> dict[str, Any]:
    """The columns that describe a fit, of a margin or a copula."""
    columns = {name: getattr(fit, name) for name in ("nobs", "loglik", "aic", "bic", "converged")}
    columns |= {f"param_{name}": value for name, value in fit.params.items()}
    return columns | {f"se_{name}": value for name, value in fit.std_errors.items()}


def fit_common(history: ReturnHistory, settings: MarginSettings) -> Results:
    """The margin of the portfolio of all members, which the comparable ΔCoVaR uses."""
    selection = select_margin(history, settings)
    findings = fallback_findings(selection, "portfolio of all members")
    return Results({"common_margin_fits": pd.DataFrame(_rows(selection))}, findings, selection.chosen)


def fit_margins(pair: Pair, settings: MarginSettings, shared: MarginSelection | None = None) -> Results | Failure:
    """Fit an institution's margin and its system's. The `value` of the results is this pair of fits.

    `shared` is the system's margin, if all institutions have the same system.
    """
    try:
        own = select_margin(pair.own, settings)
    except CollapseError as error:
        return Failure(str(error), dormant=True)
    system = shared or select_margin(pair.system, settings)
    rows, findings = [], []
    for role, selection in (("institution", own), ("system", system)):
        rows += [{"institution": pair.name, "role": role, **row} for row in _rows(selection)]
        findings += fallback_findings(selection, role, pair.name)
    return Results({"margin_fits": pd.DataFrame(rows)}, findings, (own.chosen, system.chosen))


def _rows(selection: MarginSelection) -> list[dict[str, Any]]:
    chosen = selection.chosen
    parts = chosen.parts if isinstance(chosen, CombinedFit) else ()
    rows = [
        {
            "model": fit.model,
            "distribution": fit.law.name,
            "selected": fit is chosen,
            "part_of": whole,
            **estimate_columns(fit),
            **diagnose(fit),
        }
        for fits, whole in ((selection.fits, None), (parts, chosen.model))
        for fit in fits
    ]
    return rows + [
        {"model": model, "selected": False, "converged": False, "note": why}
        for model, why in selection.failures.items()
    ]
