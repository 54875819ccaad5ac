"""Fit the margin of another series, such as a portfolio or an index, in the same way as an institution's."""

from __future__ import annotations

from ..config.models import MarginSettings
from ..data.findings import Finding
from ..margins.history import ReturnHistory
from ..margins.selection import MarginSelection, select_margin
from .fitted import CalendarMargin


def fit_on_calendar(
    history: ReturnHistory, settings: MarginSettings, series: str
) -> tuple[CalendarMargin, list[Finding]]:
    """Fit a margin from the first return on. `series` is the name to use in a finding."""
    selection = select_margin(history[history.first :], settings)
    return CalendarMargin.of(selection.chosen, history.first, history.size), fallback_findings(selection, series)


def fallback_findings(selection: MarginSelection, series: str, institution: str | None = None) -> list[Finding]:
    if not selection.fallback:
        return []
    finding = Finding(
        table="margin_fits",
        institution=institution,
        rule="fallback",
        severity="warning",
        action=f"used {selection.chosen.model}",
        message=f"no requested margin converged for the returns of the {series}. Check those returns, or try other "
        "margin settings.",
    )
    return [finding]
