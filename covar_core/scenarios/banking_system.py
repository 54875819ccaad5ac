"""The simulated banking system of `covar demo --synthetic`: daily prices with a crisis and a failure.

A return is the sum of a market factor, a country factor and the institution's own shock, each a GJR-GARCH process with
Student t innovations. The crisis, the failure and the closing sell-off in one country are scripted on top of these, so
that every part of the report has something to show. Under stress, the more leveraged institutions fall further.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..margins.recursion import simulate_returns
from ..numerics.kernel import Array
from .synthetic import INDEX, LABEL

LAST_DAY = "2024-12-13"
_DAYS = pd.bdate_range("2012-12-31", LAST_DAY, name="date")
_QUARTERS = pd.date_range(_DAYS[0], _DAYS[-1], freq="QE", name="date")
_SEED = 1

CRISIS = pd.Timestamp("2021-03-01"), pd.Timestamp("2021-11-30")
FAILED, FAILURE_DATE = "ROWAN", pd.Timestamp("2021-06-18")
#: Simple returns on the failed bank's last five trading days.
_LAST_DAYS = (-0.12, -0.22, -0.31, -0.18, -0.55)
_SELL_OFF_COUNTRY, _SELL_OFF = "Southland", (pd.Timestamp("2024-09-16"), _DAYS[-1])

#: XTS is the currency code that ISO 4217 reserves for tests. Market caps are in millions of euros at the start.
_INSTITUTIONS = pd.DataFrame(
    [
        ("OAK", "Northland", "Banks", "XTS", 120_000, 11, 1.15),
        ("PINE", "Northland", "Banks", "XTS", 45_000, 9, 0.95),
        ("BIRCH", "Northland", "Banks", "XTS", 14_000, 8, 0.75),
        ("FIR", "Northland", "Insurers", "XTS", 30_000, 7, 0.70),
        ("MAPLE", "Midland", "Banks", "EUR", 90_000, 14, 1.25),
        ("ROWAN", "Midland", "Banks", "EUR", 40_000, 26, 1.45),
        ("ALDER", "Midland", "Banks", "EUR", 22_000, 12, 1.00),
        ("HAZEL", "Midland", "Insurers", "EUR", 50_000, 9, 0.80),
        ("CEDAR", "Southland", "Banks", "EUR", 60_000, 16, 1.20),
        ("OLIVE", "Southland", "Banks", "EUR", 25_000, 21, 1.30),
        ("LAUREL", "Southland", "Banks", "EUR", 9_000, 13, 0.90),
        ("MYRTLE", "Southland", "Insurers", "EUR", 16_000, 8, 0.75),
    ],
    columns=["institution", "country", "group", "currency", "market_cap", "leverage", "beta"],
).set_index("institution")
_COUNTRIES = list(_INSTITUTIONS["country"].unique())

STUDY = f"""{LABEL} `covar demo --synthetic`. No real institution or market is behind it.
#
# The demo writes this folder afresh each time. Copy it before you edit it.

preset = "monitor"

[data]
prices = "prices.csv"
institutions = "institutions.csv"
market_caps = "market_caps.csv"
market_caps_currency = "EUR"
market_caps_unit = "million"
market = "market.csv"
balance_sheet = "balance_sheet.csv"
macro = "macro.csv"
crises = "crises.csv"
fx = "fx.csv"
base_currency = "EUR"
market_index = "{INDEX}"

[system]
kind = "cap"

[groups]
by = ["country"]

[network]
by = "institution"

[vulnerability]
rate = "RATE"
rate_in_percent = true

[determinants]
market = [
  {{ name = "volatility", column = "VOLATILITY", label = "Implied volatility", unit = "points" }},
  {{ name = "d_spread", column = "SPREAD", transform = "diff", label = "Change in the spread", unit = "points" }},
]

[[determinants.macro]]
name = "gdp_growth"
column = "gdp_growth"
label = "GDP growth"
unit = "points"

[[determinants.macro]]
name = "d_unemployment"
column = "unemployment_rate"
transform = "diff"
label = "Change in unemployment"
unit = "points"

