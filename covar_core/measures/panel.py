"""Every risk measure of one institution over time, in the units of the returns."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..config.models import RiskSettings
from ..copulas import conditional
from ..copulas.conditional import Conditional
from ..copulas.copula import Copula
from ..innovations.law import Innovation
from ..margins.fitted import MarginFit
from ..numerics.kernel import Array
from ..numerics.quadrature import PANEL
from .interpolation import along_path
from .point import expected_quantile, quantile, tail_mean


@dataclass(frozen=True)
class Margin:
    """A return's distribution in each period: mu + sigma z."""

    law: Innovation
    mu: Array
    sigma: Array

    @classmethod
    def of(cls, fit: MarginFit) -> Margin:
        """The margin over the fit's sample and the period after it."""
        return cls(fit.law, *fit.extend())

    def __getitem__(self, periods: Any) -> Margin:
        return Margin(self.law, self.mu[periods].copy(), self.sigma[periods].copy())

    def returns(self, z: Any) -> Array:
        return self.mu + self.sigma * z

    def pit(self, returns: Array) -> Array:
        return self.law.cdf((returns - self.mu) / self.sigma)


def stressed_state(copula: Copula, risk: RiskSettings) -> Conditional:
    return conditional.distress(copula.family, copula.values, risk.alpha, risk.condition)


def base_state(copula: Copula, given: Innovation, risk: RiskSettings) -> Conditional:
    """The state that distress is compared with. `given` is the distribution of the conditioning variable."""
    if risk.base_state == "mean":
        return conditional.at(copula.family, copula.values, given.cdf(0.0))
    if risk.base_state == "one_sigma":
        return conditional.between(copula.family, copula.values, given.cdf(-1.0), given.cdf(1.0))
    return conditional.distress(copula.family, copula.values, 0.5, risk.condition)


def in_both_states(stressed: Conditional, base: Conditional, innovation: Innovation, beta: float) -> dict[str, Array]:
    """CoVaR and CoES of the standardised return, under stress and in the base state."""
    return {
        "covar": quantile(stressed, innovation, beta),
        "covar_base": quantile(base, innovation, beta),
        "coes": tail_mean(stressed.tabulated(), innovation, beta, PANEL),
        "coes_base": tail_mean(base.tabulated(), innovation, beta, PANEL),
    }


def with_deltas(standardised: dict[str, Array], system: Margin) -> dict[str, Array]:
    """Convert the result of `in_both_states` to returns, and add the differences between the two states."""
    columns: dict[str, Array] = {}
    for name in ("covar", "coes"):
        stressed, base = system.returns(standardised[name]), system.returns(standardised[f"{name}_base"])
        columns |= {name: stressed, f"{name}_base": base, f"delta_{name}": stressed - base}
        columns[f"delta_{name}_pct"] = 100 * (stressed - base) / np.abs(base)
    return columns


def delta_between(stressed: Conditional, base: Conditional, system: Margin, beta: float) -> Array:
    """ΔCoVaR between two states."""
    return system.sigma * (quantile(stressed, system.law, beta) - quantile(base, system.law, beta))


def standardised_delta(copula: Copula, own: Innovation, system: Innovation, risk: RiskSettings) -> Array:
    """ΔCoVaR divided by the system's volatility. The copula and both distributions may each hold a row per case."""
    stressed, base = stressed_state(copula, risk), base_state(copula, own, risk)
    return quantile(stressed, system, risk.beta) - quantile(base, system, risk.beta)


def delta_covar(copulas: Copula, own: Innovation, system: Margin, risk: RiskSettings) -> Array:
    def difference(copula: Copula) -> dict[str, Array]:
        return {"delta": standardised_delta(copula, own, system.law, risk)}

    return system.sigma * along_path(difference, copulas)["delta"]


def all_measures(copulas: Copula, own: Margin, system: Margin, risk: RiskSettings) -> dict[str, Array]:
    """The measures of the `risk` table."""

    def standardised(copula: Copula) -> dict[str, Array]:
        family, values, turned = copula.family, copula.values, copula.transposed()
        states = stressed_state(copula, risk), base_state(copula, own.law, risk)
        return in_both_states(*states, system.law, risk.beta) | {
            "le": quantile(conditional.below(family, values, risk.alpha), system.law, risk.beta),
            "eq": quantile(conditional.at(family, values, risk.alpha), system.law, risk.beta),
            "ecovar": expected_quantile(copula, system.law, risk.alpha, risk.beta, PANEL),
            "exposure": quantile(stressed_state(turned, risk), own.law, risk.beta),
            "exposure_base": quantile(base_state(turned, system.law, risk), own.law, risk.beta),
            "mes": tail_mean(conditional.below(family, turned.values, risk.alpha), own.law, 1.0, PANEL),
            "kendall_tau": copula.kendall_tau,
        }

    z = along_path(standardised, copulas)
    columns = with_deltas(z, system)
    return columns | {
        "kendall_tau": z["kendall_tau"],
        "lambda_lower": copulas.lambda_lower,
        "lambda_upper": copulas.lambda_upper,
        "value_at_risk": own.returns(own.law.ppf(risk.alpha)),
        "expected_shortfall": own.returns(own.law.expected_shortfall(risk.alpha)),
        "coes_gap": (columns["coes"] - columns["covar"]) / -columns["covar"],
        "ecovar": system.returns(z["ecovar"]),
        "delta_ecovar": system.sigma * (z["ecovar"] - z["eq"]),
        "delta_covar_beyond": system.sigma * (z["le"] - z["eq"]),
        "exposure_covar": own.returns(z["exposure"]),
        "delta_exposure_covar": own.sigma * (z["exposure"] - z["exposure_base"]),
        "mes": own.returns(z["mes"]),
    }
