"""The series that a study uses, and the calendar of its periods."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..config.study import Study
from ..errors import DataError, SettingsError, unknown
from . import calendar
from .findings import Finding
from .inputs import Inputs
from .known import is_long
from .last_period import is_finished
from .quality.review import Review
from .quality.rule import judge_with_numpy
from .quality.screening import usable_returns
from .readers.words import identity

_SHORTEST_MONTH = 25


@dataclass(frozen=True)
class Periods:
    labels: pd.DatetimeIndex
    """The period of each row of the file that is used."""
    index: pd.DatetimeIndex
    """Every period up to the sample's last, those before `data.start` included."""
    first: int
    """The position of the sample's first return."""


def select(inputs: Inputs, study: Study) -> Inputs:
    """Keep the prices and findings of the chosen institutions. A named system becomes the first column."""
    data, prices, system = study.data, inputs.prices, study.system.column
    findings = list(inputs.findings)
    for key in ("include", "exclude"):
        for name in (name for name in getattr(data, key) or [] if name not in prices):
            message = f"data.{key}: {unknown('institution', name, prices.columns)}"
            # A long file cut at as_of does not mention institutions that are listed later.
            if study.as_of is None or not is_long(inputs, "prices"):
                raise SettingsError(message)
            findings.append(
                Finding(
                    table="prices",
                    rule="unknown_institution",
                    severity="warning",
                    action="ignored",
                    message=message,
                )
            )
    index = _index_among_prices(inputs, study)
    chosen = [
        n
        for n in prices
        if n != system and n not in data.exclude and (n != index if data.include is None else n in data.include)
    ]
    if index is not None:
        inputs = replace(inputs, market=_with_index(inputs, index, study))
    if system is not None and system not in prices:
        if inputs.market is None or system not in inputs.market:
            choices = [*prices, *([] if inputs.market is None else inputs.market)]
            raise SettingsError(f"system.column: {unknown('series', system, choices)}")
        if data.values != "prices" or calendar.infer_frequency(prices.index) != "daily":
            raise SettingsError(
                f"system.column: {system!r} is in data.market, which can be matched only to daily prices. "
                "Add the series to data.prices."
            )
        prices = prices.join(inputs.market[system])
    if not chosen:
        raise DataError(f"{source(study)}: no institution is left. Check data.include, data.exclude and system.column.")
    if len(chosen) == 1 and system is None:
        raise DataError(
            f"{source(study)}: {chosen[0]!r} is the only institution, so there are no others to form its system. Add "
            'institutions, or use an index as the system by setting system.kind = "column" and system.column.'
        )
    dropped = set(prices) - {system, *chosen}
    own = ("prices", "market_caps", "balance_sheet")
    conflicts = inputs.conflicts
    return replace(
        inputs,
        prices=prices[chosen if system is None else [system, *chosen]],
        conflicts=conflicts[~(conflicts["table"].isin(own) & conflicts["institution"].isin(dropped))],
        findings=tuple(f for f in findings if not (f.table in own and f.institution in dropped)),
    )


def _index_among_prices(inputs: Inputs, study: Study) -> str | None:
    """The prices' column that `data.market_index` names, unless `data.market` has one."""
    if (index := study.data.market_index) is None or (inputs.market is not None and index in inputs.market):
        return None
    return next((name for name in inputs.prices if identity(name) == identity(index)), None)


def _with_index(inputs: Inputs, column: str, study: Study) -> pd.DataFrame:
    """The market table, with the index's levels."""
    levels = inputs.prices[column]
    if study.data.values != "prices":
        frequency = file_frequency(inputs.prices, study)
        returns = usable_returns(inputs.prices, frequency, inputs.has_percent_signs, Review(study, judge_with_numpy))
        levels = 100 * np.exp(returns[column].cumsum())
    twice = inputs.conflicts[(inputs.conflicts["table"] == "prices") & (inputs.conflicts["institution"] == column)]
    index = levels.drop(twice["date"], errors="ignore").dropna().to_frame(study.data.market_index)
    return index if inputs.market is None else inputs.market.join(index, how="outer")


def source(study: Study) -> str:
    return str(study.data.prices or "prices")


def file_frequency(table: pd.DataFrame, study: Study) -> str:
    dates = table.index[table.notna().any(axis=1)]
    if len(dates) < 2:
        until = f" up to {study.as_of} (as_of)" if study.as_of else ""
        raise DataError(f"{source(study)}: fewer than two dates have values{until}. Check the file.")
    frequency, step, wanted = calendar.infer_frequency(dates), calendar.median_step(dates), study.data.frequency
    between = frequency == "monthly" and step < _SHORTEST_MONTH
    if calendar.is_coarser(frequency, wanted):
        remedy = "Supply at least monthly data."
        if frequency in ("weekly", "monthly"):
            remedy = f'Set data.frequency = "{frequency}", or supply {wanted} data.'
        kind = "data at that spacing" if between else f"{frequency} data"
        raise DataError(
            f"{source(study)}: its rows are {step:g} days apart, and {kind} gives no {wanted} returns. {remedy}"
        )
    return "weekly" if between else frequency  # Fortnightly rows are sampled by month, as weekly ones are.


def find_periods(dates: pd.DatetimeIndex, frequency: str, review: Review) -> Periods:
    """The periods of the dates that have prices. `frequency` is the file's."""
    study, data = review.study, review.study.data
    if len(dates) < 2:
        raise DataError(f"{source(study)}: fewer than two dates have usable values. Check the file.")
    sampled = frequency != data.frequency
    labels = (calendar.period_labels if sampled else calendar.row_labels)(dates, data.frequency, data.week_end)
    index = (
        labels
        if data.frequency == "daily"
        else calendar.period_range(labels[0], labels[-1], data.frequency, data.week_end)
    )
    if data.end is not None:
        index = index[index <= pd.Timestamp(data.end)]
    if data.frequency != "daily" and labels[-1] in index and not is_finished(dates, labels, sampled, review):
        index = index[:-1]
    # The first period has no return, unless the file itself gives returns at the study's frequency.
    first = int(sampled or data.values == "prices")
    if data.start is not None:
        first = max(first, int(index.searchsorted(pd.Timestamp(data.start))))
    if first >= len(index):
        raise DataError(
            f"{source(study)}: its dates, {dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}, give no "
            f"{data.frequency} return in the sample. Check data.start, data.end and as_of."
        )
    labels = labels[labels <= index[-1]]
    if not sampled and labels.has_duplicates:
        message = "the period has more than one row. If the last row is not the period's close, delete it."
        review.note("prices", "merged_rows", "warning", "last used", message, date=labels[labels.duplicated()][0])
    if frequency == data.frequency == "weekly" and data.week_end == "friday" and dates[0].day_of_week == 6:
        message = (
            'the rows are dated on Sundays. If Sunday is the last day of their week, set data.week_end = "sunday".'
        )
        review.note("prices", "week_label", "warning", "dated the Friday after", message)
    return Periods(labels, index, first)
