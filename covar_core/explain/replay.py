"""Run a model's recursions again from its stored parameters, for the steps that a run does not keep."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from ..copulas.family import Family
from ..copulas.path import CENTRE, START, Dynamics, Path
from ..copulas.pits import Pits
from ..copulas.registry import get_dynamics
from ..copulas.search import dynamic_problem, evaluate, static_problem
from ..innovations.law import Innovation
from ..margins.recursion import Orders, make_filter, run_filter
from ..numerics.kernel import Array, floats


def margin_names(orders: Orders) -> list[str]:
    """The recursion's parameters, in its own order."""
    terms = zip(("ar", "ma", "alpha", "gamma", "beta"), orders, strict=True)
    ar, ma, *variance = ([f"{name}{lag + 1}" for lag in range(order)] for name, order in terms)
    return ["mu", *ar, *ma, "omega", *(name for names in variance for name in names)]


def replay_margin(returns: Array, orders: Orders, law: Innovation, params: dict[str, float]) -> pd.DataFrame:
    """ret, mu, sigma and the shock's terms in each period and the next; expected terms where ret is NaN."""
    side = np.full(2, 0.5)  # A law that is fitted in a second step follows a symmetric first one.
    if law.distribution.density is not None:
        law.distribution.left_side(floats(law.values), side)
    returns = np.append(returns, np.nan)
    f = make_filter(returns, orders, 0)
    run_filter(f, floats([*(params[name] for name in margin_names(orders)), side[1]]), math.nan)
    e, expected = f.residual, f.missing * f.variance[0]
    return pd.DataFrame(
        {
            "ret": returns,
            "mu": params["mu"] + f.mean[0],
            "sigma": np.sqrt(f.variance[0]),
            "e": e,
            "e2": e * e + expected,
            "e2_negative": np.minimum(e, 0) ** 2 + side[1] * expected,
        }
    )


def replay_copula(pits: Pits, family: Family, dynamics: Dynamics, params: list[float]) -> Path:
    """The path of a dynamic fit. `params` are omega, b and a of each moving parameter, then the others."""
    likelihood = family.likelihood
    assert likelihood is not None
    static = static_problem(family, likelihood, get_dynamics("static"), pits)
    problem = dynamic_problem(static, static.maximise()[0], dynamics)
    path, coefficients = problem.path, floats(params)
    for j, (code, anchor) in enumerate(zip(path.links, path.anchors, strict=True)):
        _, b, a = coefficients[3 * j : 3 * j + 3]
        coefficients[3 * j] += b * dynamics.feedback(code, anchor[START])[0] + a * anchor[CENTRE] - anchor[START]
    at, jacobian = problem.at._replace(units=np.ones(len(params))), np.zeros((len(params),) * 2)
    evaluate(path, at, coefficients, jacobian, dynamics.recursion, likelihood.density, likelihood.refresh)
    return path
