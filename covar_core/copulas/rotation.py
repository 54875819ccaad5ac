"""Survival copulas: the distribution of (1 - u, 1 - v), which swaps the tails."""

from __future__ import annotations

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ..numerics.kernel import Array
from .family import Family, Formula


def survival(
    base: Family,
    *,
    prepare: Callable[[Array, Array], Sequence[Array]] | None = None,
    cdf: Formula | None = None,
    h: Formula | None = None,
) -> Family:
    """The survival family of an exchangeable `base`.

    Plain reflection computes 1 - u and subtracts nearly equal numbers. That leaves an absolute error of 1e-16 in the
    lower tail, where CoVaR needs relative accuracy. Pass `prepare`, `cdf` and `h` to use formulas without that loss.
    """
    likelihood, logpdf = base.likelihood, lambda u, v, *params: base.logpdf(1 - u, 1 - v, *params)
    if likelihood is not None:
        plain = likelihood.prepare
        likelihood = dataclasses.replace(likelihood, prepare=prepare or (lambda u, v: plain(1 - u, 1 - v)))

    def reflected(u: Array) -> Array:
        return np.minimum(1 - u, 1 - 2.0**-53)

    return Family(
        name=f"survival_{base.name}",
        parameters=base.parameters,
        cdf=cdf or (lambda u, v, *params: u + v - 1 + base.cdf(reflected(u), reflected(v), *params)),
        h=h or (lambda u, v, *params: 1 - base.h(reflected(u), reflected(v), *params)),
        logpdf=likelihood.logpdf if likelihood else logpdf,
        tail_dependence=lambda *params: base.tail_dependence(*params)[::-1],
        examples=base.examples,
        independence=base.independence,
        likelihood=likelihood,
        kendall_tau=base.kendall_tau,
    )
