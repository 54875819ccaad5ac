"""Countries and groups."""

from __future__ import annotations

from ...present.blocks import Section
from ...present.grid import (
    OWN_VAR,
    RANK,
    TAU,
    Grid,
    count,
    delta_fields,
    log_return,
    make_grid,
    prose,
    text,
)
from ...present.series import ranked_by
from ...present.view import RunView, readable
from ..risk.section import RELATIVE, TAILS


def describe(view: RunView) -> list[Grid]:
    grids = []
    if (means := view.table("group_ranking")) is not None:
        for by, rows in readable(means).sort_values("risk_rank").groupby("by"):
            if len(rows) < 2:
                continue
            fields = [
                RANK,
                text("name", str(by).title()),
                count("size", "Institutions"),
                RELATIVE,
                *delta_fields(view),
                *TAILS,
                OWN_VAR,
                TAU,
                log_return("delta_covar_next", "ΔCoVaR now", "forecast, %"),
            ]
            unit = f"Unweighted means over each {by}'s institutions. {view.convention}"
            grids.append(make_grid(view, f"by-{by}", f"By {by}", rows, fields, basis="in sample", unit=unit))
    if (fits := view.table("group_fits")) is not None:
        rows = fits[fits["selected"]].sort_values(ranked := ranked_by(fits))
        if (paths := view.table("group_risk")) is not None:
            now = paths[paths["is_forecast"]].set_index(["by", "name"])[ranked]
            rows = rows.join(now.rename("delta_covar_next"), on=["by", "name"])
        fields = [
            text("name", "Group"),
            count("size", "Institutions"),
            *delta_fields(view),
            log_return("delta_covar_next", "Forecast", f"{view.ranked}, %"),
            text("family", "Copula"),
            prose("members", "Members"),
        ]
        unit = f"The system's ΔCoVaR when every member of the group is at or below its VaR. {view.convention}"
        title = "Whole groups in distress together"
        grids.append(make_grid(view, "joint-distress", title, rows, fields, basis="in sample", unit=unit))
    return grids


SECTIONS = (
    Section(
        "groups",
        "How do countries and groups compare?",
        describe,
        place=30,
        names=("groups", "ranking"),
        folded=True,
    ),
)
