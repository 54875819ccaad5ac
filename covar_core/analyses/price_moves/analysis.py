"""The `price_moves` table. No other table uses the days after the last full period, so they are screened here."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import pandas as pd

from ...config.study import Study
from ...data.calendar import USUAL_STEP
from ...data.panel import Panel
from ...data.quality.evidence import log_moves
from ...data.quality.review import Review
from ...data.quality.rule import judge_with_numpy
from ...data.quality.screening import ScreeningResult, screen
from ...engine.analysis import Analysis, Context
from ...engine.results import Results
from .section import SECTIONS
from .tables import TABLES

_MONTH = pd.DateOffset(months=1)
_BACK = {"day_change": pd.DateOffset(days=1), "week_change": pd.DateOffset(days=7), "month_change": _MONTH}


def run(ctx: Context) -> Results:
    return Results() if ctx.panel.last_days is None else ctx.once("price moves", price_moves, ctx.panel, ctx.study)


def price_moves(panel: Panel, study: Study) -> Results:
    """A row for each institution with a price in the last month. If that price never changed, it must be active."""
    prices = panel.last_days
    assert prices is not None
    moves, review = log_moves(prices), Review(study, judge_with_numpy)
    screened = screen(prices, moves, prices.index, panel.inputs.market_caps, True, review)
    rows, since, origin = [], prices.index[-1] - _MONTH, panel.returns.index[-1]
    for column, name in enumerate(prices):
        own = moves[name].dropna()
        if own[since:].empty or not (name in panel.active or own[since:].any()):
            continue
        jumps = screened.jumps[screened.jumps["column"] == column].groupby("period")["jump"].sum()
        path = np.log(prices[name].dropna()).sub(jumps.reindex(prices.index, fill_value=0.0).cumsum()).dropna()
        date = path.index[-1]
        starts = {key: date - back for key, back in _BACK.items()} | (
            {"unseen_change": origin} if date > origin else {}
        )
        changes = {key: np.expm1(path.iloc[-1] - path.asof(start)) for key, start in starts.items()}
        notes = _notes(name, path.index, jumps.index, screened)
        rows.append({"institution": name, "date": date, **changes, "note": "; ".join(notes) or None})
    return Results({"price_moves": pd.DataFrame(rows)} if rows else {})


def _notes(name: str, days: pd.Index, jumps: pd.Index, screened: ScreeningResult) -> Iterator[str]:
    since, suspects = days[-1] - _MONTH, screened.suspects
    for day in jumps[jumps > since]:
        yield f"the jump of {day:%Y-%m-%d} is treated as a split or a change of unit, and removed"
    for rule, rows in suspects[(suspects["institution"] == name) & (suspects["date"] > since)].groupby("rule"):
        yield f"check {', '.join(rows['date'].dt.strftime('%Y-%m-%d'))} ({rule})"
    for before, after in pairwise(days):
        if after > since and (after - before).days > USUAL_STEP["daily"] + 1:
            yield f"no price between {before:%Y-%m-%d} and {after:%Y-%m-%d}"


ANALYSIS = Analysis(
    name="price_moves",
    run=run,
    tables=TABLES,
    reads=("as_of", "data", "quality", "margin"),
    sections=SECTIONS,
)
