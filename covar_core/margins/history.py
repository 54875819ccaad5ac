"""The input of a margin: a series' returns, with the realised measures of each period."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.kernel import Array, floats

#: The realised measures of a period: the variance, the downside semivariance, and the system's downside semivariance. A
#: system has only the first two.
REALISED = ("rv", "rs", "rs_system")


@dataclass(frozen=True)
class ReturnHistory:
    ret: Array
    """NaN where missing."""
    realised: Array
    """A row for each return and a column for each available `REALISED` measure. No columns with one price a period."""

    @classmethod
    def of(cls, returns: ReturnHistory | ArrayLike, realised: Array | None = None) -> ReturnHistory:
        if isinstance(returns, ReturnHistory):
            return returns
        ret = floats(returns)
        return cls(ret, np.empty((ret.size, 0)) if realised is None else realised)

    @property
    def size(self) -> int:
        return self.ret.size

    @property
    def measures(self) -> int:
        return self.realised.shape[1]

    @property
    def first(self) -> int:
        """The position of the first return."""
        return int(np.argmax(~np.isnan(self.ret)))

    @property
    def end(self) -> int:
        """The position after the last return."""
        return int(np.flatnonzero(~np.isnan(self.ret))[-1]) + 1

    def __getitem__(self, periods: slice) -> ReturnHistory:
        return ReturnHistory(self.ret[periods], self.realised[periods])

    def keeping(self, measures: int) -> ReturnHistory:
        return ReturnHistory(self.ret, self.realised[:, :measures])

    def then(self, later: ReturnHistory) -> ReturnHistory:
        realised = np.concatenate([self.realised, later.realised[:, : self.measures]])
        return ReturnHistory(np.concatenate([self.ret, later.ret]), realised)

    def with_next_period(self) -> ReturnHistory:
        """The history with one more period, in which everything is missing."""
        return self.then(ReturnHistory(np.full(1, np.nan), np.full((1, self.measures), np.nan)))
