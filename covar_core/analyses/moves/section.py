"""Why the forecasts moved."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...present.blocks import Block, Section
from ...present.grid import (
    INSTITUTION,
    RANK,
    Grid,
    delta_fields,
    log_return,
    make_grid,
    prose,
    rank,
    return_change,
)
from ...present.view import RunView

CAUSES = {
    "due_to_volatility": "System volatility",
    "due_to_dependence": "Dependence",
    "due_to_refit": "Refit or members",
}
CHANGE = return_change("change", "Change")


def moves_grid(view: RunView) -> Grid | None:
    if view.table("moves") is None or (rows := view.latest)["change"].isna().all():
        return None
    fields = [
        INSTITUTION,
        RANK,
        rank("previous_rank", "Rank before"),
        log_return(delta_fields(view)[0].column, "ΔCoVaR"),
        log_return("previous", "ΔCoVaR before"),
        replace(CHANGE, style=lambda row: "strong"),
        *(return_change(column, head) for column, head in CAUSES.items()),
        prose("note", "Note"),
    ]
    return make_grid(
        view,
        "moves",
        f"Change in {view.ranked} since the {view.period} before",
        by_move(rows),
        fields,
        basis="forecast",
        unit=f"{view.convention} Changes are in percentage points.",
        notes=[
            f"“Before” is the forecast from the data up to one {view.period} earlier. The three parts add up to the "
            "change, except for rounding. The last part is the effect of refitting the models and of any change in "
            "the members."
        ],
    )


def by_move(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("change", key=abs, ascending=False, kind="stable")


def describe(view: RunView) -> Iterator[Block | None]:
    yield moves_grid(view)


SECTIONS = (
    Section("why", "Why did ΔCoVaR move?", describe, place=20, names=("moves",), artifact="movers", folded=True),
)
