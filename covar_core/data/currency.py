"""Exchange rates, and whether market caps can be compared without conversion."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..config.data import DataSettings
from ..errors import DataError, SettingsError
from . import calendar
from .inputs import Inputs
from .quality import rules
from .quality.caps import check_cap_currency
from .quality.evidence import at, each, log_moves, tally
from .quality.review import Review
from .quality.rule import Check
from .returns import LocalReturns

#: Exchanges quote these in hundredths. Returns are unaffected, and market caps are taken to be in the main unit.
_SUBUNITS = {"GBX": "GBP", "ZAC": "ZAR", "ILA": "ILS"}
_SET_CAP_CURRENCY = 'If all market caps are in one currency, set data.market_caps_currency, such as "USD".'
_PAIR = re.compile(r"([A-Z]{3})[/_ .-]?([A-Z]{3})?(=X?| CURNCY)?")


def currencies(inputs: Inputs) -> pd.Series:
    """Each price column's currency; missing where `institutions` gives none."""
    if inputs.institutions is None:
        return pd.Series(np.nan, inputs.prices.columns, dtype="str")
    given = inputs.institutions.set_index("institution")["currency"].reindex(inputs.prices.columns)
    return given.str.upper().replace(_SUBUNITS)


@dataclass(frozen=True)
class Rates:
    """The exchange rates into the base currency for each column's prices and market caps, in each period."""

    prices: pd.DataFrame
    caps: pd.DataFrame


def period_rates(inputs: Inputs, series: LocalReturns, review: Review) -> Rates | None:
    """The checked exchange rates for each period, or None if nothing needs converting."""
    data, system, prices, first = review.study.data, review.study.system.column, series.prices, series.first
    if data.base_currency is None:
        if inputs.fx is not None:
            raise SettingsError('data.fx has no effect without a base currency. Set data.base_currency, such as "EUR".')
        return None
    base, own = data.base_currency.upper(), currencies(inputs)
    if system is not None and pd.isna(own[system]):
        own[system] = base
        message = (
            "the system's series has no currency. If it is not in the base currency, give it a row in "
            "data.institutions."
        )
        review.note("prices", "system_currency", "warning", f"taken to be in {base}", message, institution=system)
    own = own.mask(prices.isna().all(), base)
    if own.isna().any():
        raise DataError(
            f"data.base_currency is set, but {own.index[own.isna()][0]!r} has no currency. Add a column "
            "`currency` to data.institutions, with a code for every institution."
        )
    of_caps = own
    if data.market_caps_currency is not None and inputs.market_caps is not None:
        of_caps = pd.Series(data.market_caps_currency.upper(), own.index)
    foreign = sorted({*own, *of_caps} - {base})
    if not foreign:
        return None
    if inputs.fx is None:
        raise SettingsError(f"converting {', '.join(foreign)} to {base} needs exchange rates. Set data.fx.")
    table = pd.DataFrame({code: _rate(inputs.fx.where(inputs.fx > 0), code, base, data) for code in foreign})
    if calendar.is_coarser(frequency := calendar.infer_frequency(table.index), data.frequency):
        raise DataError(
            f"{data.fx or 'fx'}: {frequency} rates cannot convert {data.frequency} returns. Supply rates that are at "
            f"least {data.frequency}."
        )
    rates = calendar.sample(table, data.frequency, data.week_end).reindex(prices.index)
    moves = log_moves(rates).to_numpy()
    rows, columns = np.nonzero(np.abs(moves) > 0.5)
    jumps = at(rates, rows, columns, value=np.exp(moves[rows, columns]), size=np.abs(moves[rows, columns]))
    priced = np.column_stack([prices.loc[:, (own == code) | (of_caps == code)].notna().any(axis=1) for code in foreign])
    lacking = (rates.isna().to_numpy() & priced)[max(first - 1, 0) :]
    # The rates of the last period that are older than the prices which they convert.
    dated = table.loc[: prices.index[-1], rates.iloc[-1].notna()].notna().iloc[::-1].idxmax()
    needed = series.last_dates.groupby(own).max().reindex(dated.index)
    older = each(dated.index, date=dated.to_numpy(), until=needed.to_numpy(), value=(needed - dated).dt.days.to_numpy())
    review.check(
        "fx",
        Check(rules.OLDER_RATE, older),
        Check(rules.RATE_JUMP, jumps[jumps["row"] >= first]),
        Check(rules.MISSING_RATES, tally(rates.iloc[max(first - 1, 0) :], lacking)),
    )
    if inputs.market_caps is not None:
        check_cap_currency(inputs.market_caps, series.levels, table.assign(**{base: 1.0}), own, of_caps, review)
    rates[base] = 1.0
    return Rates(*(rates[codes.tolist()].set_axis(prices.columns, axis=1) for codes in (own, of_caps)))


def _rate(fx: pd.DataFrame, code: str, base: str, data: DataSettings) -> pd.Series:
    """The price of `code` in `base`: quoted, inverted, or crossed through a third currency."""
    quotes: dict[tuple[str, str], pd.Series] = {}
    for name in fx:
        if not (match := _PAIR.fullmatch(name.upper())):
            continue
        priced, unit = match[1], match[2]
        if unit is None:
            if data.fx_quote is None and priced == code:
                raise SettingsError(
                    f"{data.fx or 'fx'}: {name!r} could be {code} per {base}, or {base} per {code}. Set data.fx_quote "
                    f'= "per_base" or "in_base", or rename the column to {base}{code} or {code}{base}.'
                )
            if data.fx_quote is None:
                continue
            priced, unit = (base, priced) if data.fx_quote == "per_base" else (priced, base)
        quotes[priced, unit] = fx[name]
        quotes.setdefault((unit, priced), 1 / fx[name])
    if (code, base) in quotes:
        return quotes[code, base]
    for priced, third in quotes:
        if priced == code and (third, base) in quotes:
            return quotes[code, third] * quotes[third, base]
    raise DataError(f"{data.fx or 'fx'}: no rate between {code} and {base}. Add a column {code}{base} or {base}{code}.")


def caps_comparable(inputs: Inputs, names: pd.Index, review: Review) -> bool:
    """Whether unconverted caps are in one currency, as far as can be known."""
    if review.study.data.market_caps_currency is not None:
        return True
    own, weighted = currencies(inputs)[names], review.study.system.kind == "cap"
    if own.nunique() > 1:
        problem = (
            f"the prices are in {', '.join(sorted(own.dropna().unique()))}. Market caps in different currencies "
            "cannot be added or compared."
        )
        remedy = f"{_SET_CAP_CURRENCY} If each is in the currency of its prices, set data.fx and data.base_currency."
        if weighted:
            raise SettingsError(f'system.kind = "cap": {problem} {remedy}')
        review.note("market_caps", "cap_currency", "warning", "caps not used", f"{problem} {remedy}")
        return False
    listed = inputs.institutions
    countries = 0 if listed is None else listed.loc[listed["institution"].isin(names), "country"].nunique()
    if own.isna().any() and countries > 1:
        problem = f"the market caps come from {countries} countries, and their currency is not stated."
        remedy = f"{_SET_CAP_CURRENCY} If not, give each institution a `currency` in data.institutions."
        if weighted:
            raise SettingsError(f'system.kind = "cap": {problem} {remedy}')
        review.note("market_caps", "cap_currency", "warning", "taken to be in one currency", f"{problem} {remedy}")
    return True
