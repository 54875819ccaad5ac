"""A sample of PIT pairs, as the likelihoods take it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, SettingsError
from ..numerics.arguments import probabilities, series
from ..numerics.kernel import Array
from ..numerics.lazy import lazy

#: A PIT of exactly 0 or 1 has no density, and one beyond this would decide a fit alone.
CLIP = 1e-10


@dataclass(frozen=True)
class Pits:
    """One period longer than the sample: the last is unobserved, and its parameters are the forecast."""

    u: Array
    v: Array
    """Both hold 0.5 where the pair is missing."""
    observed: Array
    clips: int
    forcing: str

    @classmethod
    def of(cls, u: ArrayLike, v: ArrayLike, forcing: str = "distance") -> Pits:
        u, v = probabilities("u", series("u", u)), probabilities("v", series("v", v))
        if u.size != v.size:
            raise DataError(f"u and v must have the same length, but have {u.size} and {v.size} values.")
        if forcing not in ("distance", "product"):
            raise SettingsError(f"forcing must be 'distance' or 'product', not {forcing!r}.")
        pairs = np.full((2, u.size + 1), np.nan)
        pairs[0, :-1], pairs[1, :-1] = u, v
        observed = ~np.isnan(pairs[0] + pairs[1])
        pairs = np.where(observed, pairs, 0.5)
        clipped = np.minimum(np.maximum(pairs, CLIP), 1 - CLIP)
        return cls(clipped[0], clipped[1], observed.astype(float), int(np.count_nonzero(clipped != pairs)), forcing)

    @lazy
    def count(self) -> int:
        return int(np.count_nonzero(self.observed))

    @lazy
    def vary(self) -> bool:
        return all(pit.min() < pit.max() for pit in self.present)

    @lazy
    def shock(self) -> Array:
        return np.abs(self.u - self.v) if self.forcing == "distance" else self.u * self.v

    @property
    def present(self) -> tuple[Array, Array]:
        return self.u[self.observed > 0], self.v[self.observed > 0]
