"""Findings on what the joint model has excluded or substituted."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
import pandas as pd

from ...config.joint import MIN_MEMBERS
from ...data.findings import Finding
from ...data.panel import Panel
from ...data.quality.rules import MIN_RETURNS
from ...engine.executor import Failure
from ...errors import listed
from .margins import SpanMargin, responds
from .members import Members, Span

_finding = partial(Finding, table="system_risk")
_MOST_NAMED = 8


def skipped(members: Members, has_history: bool) -> Finding:
    periods, active = len(members.returns) - 1, int(members.active[-1].sum())
    if periods < MIN_RETURNS:
        why = f"needs {MIN_RETURNS} periods, and the sample has {periods}. Add history"
    elif active < MIN_MEMBERS:
        why = f"needs {MIN_MEMBERS} active members, and the study has {active}. Add institutions"
    else:
        why = (
            f"needs {MIN_MEMBERS} active members that each have {MIN_RETURNS} returns and a fitted margin at the last "
            "refit. Add history"
        )
    return _finding(
        rule="joint_skipped",
        severity="warning" if has_history else "info",
        action="no forecast for the next period" if has_history else "skipped",
        message=f"the joint model {why}, or set joint.enabled = false.",
    )


def on_margins(margins: Mapping[str, Mapping[Span, SpanMargin | Failure]], dates: np.ndarray) -> Iterator[Finding]:
    for name, own in margins.items():
        if failures := [(span, margin) for span, margin in own.items() if isinstance(margin, Failure)]:
            yield _finding(
                institution=name,
                date=pd.Timestamp(dates[failures[0][0].origin]),
                rule="joint_margin_failed",
                severity="info",
                value=len(failures),
                action="left out until the next refit",
                message=f"in {len(failures)} of {len(own)} refits its margin could not be fitted: "
                f"{failures[-1][1].reason}.",
            )
        if fixed := [span for span, m in own.items() if isinstance(m, SpanMargin) and not responds(m.fit)]:
            now = ", including the latest," if fixed[-1].end == len(dates) else ""
            yield _finding(
                institution=name,
                date=pd.Timestamp(dates[fixed[0].origin]),
                rule="joint_fixed_garch",
                severity="info",
                value=len(fixed),
                action="used a GARCH(1,1) with fixed parameters",
                message=f"in {len(fixed)} of {len(own)} refits{now} its fitted volatility hardly responds to a fall.",
            )


def left_out_now(members: Members, latest: pd.DataFrame, coverage: float, most: int) -> Iterator[Finding]:
    """`latest` has the next period's contributions."""
    active = members.names[members.active[-1]]
    if (absent := np.setdiff1d(active, latest["institution"].to_numpy(dtype=object))).size:
        why = f"An institution joins at the first refit at which it has {MIN_RETURNS} returns and a fitted margin."
        if active.size > most:
            which = (
                "with the longest histories, since there are no market caps"
                if latest["expected_loss"].isna().all()
                else "largest"
            )
            why = f"The model takes the {most} {which}: see joint.max_members."
        yield _finding(
            rule="joint_partial",
            severity="warning",
            value=coverage,
            action=f"left out {listed(absent, _MOST_NAMED)}",
            message=f"the joint model covers {len(latest)} of {active.size} active members, {coverage:.1%} of the "
            "system. " + why,
        )


def on_caps(panel: Panel, members: Members, system: pd.DataFrame, contributions: pd.DataFrame) -> Iterator[Finding]:
    """Findings on missing market caps. They are warnings if the next period's weights are affected."""
    if panel.caps is None:
        return
    carried = (members.carried & members.active).any(axis=1)
    if panel.frequency == "daily":  # A holiday leaves the cap as it was.
        carried = (members.carried & members.active & ~np.isnan(np.roll(members.returns, 1, axis=0))).any(axis=1)
    cases = {
        "a member has no market cap at the start of the period": (
            "used its last market cap, scaled by the change in price",
            panel.dates[carried],
        ),
        "a member has no recent market cap": (
            "gave it no weight",
            contributions.loc[contributions["weight"].isna(), "date"],
        ),
        "half of the members or more have no recent market cap": (
            "used equal weights",
            system.loc[system["weighting"] == "equal", "date"],
        ),
    }
    for what, (action, dates) in cases.items():
        if len(dates := pd.DatetimeIndex(system.loc[system["date"].isin(dates), "date"])):
            yield _finding(
                date=dates[-1] if dates[-1] == panel.next_date else dates[0],
                rule="joint_weights",
                severity="warning" if dates[-1] == panel.next_date else "info",
                value=len(dates),
                action=action,
                message=f"in {len(dates)} period(s) from {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, {what}. "
                "Complete data.market_caps.",
            )
