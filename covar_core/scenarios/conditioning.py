"""The joint model's outcomes, given the falls in price of some members or of the whole system."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import stdtr, stdtrit

from ..copulas.joint_draws import Simulation
from ..copulas.pits import CLIP
from ..errors import SettingsError
from ..models.joint import JointForecast, JointMeasureSettings, SimulatedOutcomes
from ..numerics.kernel import Array
from ..numerics.special import student_quantile

#: A member's expected fall is computed as its mean over this many quantiles.
_QUANTILES = 8192
#: A rare event needs many draws, far into the tail.
_RARE_DRAWS, _RARE_CROWDING = 2**15, 5
#: To condition on a system fall: the number of simulations, and how many of each one's nearest draws are kept.
_BATCHES, _NEAREST = 12, 512


@dataclass(frozen=True)
class Effects:
    """Each array has the system's value first, and then each member's."""

    expected_fall: Array
    value_at_risk_fall: Array
    distress_probability: Array


def baseline(forecast: JointForecast, measures: JointMeasureSettings) -> Effects:
    """The effects without a shock. The system's VaR equals that in `system_risk`, as it uses the same draws."""
    size = forecast.names.size
    members = _of_members(forecast, np.zeros(size), np.ones(size), forecast.copula.nu, measures)
    return _with_system(members, forecast.simulate(measures.simulation), measures)


def given_falls(forecast: JointForecast, falls: Array, measures: JointMeasureSettings) -> tuple[Effects, float]:
    """The effects of some members' falls, and the probability of moves at least as large.

    `falls` is NaN for the members that are not shocked.
    """
    fixed, nu = ~np.isnan(falls), forecast.copula.nu
    shocks = student_quantile(nu, np.clip(forecast.margins[fixed].pit(falls[fixed]), CLIP, 1 - CLIP))
    location, deviations = np.zeros(falls.size), np.ones(falls.size)
    location[~fixed], scale, wider_nu = forecast.copula.given(fixed, shocks)
    deviations[~fixed] = np.sqrt(scale.diagonal())
    members = _of_members(forecast, location, deviations, wider_nu, measures)
    members[:, fixed] = falls[fixed], falls[fixed], falls[fixed] >= measures.fall

    x, mass = np.zeros((falls.size, 1)), np.ones(1)
    if (direction := (forecast.weights * forecast.margins.sigma)[~fixed]).any():
        rest, mass = measures.simulation.of(scale, wider_nu, direction)
        x = np.tile(location[:, None], mass.size)
        x[~fixed] += rest
    drawn = np.where(fixed[:, None], falls[:, None], forecast.margins.falls(x, nu))
    effects = _with_system(members, SimulatedOutcomes(x, drawn, mass, forecast.weights), measures)
    signs = np.where(falls[fixed] < 0, -1.0, 1.0)
    correlation = forecast.copula.correlation[np.ix_(fixed, fixed)] * np.outer(signs, signs)
    return effects, _all_below(signs * shocks, correlation, nu, measures.seed)


def given_system_fall(forecast: JointForecast, fall: float, measures: JointMeasureSettings) -> tuple[Effects, float]:
    """The effects of a fall of the whole system, and the probability of a fall at least as large.

    It keeps the draws whose system fall is nearest to `fall`, and adjusts them by linear regression to match it.
    """
    near, masses, probability = [], [], 0.0
    for batch in range(_BATCHES):
        outcomes = forecast.simulate(Simulation(_RARE_DRAWS, measures.seed + batch, _RARE_CROWDING))
        nearest = np.argsort(np.abs(outcomes.system_fall - fall))[:_NEAREST]
        near.append(outcomes.falls[:, nearest])
        masses.append(outcomes.mass[nearest])
        probability += outcomes.probability(outcomes.system_fall >= fall) / _BATCHES
    if not CLIP < probability < 1 - 1e-3:
        raise SettingsError(
            f"a fall of {fall:.1%} of the whole system is outside what the model can describe for the next period. "
            "Try a fall that is nearer to the system's VaR."
        )
    drawn, mass = np.hstack(near), np.concatenate(masses) / np.sum(masses)
    system = forecast.weights @ drawn
    centred = mass * (system - mass @ system)
    drawn += np.outer(drawn @ centred / (system @ centred), fall - system)
    drawn = np.minimum(drawn, 1.0)
    value_at_risk = np.quantile(drawn, 1 - measures.alpha, axis=1, weights=mass, method="inverted_cdf")
    members = np.array([drawn @ mass, value_at_risk, np.minimum((drawn >= measures.fall) @ mass, 1.0)])
    return Effects(*np.column_stack([[fall, fall, fall >= measures.fall], members])), probability


def quantiles(nu: float, alpha: float) -> Array:
    """Student t quantiles: an even grid for computing an expected fall, followed by the quantile at `alpha`."""
    return stdtrit(nu, np.append((np.arange(_QUANTILES) + 0.5) / _QUANTILES, alpha))


def _of_members(
    forecast: JointForecast, location: Array, deviations: Array, nu: float, measures: JointMeasureSettings
) -> Array:
    """The members' rows of `Effects`. Each member's latent x has a Student t distribution, so none is simulated."""
    x = location[:, None] + np.outer(deviations, quantiles(nu, measures.alpha))
    falls = forecast.margins.falls(x, forecast.copula.nu)
    limits = student_quantile(forecast.copula.nu, np.clip(forecast.margins.pit(measures.fall), 1e-50, 1))
    return np.array([falls[:, :-1].mean(axis=1), falls[:, -1], stdtr(nu, (limits - location) / deviations)])


def _with_system(members: Array, outcomes: SimulatedOutcomes, measures: JointMeasureSettings) -> Effects:
    distress = outcomes.probability(outcomes.system_fall >= measures.fall)
    system = outcomes.weights @ members[0], outcomes.tail(measures.beta).value_at_risk, distress
    return Effects(*np.column_stack([system, members]))


def _all_below(limits: Array, correlation: Array, nu: float, seed: int) -> float:
    if limits.size == 1:
        return float(stdtr(nu, limits[0]))
    direction = np.maximum(np.linalg.solve(correlation, -limits), 0) + 1e-6
    x, mass = Simulation(_RARE_DRAWS, seed, _RARE_CROWDING).of(correlation, nu, direction)
    return min(float(mass @ (x <= limits[:, None]).all(axis=0)), 1.0)
