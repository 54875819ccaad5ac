"""Fit one copula to a pair of PIT series. This is the second step of estimation, after the margins."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from ..errors import DataError, FitError, SettingsError
from ..numerics import estimates
from ..numerics.kernel import Array, floats
from ..numerics.lazy import lazy
from ..numerics.optimiser import Optimum
from ..numerics.parameters import SearchSpace
from ..numerics.warm_starts import WarmStarts
from .copula import Copula
from .family import Family
from .path import Dynamics, is_explosive, make_path
from .pits import Pits
from .registry import get_dynamics, get_family
from .search import Problem, dynamic_problem, static_problem

MIN_PAIRS = 20
#: A Kendall's tau up to this size means that the parameters are at their bound on the side of independence.
_NO_DEPENDENCE = 0.01


@dataclass(frozen=True)
class CopulaFit:
    """A fitted copula.

    A static copula's `params` are the family's parameters. A dynamic copula's are omega, b and a for each time-varying
    parameter (for BB7 with the suffixes _upper and _lower), followed by the constant parameters.
    """

    family: str
    dynamics: str
    params: dict[str, float]
    loglik: float
    converged: bool
    _pits: Pits = field(repr=False)
    _x: Array = field(repr=False)
    _problem: Problem | None = field(repr=False)
    """None for a family that is fitted on numerical scores."""
    _evaluations: int = field(default=0, repr=False)
    _static: dict[str, float] | None = field(default=None, repr=False)
    """For a dynamic fit, the static estimate at which its path starts."""

    @property
    def model(self) -> str:
        return f"{self.family}/{self.dynamics}"

    @property
    def nobs(self) -> int:
        return self._pits.count

    @property
    def clips(self) -> int:
        """The number of PITs that were clipped to [1e-10, 1 - 1e-10]."""
        return self._pits.clips

    @property
    def aic(self) -> float:
        """Akaike's information criterion, 2 k - 2 loglik, for k estimated parameters."""
        return estimates.information_criteria(self.loglik, len(self.params), self.nobs)["aic"]

    @property
    def bic(self) -> float:
        """The Bayesian information criterion, k log(nobs) - 2 loglik, for k estimated parameters."""
        return estimates.information_criteria(self.loglik, len(self.params), self.nobs)["bic"]

    @lazy
    def std_errors(self) -> dict[str, float]:
        """Classical standard errors, which ignore the margins' estimation error. NaN for a parameter on a bound."""
        if (problem := self._problem) is None:
            errors = estimates.numerical_errors(*_numerical(get_family(self.family), self._pits), self._x)
        else:
            scratch = copy.deepcopy(problem.path)

            def gradient(x: Array) -> Array:
                return problem.evaluate(x, scratch)[1]

            def reported(x: Array) -> Array:
                problem.evaluate(x, scratch)
                return problem.reported(x, scratch)

            errors = estimates.standard_errors(gradient, reported, self._x, problem.at.lower, problem.at.upper)
        return dict(zip(self.params, errors.tolist(), strict=True))

    @property
    def path(self) -> dict[str, Array]:
        """The family's parameters in each period, each computed from the pairs before that period."""
        periods = self._pits.u.shape
        return {name: np.broadcast_to(row, periods)[:-1].copy() for name, row in self.filter()[0].params.items()}

    @property
    def amplification(self) -> float:
        """The largest multiple by which the recursion magnifies a disturbance to its factor. 1 if it never does."""
        if self._problem is None:
            return 1.0
        path = self._problem.path
        growth = np.log(np.maximum(np.abs(path.carry), 1e-9)).cumsum(axis=1)
        return math.exp(min((growth - np.minimum.accumulate(growth, axis=1)).max(initial=0.0), 700))

    @lazy
    def flaw(self) -> str:
        """The reason why this fit must not be selected, or an empty string."""
        if not self.converged:
            return "did not converge"
        return "is explosive at the end of the sample" if self._problem and is_explosive(self._problem.path) else ""

    @property
    def at_bound(self) -> str:
        """A message if the family cannot attain the sample's dependence, and otherwise an empty string.

        A shape parameter at its bound, such as the Student t copula's nu, does not count: it only reduces the family to
        a simpler one.
        """
        family, params = get_family(self.family), self._static or self.params
        deciding = family.parameters[: len(family.links) or None]
        held = [p.name for p in deciding if any(math.isclose(params[p.name], end, rel_tol=1e-5) for end in p.bounds)]
        if not held or (family.links and len(held) < len(deciding)):
            return ""
        tau = Copula(family, tuple(params.values())).kendall_tau
        if not family.links and abs(tau) > _NO_DEPENDENCE:
            return ""
        beyond = "negative" if abs(tau) <= _NO_DEPENDENCE else "stronger"
        verb = "is" if len(held) == 1 else "are"
        return f"{' and '.join(held)} {verb} at the bound: {family.name} cannot fit {beyond} dependence"

    def filter(self, longer: Pits | None = None) -> tuple[Copula, np.ndarray]:
        """The copula of every period and of the next, and a mask of the periods in which a parameter was at a bound.

        Constant parameters are single numbers. `longer` is a sample that extends the fitted one, and is filtered with
        the same coefficients.
        """
        family = get_family(self.family)
        if self._problem is None or not (moving := self._problem.path.links.size):
            return Copula(family, tuple(self.params.values())), np.zeros((longer or self._pits).u.size, dtype=bool)
        path = self._problem.path
        if longer is not None:
            data = floats(self._problem.likelihood.prepare(longer.u, longer.v))
            path = make_path(data, longer.observed, longer.shock, path.links, path.anchors, len(path.params))
            self._problem.filter(self._x, path)
        values = (*path.params[:moving].copy(), *list(self.params.values())[3 * moving :])
        return Copula(family, values), (path.slope == 0).any(axis=0)


