"""The joint model's forecast for one period: a margin and a weight for each member, and one copula."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr

from ..copulas.joint import JointCopula
from ..copulas.joint_draws import Simulation
from ..innovations.distribution import Distribution
from ..innovations.law import Innovation
from ..numerics.kernel import Array, kernel

#: With Student t tails, a simple return has no finite mean, and after a crash its simulated mean would be a gain.
#: Simulated gains are therefore capped at 100% in a period.
MAX_GAIN = 1.0
#: A margin is tabulated at equal steps of x / (BEND + |x|), out to an x of 1,000.
_KNOTS, BEND, EDGE = 257, 4.0, 0.996
_GRID = np.linspace(-EDGE, EDGE, _KNOTS)
_MIN_PIT = 1e-15


@dataclass(frozen=True, eq=False)
class JointMargins:
    """Each member's log return is mu + sigma z."""

    innovations: tuple[Innovation, ...]
    mu: Array
    sigma: Array

    def __getitem__(self, members: np.ndarray) -> JointMargins:
        kept = tuple(self.innovations[place] for place in np.arange(len(self.innovations))[members])
        return JointMargins(kept, self.mu[members], self.sigma[members])

    def pit(self, falls: Array | float) -> Array:
        """Each member's probability of a fall in price of at least `falls`."""
        z = (np.log1p(-np.asarray(falls)) - self.mu) / self.sigma
        return np.array([innovation.cdf(value) for innovation, value in zip(self.innovations, z, strict=True)])

    def falls(self, x: Array, nu: float) -> Array:
        """Convert (members, draws) values of the copula's t variable x to falls in price."""
        return _look_up(self.tabulated(nu), np.ascontiguousarray(x))

    def tabulated(self, nu: float) -> Array:
        """Each member's fall at each of the knots."""
        z = np.array([_innovations(innovation.distribution, innovation.values, nu) for innovation in self.innovations])
        return -np.expm1(np.minimum(self.mu[:, None] + self.sigma[:, None] * z, np.log1p(MAX_GAIN)))


@functools.lru_cache(maxsize=2048)
def _innovations(distribution: Distribution, values: tuple[float, ...], nu: float) -> Array:
    """The quantiles at the knots. The cache key is the definition, because a notebook may register its name again."""
    pits = stdtr(nu, BEND * _GRID / (1 - np.abs(_GRID)))
    return Innovation(distribution.name, values).ppf(np.clip(pits, _MIN_PIT, 1 - _MIN_PIT))


@kernel()
def _look_up(table: Array, x: Array) -> Array:
    """Linear interpolation in each member's row of the table."""
    out, steps = np.empty_like(x), (_KNOTS - 1) / 2
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            place = steps + x[i, j] / (BEND + abs(x[i, j])) * (steps / EDGE)
            out[i, j] = min(max(place, 0.0), _KNOTS - 1.000001)
        for j in range(x.shape[1]):
            knot = np.uint32(out[i, j])
            out[i, j] = table[i, knot] + (out[i, j] - knot) * (table[i, knot + np.uint32(1)] - table[i, knot])
    return out


@dataclass(frozen=True)
class JointMeasureSettings:
    """The levels and simulation settings of the joint model's measures. `system_risk` has a column for each."""

    alpha: float
    beta: float
    fall: float
    draws: int
    seed: int

    @property
    def simulation(self) -> Simulation:
        return Simulation(self.draws, self.seed)


@dataclass(frozen=True)
class TailRisk:
    """Risk measures of the system's worst outcomes, as falls in price, so a loss is positive."""

    value_at_risk: float
    expected_shortfall: float
    mes: Array
    """Each member's mean fall in those outcomes: its marginal expected shortfall."""
    shares: Array
    """Each member's share of the expected shortfall, by Euler allocation."""


@dataclass(frozen=True)
class SimulatedOutcomes:
    """Simulated periods. The arrays have a row for each member and a column for each draw."""

    x: Array
    falls: Array
    mass: Array
    """Each draw's probability."""
    weights: Array

    @functools.cached_property
    def system_fall(self) -> Array:
        return self.weights @ self.falls

    def probability(self, event: np.ndarray) -> float:
        return min(float(self.mass @ event), 1.0)

    def tail(self, beta: float) -> TailRisk:
        """The measures over the worst draws with total probability `beta`. The marginal draw gets a partial weight."""
        order = np.argsort(-self.system_fall)
        order = order[: np.searchsorted(self.mass[order].cumsum(), beta) + 1]
        parts = np.zeros(self.mass.size)
        parts[order[:-1]] = self.mass[order[:-1]] / beta
        parts[order[-1]] = 1 - parts.sum()
        value_at_risk, mes = float(self.system_fall[order[-1]]), self.falls @ parts
        shortfall = value_at_risk + float(parts @ (self.system_fall - value_at_risk))
        return TailRisk(value_at_risk, shortfall, mes, self.weights * mes / (self.weights @ mes))


@dataclass(frozen=True, eq=False)
class JointForecast:
    names: np.ndarray
    margins: JointMargins
    copula: JointCopula
    weights: Array
    """The members' weights in the system, which sum to 1."""

    def __getitem__(self, members: np.ndarray) -> JointForecast:
        """The forecast for a system that has only these members."""
        copula = JointCopula(self.copula.correlation[np.ix_(members, members)], self.copula.nu)
        weights = self.weights[members]
        return JointForecast(self.names[members], self.margins[members], copula, weights / weights.sum())

    def simulate(self, simulation: Simulation) -> SimulatedOutcomes:
        x, mass = simulation.of(self.copula.correlation, self.copula.nu, self.weights * self.margins.sigma)
        return SimulatedOutcomes(x, self.margins.falls(x, self.copula.nu), mass, self.weights)
