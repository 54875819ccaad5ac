"""CoVaR against beta, a line for each family."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.chart import Chart, Layer
from ...present.style import COLOURS
from ...present.view import RunView


def curves_chart(view: RunView, curves: pd.DataFrame, rank: int = 1) -> Chart:
    """The CoVaR curves of one institution. A family keeps its colour from chart to chart."""
    every = view.table("stress_curves")
    families = list(dict.fromkeys([*([] if every is None else every["family"]), *curves["family"]]))
    layers = [
        Layer(
            view.in_percent(rows["covar"]),
            family,
            COLOURS[place % len(COLOURS)],
            width=1.5,
            dashed=place >= len(COLOURS),
        )
        for place, family in enumerate(families)
        if (rows := curves[curves["family"] == family])["covar"].notna().any()
    ]
    name = curves["institution"].iloc[0]
    return Chart(
        f"stress-{rank - 1}",
        view.names.get(name, name),
        layers,
        100 * curves["beta"].unique(),
        unit=f"The system's CoVaR when this institution is in distress, in the {view.period} ending "
        f"{formats.long_date(curves['date'].iloc[0])}. A loss is {'positive' if view.for_committee else 'negative'}.",
        x_label="The system's quantile level β, %",
        y_label=f"CoVaR: {view.return_unit}",
        file=f"stress-rank-{rank}",
    )


def describe(view: RunView) -> Iterator[Block]:
    if (curves := view.table("stress_curves")) is None:
        return
    yield Text(
        "Each chart shows the system's return at each quantile level β when one of the institutions with the highest "
        f"ΔCoVaR is {view.condition} its {view.alpha} VaR. The margins are the same for every curve, so the gaps "
        "between the curves come from the copula alone."
    )
    each = enumerate(curves.groupby("institution", sort=False), 1)
    yield Arrangement("three", [replace(curves_chart(view, rows, rank), basis="forecast") for rank, (_, rows) in each])


SECTIONS = (
    Section(
        "stress",
        "How much does the choice of copula matter under stress?",
        describe,
        place=60,
        names=(),
        artifact="",
        page="scenarios",
        folded=True,
    ),
)
