"""The measures that every institution has through time: for the page, the summary workbook and the figures."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import pandas as pd

from ..present.blocks import Block, Section, Template
from ..present.chart import Chart, Layer
from ..present.view import RunView
from .level import level_chart, levels


@dataclass(frozen=True)
class History:
    head: str
    table: str
    column: str
    meaning: str
    unit: str = "%"
    """`money` stands for the study's."""
    is_return: bool = False
    lower_is_weaker: bool = False

    @property
    def as_known(self) -> bool:
        return self.table != "risk"

    def explained(self, view: RunView) -> str:
        if self.is_return and self.as_known:
            return (
                f"{self.meaning} Fitted on {view.fitted_on}, so it can end far from the forecast, which has all years."
            )
        return self.meaning

    def unit_in(self, view: RunView) -> str:
        return view.money_unit if self.unit == "money" else view.return_unit if self.is_return else self.unit

    def wide(self, view: RunView) -> pd.DataFrame | None:
        """In its unit, with a row for each date on which it was known. None if the run has no value."""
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


_ADDS = "What its distress adds to the system's VaR"
#: By the name that `figures.history` and the page's address take.
HISTORIES = {
    "share": History(
        "Share of the shortfall",
        "contributions",
        "share",
        "Its part of the system's risk. It falls when its market cap does.",
    ),
    "expected_loss": History(
        "Loss in the tail", "contributions", "expected_loss", "What it loses in the system's worst periods.", "money"
    ),
    "mes_fall": History("Fall in the tail", "contributions", "mes_fall", "Its fall in the system's worst periods."),
    "delta_covar": History("ΔCoVaR", "vulnerability", "delta_covar", f"{_ADDS}.", is_return=True),
    "delta_covar_comparable": History(
        "Comparable ΔCoVaR",
        "vulnerability",
        "delta_covar_comparable",
        f"{_ADDS}, on one scale for all.",
        is_return=True,
    ),
    "value_at_risk_fall": History("Own VaR", "vulnerability", "value_at_risk_fall", "Its own fall in a bad period."),
    "drawdown": History("Drawdown", "vulnerability", "drawdown", "Its fall from the last year's high."),
    "srisk": History("SRISK", "vulnerability", "srisk", "The capital that it would lack in a crash.", "money"),
    "market_leverage": History(
        "Market leverage", "vulnerability", "market_leverage", "Liabilities plus market cap, over market cap.", "times"
    ),
    "distance_to_default": History(
        "Distance to default",
        "vulnerability",
        "distance_to_default",
        "How far its assets are above its debt.",
        "standard deviations",
        lower_is_weaker=True,
    ),
    "delta_covar_in_sample": History(
        "ΔCoVaR in hindsight", "risk", "delta_covar", f"{_ADDS}, by a model of the whole sample.", is_return=True
    ),
}


def available(view: RunView) -> dict[str, pd.DataFrame]:
    """`History.wide` of each that the run has."""
    return {name: values for name, history in HISTORIES.items() if (values := history.wide(view)) is not None}


def _mean(view: RunView) -> Iterator[Block]:
    if level := levels(view).get("delta-covar"):
        chart = level_chart(view, level)
        unit = f"{level.meaning} The plain mean over institutions. {view.convention}"
        yield replace(chart, id="mean-delta-covar", unit=unit, basis=level.basis, height=240)


SECTIONS = (
    Section("mean", "Mean", "How closely has the system followed its members' distress?", _mean, 11, (), "", "history"),
    Section(
        "compare",
        "Compare",
        "How do institutions compare?",
        lambda view: [Template("compare.html")],
        14,
        (),
        "",
        "history",
    ),
)
