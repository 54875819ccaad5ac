"""A sample of PIT pairs, prepared for the likelihoods."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..errors import DataError, SettingsError
from ..numerics.arguments import probabilities, series
from ..numerics.kernel import Array, kernel
from ..numerics.lazy import lazy

#: PITs are clipped to [CLIP, 1 - CLIP]. At 0 or 1 there is no density, and a more extreme PIT would dominate the fit.
CLIP = 1e-10


@dataclass(frozen=True)
class Pits:
    """PIT pairs, followed by one unobserved period. The parameters filtered for that period are the forecast."""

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
        u, v, observed, clips = _paired(u, v)
        return cls(u, v, observed, clips, forcing)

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


@kernel(brief=True)
def _paired(u: Array, v: Array) -> tuple[Array, Array, Array, int]:
    first, second, observed, clips = np.full(u.size + 1, 0.5), np.full(u.size + 1, 0.5), np.zeros(u.size + 1), 0
    for t in range(u.size):
        if not math.isnan(u[t] + v[t]):
            first[t], second[t] = min(max(u[t], CLIP), 1 - CLIP), min(max(v[t], CLIP), 1 - CLIP)
            observed[t], clips = 1.0, clips + int(first[t] != u[t]) + int(second[t] != v[t])
    return first, second, observed, clips
