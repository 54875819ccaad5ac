"""Refuse model settings that cannot run, before any data is read."""

from __future__ import annotations

import itertools

from ...config.study import Study
from ...copulas.registry import get_dynamics, get_family
from ...copulas.selection import candidates
from ...data.findings import Finding
from ...data.panel import Panel
from ...engine.settings import check_each
from ...errors import SettingsError
from ...innovations.law import get_distribution
from ...margins.selection import choices, identified


def check_models(study: Study) -> list[Finding]:
    """Raise `SettingsError`, or return a finding for each candidate that will be skipped."""
    check_each("margin.distribution", get_distribution, study.margin.distribution)
    check_each("copula.families", get_family, study.copula.families)
    check_each("copula.dynamics", get_dynamics, study.copula.dynamics)
    if not any(map(identified, itertools.product(*choices(study.margin)))):
        raise SettingsError(
            "margin: with p = o = 0 the variance does not respond to shocks, so q must be 0. Set p or o to at least "
            "1, or set q = 0."
        )
    reasons = candidates(study.copula)
    skipped = [f"{family} with {dynamics}: {why}" for (family, dynamics), why in reasons.items() if why]
    if len(skipped) == len(reasons):
        raise SettingsError(f"copula: no candidate can be fitted. {'; '.join(skipped)}. Add static to copula.dynamics.")
    return [
        Finding(
            table="copula_fits",
            rule="candidate_skipped",
            severity="warning",
            action="skipped",
            message=f"{why}.",
        )
        for why in skipped
    ]


def without_days(panel: Panel, study: Study) -> list[Finding]:
    """A finding that says which volatility model is used if there are no prices for realised variances."""
    if (volatility := study.margin.volatility) == "gjr" or panel.realised is not None:
        return []
    action = "used gjr"
    if volatility == "combined":
        action += "; the walk-forward forecasts average gjr on the window and gjr on the whole history"
    remedy = 'Set data.frequency = "weekly"' if panel.frequency == "daily" else "Supply daily prices"
    message = (
        f'margin.volatility = "{volatility}" uses realised variances, which need several prices in each period, but '
        f"this {panel.frequency} study has only one. {remedy} to use them."
    )
    return [Finding(table="margin_fits", rule="no_realised_variance", severity="info", action=action, message=message)]
