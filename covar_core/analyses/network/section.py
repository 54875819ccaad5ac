"""The matrix of pairwise ΔCoVaR."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ...present.blocks import Arrangement, Block, Section, Text
from ...present.chart import Matrix
from ...present.grid import (
    TAU,
    Grid,
    make_grid,
    text,
)
from ...present.series import network_matrix, price_change
from ...present.view import RunView

#: More rows and columns than this cannot be read as a matrix.
MATRIX_SIZE = 30


def matrix(view: RunView, network: pd.DataFrame, size: int = MATRIX_SIZE) -> Matrix:
    whole = -100 * price_change(network_matrix(network))
    return Matrix(
        "matrix",
        "ΔCoVaR of each column when the row is in distress",
        whole.iloc[:size, :size],
        "forecast",
        f"{view.levels} The additional fall in price, in %; a loss is positive. Shading compares cells within a "
        "column.",
        [f"The first {size} of {len(whole)}."] if len(whole) > size else [],
        file="network",
    )


def _closest_pairs(view: RunView, network: pd.DataFrame, by: str) -> Grid:
    names = view.names if by == "institution" else {}
    pairs = network[network["institution"] < network["other"]].nlargest(10, "kendall_tau")
    fields = [
        text("first", "Pair", show=lambda name: names.get(name, name)),
        text("other", "with", show=lambda name: names.get(name, name)),
        TAU,
        text("family", "Copula"),
    ]
    rows = pairs.rename(columns={"institution": "first"})
    return make_grid(view, "pairs", "The most closely linked pairs", rows, fields, basis="forecast")


def describe(view: RunView) -> Iterator[Block]:
    if (network := view.table("network")) is None or network["delta_covar"].isna().all():
        return
    by = network["by"].iloc[0]
    yield Text(
        "Pairwise ΔCoVaR measures co-movement, not contagion. Read down a column to see whose distress goes with the "
        f"largest loss for that {by}."
    )
    yield matrix(view, network)
    yield Arrangement("narrow", [_closest_pairs(view, network, by)])


SECTIONS = (Section("network", "Who moves with whom?", describe, place=63, page="connectedness"),)
