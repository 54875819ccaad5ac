"""The institution and macro regressions: a quarter's mean ΔCoVaR on variables lagged by some quarters."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...config.determinants import Variable
from ...config.study import Study
from ...data.accounts import PLAUSIBLE_RATIO
from ...data.alignment import quarter_ends
from ...data.calendar import period_labels
from ...data.findings import Finding
from ...data.market import index_returns
from ...data.panel import Panel
from ...data.variables import VariableReader, by_owner
from .design import Design

#: For a beta or a volatility: the quarters of returns that it reads, and the fewest returns, about half.
#: A quarter's three monthly returns would give nothing but noise.
_WINDOWS = {"daily": (1, 30), "weekly": (1, 7), "monthly": (4, 6)}


class Quarters:
    """The grid of these regressions. Its arrays are quarters by institutions, with no quarter left out."""

    def __init__(self, panel: Panel, study: Study, measures: pd.DataFrame) -> None:
        self.settings, dates = study.determinants, panel.returns.index
        self.ends = quarter_ends(dates[0], dates[-1], max(self.settings.horizons))
        self.names = panel.returns.columns[panel.returns.columns.isin(measures["institution"].unique())]
        quarter = period_labels(pd.DatetimeIndex(measures["date"]), "quarterly")
        means = measures.groupby([quarter, "institution"])[["delta_covar", "value_at_risk"]].mean()
        self.means = means.reset_index()
        self.row = self.ends.get_indexer(self.means["date"])
        self.column = self.names.get_indexer(self.means["institution"])

    def mean(self, measure: str) -> np.ndarray:
        grid = np.full((len(self.ends), len(self.names)), np.nan)
        grid[self.row, self.column] = self.means[measure]
        return grid

    def designs(self, model: str, terms: dict[str, np.ndarray], excluded: dict[str, np.ndarray]) -> list[Design]:
        period = self.row - max(self.settings.horizons) + 1
        rows = self.means[["date", "institution", "delta_covar"]].assign(period=period)

        def lagged(grids: dict[str, np.ndarray], horizon: int) -> dict[str, np.ndarray]:
            return {name: grid[self.row - horizon, self.column] for name, grid in grids.items()}

        return [
            Design(
                model,
                horizon,
                "quarter",
                rows,
                pd.DataFrame(lagged(terms, horizon)),
                self.settings.time_effects,
                lagged(excluded, horizon),
            )
            for horizon in sorted(self.settings.horizons)
        ]


def institution_designs(panel: Panel, study: Study, measures: pd.DataFrame) -> tuple[list[Design], list[Finding]]:
    """Karimalis and Nomikos's equation 22."""
    # Use the market caps as given, not the panel's converted ones, because book equity is in the same currency.
    sheets, caps = panel.inputs.balance_sheet, panel.inputs.market_caps
    if sheets is None or caps is None:
        return [], []
    grid = Quarters(panel, study, measures)
    books, quotes = (VariableReader(t, grid.ends, "quarterly", study) for t in ("balance_sheet", "market_caps"))
    # Vendors pad a dead firm's balance sheets with zeros.
    owned = by_owner(sheets[~(sheets["total_assets"] <= 0)], "institution")
    assets, equity = (
        books.read_each(owned, grid.names, Variable(name=name, column=name)) for name in ("total_assets", "book_equity")
    )
    frames = {name: caps[name].to_frame("market_cap") for name in caps}
    cap = quotes.read_each(frames, grid.names, Variable(name="market_cap", column="market_cap"))
    positive = np.where(equity > 0, equity, np.nan)
    beta, volatility = _beta_and_volatility(panel, study, grid)
    terms = {
        "value_at_risk": grid.mean("value_at_risk"),
        "market_to_book": cap / positive,
        "size": np.log(positive),
        "leverage": assets / positive,
        "beta": beta,
        "volatility": volatility,
    }
    terms |= {v.name: books.read_each(owned, grid.names, v) for v in study.determinants.balance_sheet}
    begun = np.logical_or.accumulate(~np.isnan(terms["value_at_risk"]), axis=0)
    excluded = {
        "lag reaches before the first estimate": ~begun,
        "book equity at or below zero": equity <= 0,
        "no balance sheet": np.isnan(assets) | np.isnan(equity),
        "no market cap": np.isnan(cap),
    }
    findings = books.findings() + quotes.findings() + _odd_units(terms["market_to_book"], grid.names)
    return grid.designs("institution", terms, excluded), findings


def macro_designs(panel: Panel, study: Study, measures: pd.DataFrame) -> tuple[list[Design], list[Finding]]:
    """Karimalis and Nomikos's equation 23."""
    if not study.determinants.macro or panel.inputs.macro is None:
        return [], []
    grid = Quarters(panel, study, measures)
    homes = pd.Index(panel.institutions.set_index("institution")["country"].reindex(grid.names))
    reader = VariableReader("macro", grid.ends, "quarterly", study)
    countries = by_owner(panel.inputs.macro, "country")
    terms = {v.name: reader.read_each(countries, homes, v) for v in study.determinants.macro}
    causes = {
        "no country in data.institutions": homes.isna(),
        "no macro data for its country": ~homes.isin(list(countries)),
    }
    excluded = {cause: np.tile(rows, (len(grid.ends), 1)) for cause, rows in causes.items()}
    return grid.designs("macro", terms, excluded), reader.findings()


def _beta_and_volatility(panel: Panel, study: Study, grid: Quarters) -> tuple[np.ndarray, np.ndarray]:
    own = panel.returns[grid.names]
    market = panel.system_returns[grid.names] if study.data.market_index is None else index_returns(panel, study)
    quarter = period_labels(own.index, "quarterly")
    span, fewest = _WINDOWS[panel.frequency]

    def total(values: np.ndarray) -> np.ndarray:
        sums = pd.DataFrame(values).groupby(quarter).sum().reindex(grid.ends, fill_value=0).to_numpy(float)
        return sum(np.pad(sums, ((back, 0), (0, 0)))[: len(sums)] for back in range(span))  # type: ignore[return-value]

    def covariance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
        n = total(~np.isnan(a))
        n = np.where(n >= fewest, n, np.nan)
        return (total(a * b) - total(a) * total(b) / n) / (n - 1)

    r, m = own.to_numpy(), market.to_numpy()
    both = ~np.isnan(r + m)
    paired_r, paired_m = np.where(both, r, np.nan), np.where(both, m, np.nan)
    variance = covariance(paired_m, paired_m)
    beta = covariance(paired_r, paired_m) / np.where(variance > 1e-16, variance, np.nan)
    return beta, np.sqrt(np.maximum(covariance(r, r), 0))


def _odd_units(ratio: np.ndarray, names: pd.Index) -> list[Finding]:
    typical, (low, high) = pd.DataFrame(ratio, columns=names).median(), PLAUSIBLE_RATIO
    if (odd := typical[(typical < low) | (typical > high)]).empty:
        return []
    message = (
        f"the median market-to-book ratio is outside {low:g} to {high:g} for {len(odd)} institution(s), "
        f"such as {odd.index[0]} ({odd.iloc[0]:.3g}). Give market caps and balance sheets in one unit and currency."
    )
    return [
        Finding(
            table="balance_sheet",
            rule="market_to_book_units",
            severity="warning",
            action="used as given",
            message=message,
            value=len(odd),
        )
    ]
