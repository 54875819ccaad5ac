"""A synthetic study with known parameters: every input table, and the truth behind the prices."""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import stdtr

from ..errors import SettingsError
from ..innovations.law import Innovation
from ..margins.recursion import simulate_returns
from ..numerics.kernel import Array

MAX_INSTITUTIONS, MAX_WEEKS = 5_000, 13_000
INDEX = "INDEX"
_COPULA_NU = 6.0
_BURN_IN = 200
#: A long sample starts earlier, since prices that are dated in the future are refused.
_USUAL_START, _LAST_DATE = pd.Timestamp("2000-01-07"), pd.Timestamp("2026-10-30")
_COUNTRIES = ("AA", "BB", "CC")

#: How a synthetic study file begins. Only such a study is ever overwritten.
LABEL = "# SYNTHETIC DATA from"
_STUDY = f"""{LABEL} `covar simulate`. No real institution or market is behind it.
#
# truth.csv has each series' AR(1)-GJR(1,1) skewed-t margin, and the rho and nu of its static Student
# copula with {INDEX}. Two institutions have the product of their rhos. {INDEX} is in market.csv. The other
# tables have no effect on the prices, so the regressions have nothing but common volatility to find.

[data]
prices = "prices.csv"
institutions = "institutions.csv"
market_caps = "market_caps.csv"
market = "market.csv"
balance_sheet = "balance_sheet.csv"
macro = "macro.csv"
crises = "crises.csv"
fx = "fx.csv"
base_currency = "EUR"
market_index = "{INDEX}"

[determinants]
market = [
  {{ name = "volatility", column = "VOLATILITY" }},
  {{ name = "d_rate", column = "RATE", transform = "diff" }},
  {{ name = "index", column = "{INDEX}", transform = "log_return" }},
]
macro = [
  {{ name = "gdp_growth", column = "gdp_growth" }},
  {{ name = "d_unemployment", column = "unemployment_rate", transform = "diff" }},
]
"""


def simulate(institutions: int, weeks: int, seed: int) -> dict[str, pd.DataFrame]:
    """The input tables and `truth`, by name. There are `weeks` returns, so one price more."""
    for name, value, least, most in (
        ("institutions", institutions, 2, MAX_INSTITUTIONS),
        ("weeks", weeks, 2, MAX_WEEKS),
        ("seed", seed, 0, 2**63 - 1),
    ):
        if not least <= value <= most:
            raise SettingsError(f"--{name} must be from {least} to {most:,}, not {value}.")
    rng = np.random.default_rng(seed)
    names = [f"SIM{i + 1:0{max(len(str(institutions)), 2)}}" for i in range(institutions)]
    truth = _draw_parameters([*names, INDEX], rng)
    returns, sigma = _draw_returns(truth, weeks, rng)
    end = min(_USUAL_START + pd.DateOffset(weeks=weeks), _LAST_DATE)
    dates = pd.date_range(end=end, periods=weeks + 1, freq="W-FRI", name="date")
    levels = pd.DataFrame(100 * np.exp(np.vstack([0 * returns[0], returns.cumsum(axis=0)])), dates, truth.index)
    return {"prices": levels[names].reset_index(), "truth": truth.reset_index()} | _side_tables(
        levels, sigma[:, -1], rng
    )


def write_study(folder: Path, tables: dict[str, pd.DataFrame], text: str = _STUDY) -> None:
    """Refuses to overwrite anything but an earlier synthetic study."""
    study, files = folder / "study.toml", {name: folder / f"{name}.csv" for name in tables}
    try:
        ours = study.is_file() and study.read_bytes().startswith(LABEL.encode())
        if not ours and (taken := [path.name for path in (study, *files.values()) if path.exists()]):
            raise SettingsError(f"{folder}: already holds {', '.join(taken)}. Name a new folder.")
        folder.mkdir(parents=True, exist_ok=True)
        study.write_text(text, "utf-8")
        for name, table in tables.items():
            table.to_csv(files[name], index=False, float_format="%.10g")
    except OSError as error:
        raise SettingsError(f"{folder}: cannot be written to ({error.strerror}). Name another folder.") from None


