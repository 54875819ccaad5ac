"""Single fits beside their peers, on one core: the time, and whether the optimum is as good."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pyvinecopulib as pv

import covar_core as cc
from covar_core.copulas import search
from covar_core.copulas.registry import get_dynamics
from covar_core.innovations.distributions import skewt
from covar_core.margins.fit import filter_of
from covar_core.margins.history import ReturnHistory
from covar_core.margins.recursion import Orders, log_likelihood
from covar_core.numerics.kernel import Array, kernel

from . import samples, script
from .samples import PAPER_FAMILIES, timed

Row = dict[str, Any]
_SHARED = ("gaussian", "student", "clayton", "frank", "gumbel", "joe", "bb7")
_RANDOM_STARTS, _NEAR = 50, 0.05


def _row(work: str, ours: float, theirs: float, gains: Array) -> Row:
    return {
        "work": work,
        "ours, ms": f"{1e3 * ours:.2f}",
        "peer, ms": f"{1e3 * theirs:.1f}",
        "ratio": f"{theirs / ours:.1f}",
        "ours higher": int((gains > _NEAR).sum()),
        "level": int((np.abs(gains) <= _NEAR).sum()),
        "peer higher": int((gains < -_NEAR).sum()),
    }


def _under_our_likelihood(returns: Array, fit: Any) -> float:
    """The log-likelihood of arch's estimates under the built-in filter, because arch initialises differently."""
    constant, ar, omega, alpha, gamma, beta, nu, skew = fit.params
    params = [constant / (1 - ar), ar, omega, alpha, gamma, beta, 0.5, nu, math.sqrt((1 + skew) / (1 - skew))]
    loglik = log_likelihood(
        filter_of(ReturnHistory.of(returns), 0.0, 0.01, Orders(1, 0, 1, 1, 1), 2), np.array(params), skewt.density
    )
    return loglik + returns.size * math.log(100)


def margins() -> Iterator[Row]:
    """An AR(1)-GJR skewed-t fit, beside arch."""
    cases = [(own,) for _, own in samples.returns()]
    (ours, fits), (theirs, peers) = timed(cc.fit_margin, cases), timed(script.fit_margin, cases)
    gains = [f.loglik - _under_our_likelihood(r, peer) for (r,), f, peer in zip(cases, fits, peers, strict=True)]
    yield _row("AR(1)-GJR skewed-t", ours, theirs, np.array(gains))


def _vine_fit(family: str, u: Array, v: Array) -> float:
    copula = pv.Bicop(family=getattr(pv.BicopFamily, family))
    copula.fit(np.asfortranarray(np.column_stack([u, v])), pv.FitControlsBicop(parametric_method="mle"))
    return copula.loglik()


def _against(peer: Callable[..., float], family: str, dynamics: str, passes: int) -> Row:
    ours, fits = timed(partial(cc.fit_copula, family=family, dynamics=dynamics), samples.pits())
    theirs, logliks = timed(peer, samples.pits(), passes)
    return _row(f"{family}/{dynamics}", ours, theirs, np.array([fit.loglik for fit in fits]) - logliks)


def static() -> Iterator[Row]:
    """Static copula fits, beside pyvinecopulib."""
    for family in _SHARED:
        yield _against(partial(_vine_fit, family), family, "static", 2)


def dynamic() -> Iterator[Row]:
    """Dynamic copula fits with their static start, beside the script."""

    def peer(family: str, dynamics: str, u: Array, v: Array) -> float:
        return script.fit_copula(script.Sample(u, v), family, dynamics)[0]

    for dynamics in ("patton", "patton_level"):
        for family in (*PAPER_FAMILIES, "student"):
            yield _against(partial(peer, family, dynamics), family, dynamics, 1)


def _best_of_random_starts(problem: search.Problem, rng: np.random.Generator) -> float:
    """The best log-likelihood from starting values drawn uniformly within the bounds."""
    at, best = problem.at, -math.inf
    for start in rng.uniform(at.lower, at.upper, (_RANDOM_STARTS, 1, at.lower.size)):
        best = max(best, problem.maximise(start)[1])
    return best


def optima() -> Iterator[Row]:
    """Percent of dynamic fits within 0.05 of the best log-likelihood from 50 random starts."""
    rng = np.random.default_rng(0)
    pits = [(cc.fit_margin(p.system_ret).pit, cc.fit_margin(p.ret).pit) for p in samples.whole_pairs()]
    for dynamics in ("patton", "patton_level", "gas"):
        near = {}
        for family in (*PAPER_FAMILIES, "student"):
            fits = [cc.fit_copula(u, v, family, dynamics) for u, v in pits]
            near[family] = [_best_of_random_starts(fit._problem, rng) - fit.loglik <= _NEAR for fit in fits]
        near["all"] = list(near.values())
        shares = {name: f"{100 * np.mean(flags):.1f}" for name, flags in near.items()}
        yield {"dynamics": dynamics, "starts": len(get_dynamics(dynamics).starts), "pairs": len(pits)} | shares


@kernel()
def _evaluate_margin(count: int, *arguments: Any) -> None:
    for _ in range(count):
        log_likelihood(*arguments)


@kernel()
def _evaluate_copula(count: int, *arguments: Any) -> None:
    for _ in range(count):
        search.evaluate(*arguments)


def floors() -> Iterator[Row]:
    """A fit's time relative to its floor: the time of its likelihood and score evaluations alone."""

    def row(work: str, seconds: float, counts: list[int], floor: float) -> Row:
        return {
            "work": work,
            "evaluations": round(np.mean(counts)),
            "µs each": f"{1e6 * floor / np.mean(counts):.1f}",
            "fit over floor": f"{seconds / floor:.2f}",
        }

    seconds, fits = timed(cc.fit_margin, [(own,) for _, own in samples.returns()])
    cases = [
        (fit._evaluations, filter_of(fit._history, fit._centre, fit._scale, fit.orders, 2), fit._params, skewt.density)
        for fit in fits
    ]
    yield row("AR(1)-GJR skewed-t", seconds, [case[0] for case in cases], timed(_evaluate_margin, cases)[0])
    for dynamics in ("patton", "patton_level"):
        for family in (*PAPER_FAMILIES, "student"):
            seconds, fits = timed(partial(cc.fit_copula, family=family, dynamics=dynamics), samples.pits())
            cases = [
                (f._evaluations, f._problem.path, f._problem.at, f._x, np.eye(f._x.size), *f._problem._kernels)
                for f in fits
            ]
            yield row(f"{family}/{dynamics}", seconds, [case[0] for case in cases], timed(_evaluate_copula, cases)[0])
