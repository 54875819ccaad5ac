"""From inputs to the panel: cut at `as_of`, check, mask, sample, convert, and build each system."""

from __future__ import annotations

import datetime as dt
from dataclasses import replace

import numpy as np
import pandas as pd

from ..config.study import Study
from .calendar import infer_frequency, next_label, weekday_of
from .currency import period_rates
from .findings import findings_frame
from .gaps import convert
from .inputs import Inputs
from .known import known_at
from .last_period import check_last_prices, check_last_returns, without_future_dates
from .membership import eligible, member_dates, period_caps, system_weights
from .named_columns import spell_as_study
from .panel import Panel
from .quality.caps import in_one_unit, usable_caps
from .quality.closing_times import check_closing_times
from .quality.review import Review
from .quality.rule import Judge, judge_with_numpy
from .quality.supporting_tables import check_names, check_supporting_tables, without_conflicts, without_missing_codes
from .realised import Realised
from .returns import build_local_returns
from .selection import select
from .status import assess, check_coverage, still_trading
from .system import systems_of

__all__ = ["build_panel", "check_coverage", "enforce", "open_review", "prepare", "rebuild_panel"]


def prepare(inputs: Inputs, study: Study, judge: Judge = judge_with_numpy) -> Panel:
    """The checked panel. Raises `QualityError` if the study's quality settings stop the run."""
    review = open_review(inputs, study, judge)
    panel = build_panel(inputs, review)
    enforce(panel, review)
    return panel


def open_review(inputs: Inputs, study: Study, judge: Judge) -> Review:
    """Start the review. In its study, `data.week_end = "latest"` is replaced by the weekday of the last price."""
    if (data := study.data).week_end != "latest":
        return Review(study, judge)
    prices = select(spell_as_study(known_at(inputs, study), study), study).prices.drop(
        columns=study.system.column or []
    )
    priced = (prices > 0 if data.values == "prices" else prices.notna()).any(axis=1)
    dates = prices.index[priced & (prices.index <= pd.Timestamp(data.end or pd.Timestamp.max))]
    if len(dates) and infer_frequency(dates) == "daily":
        return Review(study.with_week_end(weekday_of(dates[-1])), judge)
    review = Review(study.with_week_end("friday"), judge)
    if data.follows_last_price:
        message = 'data.week_end = "latest" needs daily prices. Supply daily prices, or set data.week_end to a weekday.'
        review.note("prices", "week_label", "warning", "weeks end on Friday", message)
    return review


def enforce(panel: Panel, review: Review) -> None:
    """Stop the run if there are errors and `quality.on_error` is "fail", or if too few institutions are usable."""
    review.stop_on_errors()
    check_coverage(panel, review.study)


def rebuild_panel(panel: Panel, study: Study, *, end: dt.date | None = None, without_suspects: bool = False) -> Panel:
    """The panel from the same inputs, had the sample ended on `end`, or without its suspect moves."""
    data = study.data.model_copy(update={"end": end or study.data.end, "include": None, "exclude": []})
    review = Review(study.model_copy(update={"data": data}), judge_with_numpy)
    return build_panel(panel.inputs, review, without_suspects=without_suspects)


def build_panel(inputs: Inputs, review: Review, *, without_suspects: bool = False) -> Panel:
    """The panel with all its findings, before `enforce` has decided whether the run goes on."""
    study, data = review.study, review.study.data
    known = spell_as_study(known_at(inputs, study), study)
    inputs = select(known, study)
    review.add(inputs.findings)
    check_names(known, review)
    inputs = without_future_dates(inputs, review)
    inputs = without_missing_codes(without_conflicts(inputs, review), review)
    if (caps := inputs.market_caps) is not None:
        excluded = known.prices.columns.difference(inputs.prices.columns)
        inputs = replace(inputs, market_caps=usable_caps(caps.drop(columns=excluded, errors="ignore"), review))
    series = build_local_returns(inputs, review, without_suspects=without_suspects)
    prices, returns, spans = series.prices, series.returns, series.spans
    if inputs.market_caps is not None:
        inputs = replace(inputs, market_caps=in_one_unit(inputs.market_caps, series.levels, review))
    if (rates := period_rates(inputs, series, review)) is not None:
        prices, (returns, spans) = prices * rates.prices, convert(returns, spans, rates.prices, data.longest_gap)
    names = returns.columns.drop(study.system.column or [])
    caps = period_caps(inputs, names, returns.index, rates and rates.caps, review)

    sample = slice(series.first, None)
    own = returns[names].iloc[sample]
    next_date = next_label(own.index, data.frequency, data.week_end)
    allowed_with_next = eligible(member_dates(inputs, names), own.index.append(pd.DatetimeIndex([next_date])), review)
    allowed = allowed_with_next[:-1]
    opening_caps = None
    if caps is not None:
        opening_caps = spans.at_start(caps.reindex(columns=returns.columns))[names].fillna(caps.shift()).iloc[sample]
    weights = system_weights(own, opening_caps, allowed, review)
    if study.system.column is None:
        system, common = systems_of(own, weights, study.system)
    else:
        common = returns[study.system.column].to_numpy()[sample]
        system = pd.DataFrame(np.repeat(common[:, None], len(names), axis=1), own.index, names)
    _note_empty_systems(own, system, review)

    institutions, active = assess(inputs, series, own.notna() & system.notna(), allowed, review)
    current = [*returns.columns.difference(names), *institutions.loc[institutions["status"] == "ok", "institution"]]
    if current:
        check_last_prices(series.last_dates[current], review)
        check_last_returns(series.prices[current], series.returns, returns, system, review)
    if data.frequency == "daily":
        check_closing_times(inputs, own, system, review)
    check_supporting_tables(inputs, institutions.set_index("institution")["last_date"].dropna(), review)
    review.note_unused_exceptions()
    return Panel(
        returns=own,
        periods=pd.DataFrame(spans.periods, returns.index, returns.columns)[names].iloc[sample].where(own.notna()),
        finer_returns=None if series.finer_returns is None else series.finer_returns[names],
        realised=None if series.days is None else Realised.of(series.days, weights, study.system),
        system_returns=system,
        common_returns=None if study.system.is_shared else common,
        prices=prices[names].iloc[sample],
        last_days=None if series.last_days is None else series.last_days[names].dropna(how="all"),
        caps=None if caps is None else caps.iloc[sample],
        weights=weights,
        next_members=still_trading(series, data.frequency)[names].iloc[sample] & allowed_with_next[1:],
        institutions=institutions,
        active=active,
        next_date=next_date,
        frequency=data.frequency,
        week_end=data.week_end,
        findings=findings_frame(review.findings),
        suspects=series.suspects,
        inputs=inputs,
    )


def _note_empty_systems(own: pd.DataFrame, system: pd.DataFrame, review: Review) -> None:
    if (alone := own.notna() & system.isna()).any(axis=None):
        dates = own.index[alone.any(axis=1)]
        message = f"in {len(dates)} period(s), up to {dates[-1]:%Y-%m-%d}, an institution's system has no return."
        remedy = " Check the other members' prices, caps and member dates, or the system's series."
        review.note(
            "prices",
            "empty_system",
            "warning",
            "periods not used",
            message + remedy,
            date=dates[0],
            value=len(dates),
        )
