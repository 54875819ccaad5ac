"""Detect daily returns from markets that close at different times, so that news reaches them on different days."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..inputs import Inputs
from .review import Review

#: Countries and currencies whose exchanges close within about three hours of each other.
_REGIONS = {
    "the Americas": "US USA USD CA CAD MX MXN BR BRL AR ARS CL CLP CO COP PE PEN",
    "Europe or Africa": "EUR GB UK GBP GBX CH CHF SE SEK NO NOK DK DKK IS ISK PL PLN CZ CZK HU HUF RO RON TR TRY RU "
    "RUB DE FR IT ES NL BE LU AT PT IE FI GR CY MT SI SK HR EE LV LT BG IL ILS ILA ZA ZAR ZAC NG NGN MA MAD",
    "the Middle East or South Asia": "SA SAR AE AED QA QAR KW KWD BH BHD OM OMR EG EGP IN INR PK PKR",
    "East Asia or Oceania": "JP JPY CN CNY HK HKD TW TWD KR KRW SG SGD MY MYR TH THB ID IDR PH PHP VN VND AU AUD "
    "NZ NZD",
}
#: A one-day lead or lag is reported if the rank correlation exceeds this size and this many standard errors.
_MIN_LEAD, _MIN_Z = 0.1, 4
_REGION = {code: region for region, codes in _REGIONS.items() for code in codes.split()}


def check_closing_times(inputs: Inputs, returns: pd.DataFrame, systems: pd.DataFrame, review: Review) -> None:
    """Warn if the currencies or countries span time zones, or else if a series leads or lags its system."""
    listed = pd.DataFrame() if inputs.institutions is None else inputs.institutions.set_index("institution")
    codes = listed.reindex(index=inputs.prices.columns, columns=["currency", "country"]).astype("str")
    regions = codes.apply(lambda column: column.str.upper().map(_REGION))
    if spread := [column.dropna().unique() for _, column in regions.items() if column.nunique() > 1]:
        sign = f"the institutions trade in {' and in '.join(spread[0])}"
    else:
        sign = "" if regions["country"].notna().all() else _lead_or_lag(returns, systems)
    if sign:
        message = (
            f"{sign}. Markets that close at different times understate daily dependence, and ΔCoVaR with it. Set "
            'data.frequency = "weekly", or study one region with data.include.'
        )
        review.note("prices", "closing_times", "warning", "used as they are", message)


def _lead_or_lag(returns: pd.DataFrame, systems: pd.DataFrame) -> str:
    own, system = returns.rank(), systems.rank()
    with np.errstate(all="ignore"):
        lead = own.shift().corrwith(system) - own.corrwith(system.shift())
    lead = lead[(lead.abs() > _MIN_LEAD) & (lead.abs() * np.sqrt((own * system).count() / 2) > _MIN_Z)]
    if lead.empty:
        return ""
    if lead.max() > 0:
        return f"the returns of {lead.idxmax()} lead those of its system by a day, as if its market closed later"
    return (
        f"the returns of {lead.idxmin()} lag those of its system by a day, as if its market closed earlier or it "
        "traded thinly"
    )