def _draw_parameters(names: list[str], rng: np.random.Generator) -> pd.DataFrame:
    ranges = {
        "mu": (0.0, 0.001),
        "ar1": (-0.1, 0.05),
        "volatility": (0.025, 0.045),
        "alpha1": (0.02, 0.05),
        "gamma1": (0.06, 0.12),
        "beta1": (0.82, 0.87),
        "nu": (6.0, 10.0),
        "xi": (0.85, 1.0),
        "copula_rho": (0.45, 0.9),
    }
    truth = pd.DataFrame({name: rng.uniform(*ends, len(names)) for name, ends in ranges.items()}, index=names)
    truth.loc[INDEX, ["volatility", "copula_rho"]] = 0.025, 1.0
    persistence = truth["alpha1"] + truth["beta1"] + truth["gamma1"] / 2
    truth.insert(2, "omega", truth.pop("volatility") ** 2 * (1 - persistence))
    return truth.assign(copula_nu=_COPULA_NU).rename_axis("institution")


def _draw_returns(truth: pd.DataFrame, weeks: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """The returns, and the volatility of each week and of the next."""
    n, p = weeks + _BURN_IN, {name: column.to_numpy() for name, column in truth.items()}
    rho = p["copula_rho"]
    normals = rho * rng.standard_normal((n, 1)) + np.sqrt(1 - rho**2) * rng.standard_normal((n, rho.size))
    pits = stdtr(_COPULA_NU, normals / np.sqrt(rng.chisquare(_COPULA_NU, (n, 1)) / _COPULA_NU))
    z = Innovation("skewt", (p["nu"], p["xi"])).ppf(pits)
    z = np.vstack([z, np.zeros(rho.size)])  # For the volatility of the week after.
    paths = [
        simulate_returns(column, params, params["omega"] / (1 - params["beta1"]))
        for column, params in zip(z.T, truth.to_dict("records"), strict=True)
    ]
    returns, variance = (np.column_stack(part) for part in zip(*paths, strict=True))
    return returns[_BURN_IN:-1], np.sqrt(variance[_BURN_IN:])


def _side_tables(levels: pd.DataFrame, index_sigma: Array, rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    dates, names = levels.index, levels.columns.drop(INDEX)
    quarters = pd.date_range(dates[0] - pd.Timedelta(days=92), dates[-1], freq="QE", name="date")

    def walk(shape: tuple[int, ...], step: float) -> Array:
        return rng.normal(0, step, shape).cumsum(axis=0)

    def long(key: str, keys: list[str], **columns: Array) -> pd.DataFrame:
        index = pd.MultiIndex.from_product([quarters, keys], names=["date", key])
        return pd.DataFrame({name: values.ravel() for name, values in columns.items()}, index).reset_index()

    caps = levels[names] * rng.lognormal(5, 0.8, names.size)
    equity = caps.reindex(quarters, method="nearest").ewm(halflife=6).mean().to_numpy()
    leverage = rng.uniform(8, 22, names.size) * np.exp(walk(equity.shape, 0.02))
    per_country = (quarters.size, len(_COUNTRIES))
    peak = dates[int(index_sigma.argmax())]
    market = {
        INDEX: levels[INDEX],
        "VOLATILITY": 100 * np.sqrt(52) * index_sigma * rng.lognormal(0, 0.1, dates.size),
    }
    institutions = {
        "institution": names,
        "name": [f"Synthetic institution {name[3:]}" for name in names],
        "country": np.resize(_COUNTRIES, names.size),
        "group": np.resize(["Banks", "Insurers"], names.size),
        "currency": "EUR",
    }
    return {
        "institutions": pd.DataFrame(institutions),
        "market_caps": caps.reset_index(),
        "market": pd.DataFrame(market | {"RATE": 3 + walk((dates.size,), 0.05)}).reset_index(),
        "balance_sheet": long("institution", list(names), total_assets=equity * leverage, book_equity=equity),
        "macro": long(
            "country",
            list(_COUNTRIES),
            gdp_growth=rng.normal(0.4, 0.6, per_country),
            unemployment_rate=7 * np.exp(walk(per_country, 0.03)),
        ),
        "crises": pd.DataFrame(
            {
                "name": ["Synthetic crisis"],
                "start": peak - pd.Timedelta(weeks=13),
                "end": peak + pd.Timedelta(weeks=26),
            }
        ),
        "fx": pd.DataFrame({"date": dates, "EURUSD": 1.1 * np.exp(walk((dates.size,), 0.01))}),
    }
