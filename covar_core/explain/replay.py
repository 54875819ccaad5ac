"""Run a copula's recursion again from its stored parameters, to recover the steps that a run does not store."""

from __future__ import annotations

import numpy as np

from ..copulas.family import Family
from ..copulas.path import CENTRE, START, Dynamics, Path
from ..copulas.pits import Pits
from ..copulas.registry import get_dynamics
from ..copulas.search import dynamic_problem, evaluate, static_problem
from ..numerics.kernel import floats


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
