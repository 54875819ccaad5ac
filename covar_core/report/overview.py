"""Every institution's latest measures, in one table."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from ..analyses.joint.section import next_rows
from ..analyses.vulnerability.section import criteria_fields, weakest_first
from ..present import formats
from ..present.blocks import Block, Section
from ..present.grid import (
    INSTITUTION,
    Field,
    Grid,
    delta_fields,
    log_return,
    make_grid,
    money,
    rank,
    return_change,
)
from ..present.view import RunView

_WEAKNESS = ["watch_rank", "drawdown", "value_at_risk_fall", "market_leverage", "distance_to_default", "lrmes", "srisk"]
_MEANINGS = {
    "share": "Share is the institution's part of the system's expected shortfall, and the loss in the tail is that "
    "part in money.",
    "covar": "CoVaR and CoES are the system's VaR and expected shortfall when the institution is in distress, and "
    "ΔCoVaR is what that distress adds to the VaR. All three are fitted on the whole sample.",
    "to_others": "Spillover is the institution's part in the forecast error variance of the others' volatility.",
    "watch_rank": "Watch rank 1 is the weakest. Red marks a value among the weakest 25%.",
    "mes_fall": "The fall in the tail (MES) is the institution's mean fall in price in the system's worst periods.",
    "distance_to_default": "A lower distance to default is weaker.",
}


def overview_rows(view: RunView) -> pd.DataFrame:
    """A row for each institution, the largest share first. An institution that has left has no values."""
    forecast = [*(field.column for field in delta_fields(view)), "risk_rank", "covar", "coes", "change"]
    parts = [view.latest.set_index("institution").filter(forecast)]
    if (weak := weakest_first(view)) is not None:
        parts.append(weak.set_index("institution").filter(_WEAKNESS))
    else:
        own = view.latest.set_index("institution").filter(["own_var", "drawdown", "lrmes", "srisk"])
        parts.append(own.rename(columns={"own_var": "value_at_risk_fall"}))
    if (shares := next_rows(view, "contributions")) is not None:
        parts.append(
            shares.set_index("institution").filter(["contribution_rank", "share", "expected_loss", "mes_fall"])
        )
    if (flows := view.table("spillovers")) is not None:
        parts.append(flows[flows["date"] == view.manifest["data_end"]].set_index("institution")[["to_others"]])
    rows = pd.DataFrame(index=pd.Index(view.names, name="institution")).join(parts)
    return rows.sort_values(list(rows.filter(["contribution_rank", "risk_rank"])), kind="stable").reset_index()


def overview_fields(view: RunView, rows: pd.DataFrame) -> list[Field]:
    matters = [
        Field("share", "Share", "of shortfall, %", formats.share, style=lambda row: "strong", filled=True),
        money(view, "expected_loss", "Loss in the tail"),
        replace(delta_fields(view)[0], style=None),
        return_change("change", "Change", "in ΔCoVaR, points"),
        log_return("covar", "CoVaR"),
        log_return("coes", "CoES"),
        Field("to_others", "Spillover", "to others, %", formats.tenths),
    ]
    weak = [
        rank("watch_rank", "Watch", "rank"),
        *criteria_fields(rows),
        Field("lrmes", "LRMES", "%", formats.share),
        money(view, "srisk", "SRISK"),
    ]
    groups = {"Who matters?": matters, "Who is weak?": weak}
    return [replace(field, group=group) for group, fields in groups.items() for field in fields]


def absence(view: RunView, institution: str) -> str:
    """Why an institution has no forecast, in words for a committee."""
    last = view.history.set_index("institution").loc[institution, "last_date"]
    return "could not be measured" if pd.isna(last) else f"last measured on {formats.long_date(last)}"


def overview_grid(view: RunView) -> Grid:
    rows = overview_rows(view)
    grid = make_grid(
        view,
        "measures-of-all",
        f"All measures for {view.horizon}",
        rows,
        [INSTITUTION, *overview_fields(view, rows)],
        unit="Losses are positive, and higher is riskier. Click a name for details, or a heading to sort by risk.",
    )
    grid.explain(_MEANINGS | view.srisk_explanations)
    active = set(view.latest["institution"])
    if gone := [name for name in view.names if name not in active]:
        words = formats.listed(f"{view.names[name]} ({absence(view, name)})" for name in gone)
        grid.notes.insert(0, f"No forecast: {words}.")
    return grid


def _describe(view: RunView) -> list[Block]:
    return [overview_grid(view)]


SECTION = Section("standing", "", _describe, place=5, names=(), artifact="")
