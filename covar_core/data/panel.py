"""The checked data that every model starts from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..margins.history import ReturnHistory
from .inputs import Inputs
from .realised import Realised, portfolio_history
from .tables import REALISED_COLUMNS


@dataclass(frozen=True)
class Panel:
    """The wide tables share one index, the calendar of periods, and one column per institution."""

    returns: pd.DataFrame
    """Decimal log returns; NaN where missing or masked."""
    periods: pd.DataFrame
    """How many periods each return spans: 1, or more after a gap."""
    finer_returns: pd.DataFrame | None
    """The price file's own log returns in local currency, if it has several rows a period. The index is each row's
    period, and starts with the file, not the sample."""
    realised: Realised | None
    """None unless the margins read realised variances, and the price file has several rows a period."""
    system_returns: pd.DataFrame
    """Each institution's own system, also on dates where the institution has no return."""
    common_returns: np.ndarray | None
    """The returns of the portfolio of all members. None if all institutions share one system anyway."""
    prices: pd.DataFrame
    """Period prices, in the currency of the returns. Masked jumps are divided out; stale prices are NaN."""
    last_days: pd.DataFrame | None
    """For a daily file, the usable prices of the last half year, including those after the last complete period."""
    caps: pd.DataFrame | None
    """Market caps at each period's end, all in one currency."""
    weights: pd.DataFrame
    """Each member's unnormalised weight in that period's system; NaN for others, and under a named system."""
    next_members: pd.DataFrame
    """True for the institutions that, as known at each period's end, are members of the system in the next period."""
    institutions: pd.DataFrame
    """The `institutions` table."""
    active: tuple[str, ...]
    """The active institutions, which should have a result at the last date. `quality.min_coverage` is a share of them.
    """
    next_date: pd.Timestamp
    frequency: str
    week_end: str
    """The weekday that ends a week, even if the study says `latest`."""
    findings: pd.DataFrame
    suspects: pd.DataFrame
    """The suspect moves in the last few returns: `institution`, `date` and `rule`."""
    inputs: Inputs
    """The inputs as they were known at `as_of`."""

    @property
    def dates(self) -> np.ndarray:
        """The dates of all periods, followed by the date of the forecast period."""
        return self.returns.index.append(pd.DatetimeIndex([self.next_date])).to_numpy()

    @property
    def whole_system(self) -> pd.Series:
        """The returns of the portfolio of all members, or of the named system."""
        values = self.system_returns.iloc[:, 0].to_numpy() if self.common_returns is None else self.common_returns
        return pd.Series(values, self.returns.index)

    def history(self, name: str) -> ReturnHistory:
        """The data to which an institution's margin is fitted."""
        if (found := self.realised) is None:
            return ReturnHistory.of(self.returns[name])
        column = self.returns.columns.get_loc(name)
        return ReturnHistory.of(
            self.returns[name], np.column_stack([found.own[:, column], found.systems[:, column, 1]])
        )

    def system_history(self, name: str) -> ReturnHistory:
        if (found := self.realised) is None:
            return ReturnHistory.of(self.system_returns[name])
        return ReturnHistory.of(self.system_returns[name], found.systems[:, self.returns.columns.get_loc(name)].copy())

    @property
    def common_history(self) -> ReturnHistory | None:
        """The history of the portfolio of all members. None if `common_returns` is None."""
        if self.common_returns is None:
            return None
        return ReturnHistory.of(self.common_returns, None if self.realised is None else self.realised.whole)

    def portfolio_history(self, weights: pd.DataFrame, average: str) -> ReturnHistory:
        return portfolio_history(self.returns, None if self.realised is None else self.realised.days, weights, average)

    @property
    def period_returns(self) -> pd.DataFrame:
        """The returns for estimating volatility: a return across a gap is scaled to the variance of one period."""
        return self.returns / np.sqrt(self.periods)

    def wide(self, table: pd.DataFrame, column: str, *, date: str = "date") -> pd.DataFrame:
        """A long table's column, laid out as the returns are."""
        return table.pivot(index=date, columns="institution", values=column).reindex_like(self.returns).astype(float)

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of the run that describe the data."""
        prices = self.prices.rename_axis(index="date", columns="institution").stack().dropna()
        crises = self.inputs.crises
        weights = self.weights.to_numpy()
        shares = weights / np.nancumsum(np.where(np.isnan(weights), 0.0, weights), axis=1)[:, -1:]
        tables = {
            "returns": self._long(
                ret=self.returns.to_numpy(), system_ret=self.system_returns.to_numpy(), periods=self.periods.to_numpy()
            ),
            "findings": self.findings,
            "membership": self._long(weight=shares),
            "institutions": self.institutions,
            "prices": prices.rename("price").reset_index(),
        }
        if crises is not None and not crises.empty:
            tables["crises"] = crises[["name", "start", "end"]]
        if (found := self.realised) is not None:
            values = (part[..., measure] for part in (found.own, found.systems) for measure in (0, 1))
            tables["realised"] = self._long(**dict(zip(REALISED_COLUMNS, values, strict=True)))
            tables["days"] = found.days.table(self.returns.index)
        return tables

    def _long(self, **values: np.ndarray) -> pd.DataFrame:
        return self.long(np.any([~np.isnan(array) for array in values.values()], axis=0), values)

    def long(self, cells: np.ndarray, values: Mapping[str, np.ndarray]) -> pd.DataFrame:
        """A row for each of the `cells` that is True, of arrays that are laid out as the returns are."""
        rows, columns = np.nonzero(cells)
        keys = {"date": self.returns.index[rows], "institution": self.returns.columns.take(columns)}
        return pd.DataFrame(keys | {name: array[rows, columns] for name, array in values.items()})
