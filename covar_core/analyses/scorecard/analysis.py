"""Score every ranking and indicator that a run publishes, as known at the time, against naive benchmarks."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ...data.calendar import PER_YEAR, over_holidays
from ...data.findings import Finding
from ...data.panel import Panel
from ...engine.analysis import Analysis, Context
from ...engine.results import Results
from ...indicators.volatility import last_year_volatility
from ..backtest.verdicts import holm
from ..indicators.analysis import ANALYSIS as INDICATORS
from ..indicators.system import system_measures
from ..joint.analysis import ANALYSIS as JOINT
from ..vulnerability.analysis import ANALYSIS as VULNERABILITY
from ..walk_forward.analysis import ANALYSIS as WALK_FORWARD
from ..walk_forward.analysis import forecasts_ahead
from . import next_quarter
from .rankings import FEWEST_RANKED, Rankings, crisis_falls, score_rankings, worst_periods
from .section import SECTIONS
from .tables import TABLES

#: By table and its column of dates: the rankings, each with the sign that makes the riskiest the largest.
_PUBLISHED = {
    ("vulnerability", "date"): {
        **dict.fromkeys(("weakness", "drawdown", "value_at_risk_fall", "market_leverage", "beta", "lrmes", "srisk"), 1),
        **dict.fromkeys(("distance_to_default", "delta_covar_cap"), -1),
    },
    ("contributions", "origin"): dict.fromkeys(("mes_fall", "share"), 1),
    ("spillovers", "date"): dict.fromkeys(("to_others", "from_others", "net"), 1),
}
_NEEDS = {
    "worst_weeks": f"{FEWEST_RANKED} institutions with half a year of returns",
    "crisis": f"a crisis in data.crises that starts more than a quarter into the sample, and {FEWEST_RANKED} "
    "institutions",
    "next_quarter": "more than three years of returns, or seven years of monthly returns",
}


def run(ctx: Context) -> Results:
    if not ctx.study.scorecard.enabled:
        return Results()
    panel = ctx.panel
    worst = worst_periods(panel)
    outcomes = {"worst_weeks": (worst, worst.index.to_period("Q").astype(str)), "crisis": crisis_falls(panel)}
    origins = worst.index.union(outcomes["crisis"][0].index.unique())
    rankings = {name: values.where(panel.next_members).loc[origins] for name, values in _rankings(ctx, origins)}
    return ctx.once("scorecard", scorecard, panel, rankings, outcomes, _system_measures(ctx))


def _rankings(ctx: Context, origins: pd.Index) -> Iterator[tuple[str, pd.DataFrame]]:
    panel, year = ctx.panel, PER_YEAR[ctx.panel.frequency]
    for name in next((result.delta_covars for result in (ctx.result(WALK_FORWARD) or {}).values()), {}):
        yield name, -forecasts_ahead(ctx, name)
    for (table, date), signs in _PUBLISHED.items():
        rows = ctx.table(table, [date, "institution", *signs])
        rows = rows[rows[date].isin(origins)]
        yield from ((name, sign * panel.wide(rows, name, date=date)) for name, sign in signs.items())
    prices = over_holidays(panel.prices, panel.frequency)
    yield "own_volatility", last_year_volatility(panel.period_returns, year)
    yield "last_year_fall", 1 - prices / prices.shift(year)
    if panel.caps is not None:
        yield "size", over_holidays(panel.caps, panel.frequency)


def _system_measures(ctx: Context) -> pd.DataFrame:
    measures = system_measures(ctx, ctx.table("indicators")).drop(columns=next_quarter.BASELINE, errors="ignore")
    taken = {name: f"indicator_{name}" for name in next_quarter.RIVALS if name != "market_leverage"}
    last_year = ctx.panel.whole_system.fillna(0.0).cumsum().diff(PER_YEAR[ctx.panel.frequency])
    return measures.rename(columns=taken | {"market_cap": "size"}).assign(last_year_fall=-np.expm1(last_year))


def scorecard(
    panel: Panel, rankings: Rankings, outcomes: Mapping[str, tuple[pd.DataFrame, Any]], measures: pd.DataFrame
) -> Results:
    """`outcomes` has the falls and their episodes, for each question about rankings."""
    rows = [row for question, outcome in outcomes.items() for row in score_rankings(question, rankings, *outcome)]
    rows += next_quarter.score_measures(measures, panel.whole_system, panel.frequency)
    table = TABLES[0].cast(pd.DataFrame(rows))
    for _, tested in table.dropna(subset="p_value").groupby("question")["p_value"]:
        table.loc[tested.index, "p_value"] = holm(tested.to_numpy())
    findings = [
        Finding(
            table="scorecard",
            rule="scorecard_skipped",
            severity="info",
            action="not scored",
            message=f"the question {question} needs {needs}.",
        )
        for question, needs in _NEEDS.items()
        if question not in set(table["question"])
    ]
    order = ["question", "episode", "score", "measure"]
    return Results({"scorecard": table.sort_values(order, ascending=[False, True, False, True])}, findings)


ANALYSIS = Analysis(
    name="scorecard",
    run=run,
    tables=TABLES,
    reads=("scorecard",),
    needs=(WALK_FORWARD, JOINT, VULNERABILITY, INDICATORS),
    sections=SECTIONS,
)