def incompatibility(family: Family, dynamics: Dynamics) -> str:
    """The reason why this combination cannot be fitted, or an empty string."""
    return (
        f"{family.name} has no time-varying parameter, so it can only be static"
        if dynamics.starts and not family.links
        else ""
    )


def fit_model(pits: Pits, family: str, dynamics: str) -> CopulaFit:
    chosen, recursion = get_family(family), get_dynamics(dynamics)
    if reason := incompatibility(chosen, recursion):
        raise SettingsError(f"{family} with {dynamics} dynamics: {reason}.")
    static = fit_static(pits, chosen)
    return fit_dynamic(static, recursion) if recursion.starts else static


def fit_static(pits: Pits, family: Family) -> CopulaFit:
    if pits.count < MIN_PAIRS:
        raise DataError(f"a copula needs at least {MIN_PAIRS} complete pairs, but there are {pits.count}.")
    if not pits.vary:
        raise DataError("the PITs do not vary, so their dependence cannot be estimated. Check the margins.")
    if family.likelihood is not None:
        problem = static_problem(family, family.likelihood, get_dynamics("static"), pits)
        return _fit(problem, problem.maximise(), pits, family.parameter_names)
    log_densities, space = _numerical(family, pits)
    x, _, converged = estimates.maximise(log_densities, space)
    copula = Copula(family, tuple(space.parameters(x).tolist()))
    loglik = float(copula.logpdf(*pits.present).sum())
    return _finite(CopulaFit(family.name, "static", copula.params, loglik, converged, pits, x, None))


def fit_dynamic(static: CopulaFit, dynamics: Dynamics, warm_starts: WarmStarts | None = None) -> CopulaFit:
    assert static._problem is not None
    family = static._problem.family
    names = [name + link.suffix for link in family.links for name in ("omega", "b", "a")]
    names += family.parameter_names[len(family.links) :]
    problem, model = dynamic_problem(static._problem, static._x, dynamics), f"{family.name}/{dynamics.name}"
    if warm_starts:
        found = warm_starts.search(model, problem.at.starts, problem.maximise, least=static.loglik)
    else:
        found = problem.maximise()
    return _fit(problem, found, static._pits, names, static.params)


def _fit(
    problem: Problem, found: Optimum, pits: Pits, names: list[str], static: dict[str, float] | None = None
) -> CopulaFit:
    x, loglik, converged, evaluations, _ = found
    params = dict(zip(names, problem.reported(x).tolist(), strict=True))
    family, dynamics = problem.family.name, problem.dynamics.name
    return _finite(CopulaFit(family, dynamics, params, loglik, converged, pits, x, problem, evaluations, static))


def _finite(fit: CopulaFit) -> CopulaFit:
    if not math.isfinite(fit.loglik):
        raise FitError(f"{fit.model}: the likelihood is not finite at any starting value.")
    return fit


def _numerical(family: Family, pits: Pits) -> tuple[Callable[[Array], Array], SearchSpace]:
    logpdf, (u, v) = family.search_logpdf or family.logpdf, pits.present
    return lambda params: logpdf(u, v, *params), family.space or SearchSpace.of(family.parameters)
