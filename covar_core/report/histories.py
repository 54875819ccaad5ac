"""Each institution's measures over time, for the report, the summary workbook and the figures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from ..present.blocks import Block, Section, Template
from ..present.chart import Chart, Layer
from ..present.view import RunView
from .level import level_chart, levels


@dataclass(frozen=True)
class MeasureHistory:
    """Where a measure's history is stored, and how it is labelled."""

    head: str
    table: str
    column: str
    meaning: str
    unit: str = "%"
    """`money` stands for the currency and unit of the study's market caps."""
    is_return: bool = False
    lower_is_weaker: bool = False

    @property
    def as_known(self) -> bool:
        return self.table != "risk"

    def explained(self, view: RunView) -> str:
        if self.is_return and self.as_known:
            return (
                f"{self.meaning} This is the walk-forward estimate ({view.estimation_window}), so its last value can "
                "be far from the whole-sample forecast."
            )
        return self.meaning

    def unit_in(self, view: RunView) -> str:
        return view.money_unit if self.unit == "money" else view.return_unit if self.is_return else self.unit

    def wide(self, view: RunView) -> pd.DataFrame | None:
        """The values in `unit`, as dates (when they were known) by institutions. None if the run has none."""
        if (rows := view.table(self.table)) is None or self.column not in rows or rows[self.column].isna().all():
            return None
        values = rows.pivot(index="origin" if "origin" in rows else "date", columns="institution", values=self.column)
        values = values.loc[values.first_valid_index() :].rename_axis("date")
        return view.in_percent(values) if self.is_return else 100 * values if self.unit == "%" else values

    def chart(self, view: RunView, id: str, layers: list[Layer], dates: pd.Index) -> Chart:
        inverted = self.lower_is_weaker and view.for_committee
        return Chart(
            id,
            self.head,
            layers,
            dates,
            "out of sample" if self.as_known else "in sample",
            f"{self.explained(view)} In {self.unit_in(view).removeprefix('loss, ')}."
            + (" The axis runs downwards, so up is riskier." if inverted else ""),
            y_label=self.unit_in(view),
            percent=self.unit == "%",
            include=(0,),
            crises=view.crises(dates),
            dated="Known on" if self.as_known else "Date",
            inverted=inverted,
        )


_ADDS = "What the institution's distress adds to the system's VaR"
#: By the name that `figures.history` and the report's URL take.
HISTORIES = {
    "share": MeasureHistory(
        "Share of the shortfall",
        "contributions",
        "share",
        "The institution's part of the system's expected shortfall. The share shrinks when its market cap falls.",
    ),
    "expected_loss": MeasureHistory(
        "Loss in the tail",
        "contributions",
        "expected_loss",
        "The institution's expected loss of market cap in the system's worst periods.",
        "money",
    ),
    "mes_fall": MeasureHistory(
        "Fall in the tail",
        "contributions",
        "mes_fall",
        "The institution's mean fall in price in the system's worst periods (marginal expected shortfall).",
    ),
    "delta_covar": MeasureHistory("ΔCoVaR", "vulnerability", "delta_covar", f"{_ADDS}.", is_return=True),
    "delta_covar_comparable": MeasureHistory(
        "Comparable ΔCoVaR",
        "vulnerability",
        "delta_covar_comparable",
        f"{_ADDS}, measured against the same volatility for all institutions.",
        is_return=True,
    ),
    "value_at_risk_fall": MeasureHistory(
        "Own VaR", "vulnerability", "value_at_risk_fall", "The institution's own value at risk, as a fall in price."
    ),
    "drawdown": MeasureHistory("Drawdown", "vulnerability", "drawdown", "The fall in price from the one-year high."),
    "srisk": MeasureHistory(
        "SRISK", "vulnerability", "srisk", "The institution's capital shortfall in a market crash.", "money"
    ),
    "market_leverage": MeasureHistory(
        "Market leverage",
        "vulnerability",
        "market_leverage",
        "Liabilities plus market cap, divided by market cap.",
        "times",
    ),
    "distance_to_default": MeasureHistory(
        "Distance to default",
        "vulnerability",
        "distance_to_default",
        "How far the value of the institution's assets is above its debt.",
        "standard deviations",
        lower_is_weaker=True,
    ),
    "delta_covar_in_sample": MeasureHistory(
        "ΔCoVaR in hindsight", "risk", "delta_covar", f"{_ADDS}, fitted on the whole sample.", is_return=True
    ),
}


def available(view: RunView) -> dict[str, pd.DataFrame]:
    """The values of each history that the run has, by name."""
    return {name: values for name, history in HISTORIES.items() if (values := history.wide(view)) is not None}


def _mean(view: RunView) -> Iterator[Block]:
    if level := levels(view).get("delta-covar"):
        chart = level_chart(view, level)
        unit = f"{level.meaning} The unweighted mean across institutions. {view.convention}"
        yield replace(chart, id="mean-delta-covar", unit=unit, basis=level.basis, height=240)


SECTIONS = (
    Section("mean", "How has mean ΔCoVaR changed over time?", _mean, place=11, names=(), artifact="", page="history"),
    Section(
        "compare",
        "How do institutions compare?",
        lambda view: [Template("compare.html")],
        place=14,
        names=(),
        artifact="",
        page="history",
    ),
)
