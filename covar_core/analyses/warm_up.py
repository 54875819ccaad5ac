"""Tiny fits that load the numba kernels that a study needs, or compile them on a new machine."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy.special import ndtr

from ..config.study import Study
from ..copulas.fit import fit_model
from ..copulas.pits import Pits
from ..copulas.registry import get_family
from ..copulas.selection import candidates
from ..forecasters.dcc import fit_dcc
from ..forecasters.quantile_regression import regress_quantile
from ..margins.fit import first_step, fit_orders
from ..margins.recursion import Orders
from ..measures.panel import stressed_state
from ..numerics.kernel import Array
from .uncertainty.bootstrap import USUAL_FAMILIES


def warm_ups(study: Study) -> Iterator[tuple[Callable[..., Any], tuple[Any, ...]]]:
    """Functions with their arguments, in the order in which a run needs their kernels."""
    z = np.random.default_rng(0).normal(size=(60, 2)) @ [[1, 0.6], [0, 0.8]]
    for distribution in study.margin.distribution:
        yield _margin, (z[:, 0], distribution)
    for (family, dynamics), skipped in candidates(study.copula).items():
        if not skipped and get_family(family).likelihood:  # The others have no kernels, and their fits take seconds.
            yield _copula, (z, family, dynamics, study)
    if any(name.startswith("dcc_") for name in study.outputs.alternatives):
        yield fit_dcc, (z,)
    if "quantile_regression" in study.outputs.alternatives:
        yield regress_quantile, (z[:, 0], z[:, 1:], 0.5)
    for family in USUAL_FAMILIES if study.uncertainty.draws else ():
        yield _copula, (z, family, "static", study)


def _margin(returns: Array, distribution: str) -> None:
    fit = fit_orders(returns, Orders(0, 0, 1, 1, 1), first_step(distribution))
    fit.rebuild(fit.residuals)
    _ = fit.std_errors


def _copula(z: Array, family: str, dynamics: str, study: Study) -> None:
    stressed_state(fit_model(Pits.of(*ndtr(z.T)), family, dynamics).filter()[0], study.risk).quantile(0.05)
