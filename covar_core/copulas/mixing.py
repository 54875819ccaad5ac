"""Convex mixtures of two families: weight C1 + (1 - weight) C2."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np

from ..errors import SettingsError
from ..numerics.kernel import Array, floats
from ..numerics.logspace import log_add
from ..numerics.parameters import Parameter, SearchSpace
from .copula import Copula, concordance
from .family import Family, Formula
from .strength import strengthened

_WEIGHT = Parameter("weight", "[0, 1]", (0.0, 1.0), 0.5)


def mixture(name: str, first: Family, second: Family) -> Family:
    """A static mixture. Its parameters are `weight`, then those of the components with the suffixes 1 and 2."""
    for part in (first, second):
        if part.space or part.transpose:
            raise SettingsError(
                f"{name}: {part.name} cannot be part of a mixture. Mix two exchangeable families that are not "
                "mixtures themselves."
            )
    split = len(first.parameters)
    numbered = [dataclasses.replace(p, name=f"{p.name}{i}") for i, f in ((1, first), (2, second)) for p in f.parameters]
    parameters = (_WEIGHT, *numbered)

    def blend(field: str) -> Formula:
        one, two = getattr(first, field), getattr(second, field)
        return lambda u, v, w, *rest: w * one(u, v, *rest[:split]) + (1 - w) * two(u, v, *rest[split:])

    def logpdf(u: Array, v: Array, w: Array, *rest: Array) -> Array:
        return log_add(np.log(w) + first.logpdf(u, v, *rest[:split]), np.log1p(-w) + second.logpdf(u, v, *rest[split:]))

    def tail_dependence(w: Array, *rest: Array) -> Any:
        pairs = zip(first.tail_dependence(*rest[:split]), second.tail_dependence(*rest[split:]), strict=True)
        return tuple(w * one + (1 - w) * two for one, two in pairs)

    def components(*rest: float) -> tuple[Copula, Copula]:
        return Copula(first, rest[:split]), Copula(second, rest[split:])

    def kendall_tau(w: float, *rest: float) -> float:
        # Drawing from the stronger copula and evaluating the weaker keeps the integrand smooth.
        one, two = components(*rest)
        cross = concordance(*sorted((one, two), key=lambda copula: -abs(copula.kendall_tau)))
        return w * w * one.kendall_tau + (1 - w) ** 2 * two.kendall_tau + 2 * w * (1 - w) * cross

    def sample(n: int, rng: np.random.Generator, w: float, *rest: float) -> Array:
        one, two = components(*rest)
        return np.where(rng.random((n, 1)) < w, one.sample(n, rng), two.sample(n, rng))

    def strengthen(step: float, w: float, *rest: float) -> tuple[float, ...]:
        return w, *(value for part in components(*rest) for value in strengthened(part, step).values)

    def check(w: float, *rest: float) -> None:
        for part, values in ((first, rest[:split]), (second, rest[split:])):
            if part.check:
                part.check(*values)

    # The likelihood has a local maximum for each choice of which component has the strong dependence.
    box = SearchSpace.of(parameters)
    weak1, strong1, weak2, strong2 = (
        first.examples[0],
        first.examples[-1],
        second.examples[0],
        second.examples[-1],
    )
    others = [(0.2, *weak1, *strong2), (0.8, *strong1, *weak2)]
    return Family(
        name=name,
        parameters=parameters,
        cdf=blend("cdf"),
        h=blend("h"),
        logpdf=logpdf,
        tail_dependence=tail_dependence,
        examples=((0.3, *weak1, *weak2), (0.7, *strong1, *strong2)),
        independence=(0.5, *first.independence, *second.independence)
        if first.independence and second.independence
        else None,
        kendall_tau=np.vectorize(kendall_tau, otypes=[float]),
        sample=sample,
        strengthen=strengthen,
        # Taking reciprocals is its own inverse, so `parameters` also maps into the search's coordinates.
        space=dataclasses.replace(box, starts=[*box.starts, *(box.parameters(floats(start)) for start in others)]),
        check=check,
    )