[report]
title = "Simulated banking system (no real data)"
"""


def simulate_banking_system() -> dict[str, pd.DataFrame]:
    """Every input table of a study, by name. They are the same at each call."""
    rng = np.random.default_rng(_SEED)
    crisis = _intensity(*CRISIS)
    stress = pd.DataFrame(dict.fromkeys(_COUNTRIES, crisis), _DAYS)
    stress[_SELL_OFF_COUNTRY] += 1.3 * _intensity(*_SELL_OFF, peak=0.9)

    shocks, variance = _garch(rng)
    scale = 0.009 * (1 + 2 * stress.mean(axis=1).to_numpy())
    market, volatility = scale * shocks + 0.0002 - 0.004 * crisis, scale * np.sqrt(variance)
    in_euros = _prices(market, stress, rng)
    rate = 9 * np.exp(_autoregression(rng, 0.999, 0.003))
    foreign = (_INSTITUTIONS["currency"] == "XTS").to_numpy()
    market_caps = in_euros / 100 * _INSTITUTIONS["market_cap"]
    variables = {
        INDEX: 1000 * np.exp(market.cumsum()),
        "VOLATILITY": 100 * np.sqrt(252) * volatility * rng.lognormal(0.1, 0.05, _DAYS.size),
        "SPREAD": 0.4 * np.exp(_autoregression(rng, 0.99, 0.02)) + 1.5 * stress.mean(axis=1),
        "RATE": 2.5 + _autoregression(rng, 0.999, 0.015) - 1.5 * crisis.cumsum() / crisis.sum(),
    }
    institutions = _INSTITUTIONS[["country", "group", "currency"]].reset_index()
    institutions.insert(1, "name", "Sim " + institutions["institution"].str.title())
    # The bank is resolved on the Monday after its last price, so it is still on that Friday's watch list.
    institutions["member_until"] = institutions["institution"].map({FAILED: FAILURE_DATE + pd.Timedelta(days=3)})
    return {
        "prices": (in_euros * np.where(foreign, rate[:, None], 1)).reset_index(),
        "institutions": institutions,
        "market_caps": market_caps.reset_index(),
        "market": pd.DataFrame(variables, _DAYS).reset_index(),
        "balance_sheet": _balance_sheets(market_caps, rng),
        "macro": _macro(stress, rng),
        "crises": pd.DataFrame([("Simulated crisis", *CRISIS)], columns=["name", "start", "end"]),
        "fx": pd.DataFrame({"date": _DAYS, "EURXTS": rate}),
    }


def _intensity(start: pd.Timestamp, end: pd.Timestamp, peak: float = 0.4) -> Array:
    """Zero outside an episode. Within it, it rises to 1 at the share `peak` of its length, and then falls."""
    return np.interp((_DAYS - start) / (end - start), [0, peak, 1.2], [0, 1, 0])


def _garch(rng: np.random.Generator) -> tuple[Array, Array]:
    """Daily shocks and their conditional variances. The unconditional variance is 1."""
    params = {"mu": 0.0, "omega": 0.015, "alpha1": 0.015, "gamma1": 0.08, "beta1": 0.93}
    return simulate_returns(rng.standard_t(8, _DAYS.size) * np.sqrt(6 / 8), params, 1.0)


def _shocks(rng: np.random.Generator, series: int) -> Array:
    return np.column_stack([_garch(rng)[0] for _ in range(series)])


def _autoregression(rng: np.random.Generator, persistence: float, step: float) -> Array:
    path = rng.normal(0, step, _DAYS.size)
    for day in range(1, path.size):
        path[day] += persistence * path[day - 1]
    return path


def _prices(market: Array, stress: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """In euros, from about 100. The failed bank has none after its failure."""
    by_country = 0.004 * (1 + 2 * stress) * _shocks(rng, len(_COUNTRIES)) - 0.003 * stress
    local_stress = stress[_INSTITUTIONS["country"]].to_numpy()
    leverage, beta = _INSTITUTIONS["leverage"].to_numpy(), _INSTITUTIONS["beta"].to_numpy()
    own = 0.007 * (1 + local_stress) * _shocks(rng, beta.size) - 0.0005 * (leverage - 10) * local_stress
    returns = market[:, None] * beta + by_country[_INSTITUTIONS["country"]].to_numpy() + own
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), _DAYS, _INSTITUTIONS.index.rename(None))

    survived = prices.loc[:FAILURE_DATE, FAILED].copy()
    survived.iloc[-len(_LAST_DAYS) :] = survived.iloc[-len(_LAST_DAYS) - 1] * np.cumprod(np.add(1, _LAST_DAYS))
    return prices.assign(**{FAILED: survived})


def _balance_sheets(market_caps: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Book values follow the market's slowly, so a fall in price raises market leverage."""
    at_quarter_end = market_caps.reindex(_QUARTERS, method="ffill")
    equity = at_quarter_end.ewm(halflife=8).mean().where(at_quarter_end.notna())
    assets = equity * _INSTITUTIONS["leverage"] * np.exp(rng.normal(0, 0.015, equity.shape).cumsum(axis=0))
    sheets = pd.DataFrame({"total_assets": assets.stack(), "book_equity": equity.stack()})
    return sheets.dropna().rename_axis(["date", "institution"]).reset_index()


def _macro(stress: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Output falls in a quarter of financial stress, and unemployment rises afterwards."""
    quarterly = stress.resample("QE").mean().reindex(_QUARTERS)
    growth = 0.45 - 2.5 * quarterly + rng.normal(0, 0.3, quarterly.shape)
    unemployment = 7 - 3 * (growth - 0.45).ewm(halflife=4, adjust=False).mean() + rng.normal(0, 0.1, growth.shape)
    table = pd.DataFrame({"gdp_growth": growth.stack(), "unemployment_rate": unemployment.stack()})
    return table.rename_axis(["date", "country"]).reset_index()
