"""What a margin reads of a series: its returns, and what the days within each period showed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..numerics.kernel import Array, floats

#: A period's realised variance, the part of it from falling days, and that part of the system's. A series that is a
#: system itself has the first two.
REALISED = ("rv", "rs", "rs_system")


@dataclass(frozen=True)
class History:
    ret: Array
    """NaN where missing."""
    realised: Array
    """A row for each return, and a column for each of the `REALISED` measures that there are: none without days."""

    @classmethod
    def of(cls, returns: History | ArrayLike, realised: Array | None = None) -> History:
        if isinstance(returns, History):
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

    def __getitem__(self, periods: slice) -> History:
        return History(self.ret[periods], self.realised[periods])

    def keeping(self, measures: int) -> History:
        return History(self.ret, self.realised[:, :measures])

    def then(self, later: History) -> History:
        realised = np.concatenate([self.realised, later.realised[:, : self.measures]])
        return History(np.concatenate([self.ret, later.ret]), realised)

    def with_next_period(self) -> History:
        """With one more period, of which nothing is known yet."""
        return self.then(History(np.full(1, np.nan), np.full((1, self.measures), np.nan)))
