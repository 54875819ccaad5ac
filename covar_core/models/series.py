"""The margin of a further series, such as a portfolio or an index, under the rules that institutions' margins have."""

from __future__ import annotations

from ..config.models import MarginSettings
from ..data.findings import Finding
from ..margins.history import History
from ..margins.selection import MarginSelection, select_margin
from .fitted import CalendarMargin


def fit_on_calendar(history: History, settings: MarginSettings, series: str) -> tuple[CalendarMargin, list[Finding]]:
    """Fitted from the first return on. `series` names it in a finding."""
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
        "margin "
        "settings.",
    )
    return [finding]
