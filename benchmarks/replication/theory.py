"""The figures that need no data."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

import covar_core as cc

from .workspace import Workspace

STUDIES = ()
LEVELS = (0.01, 0.05, 0.10)
RHOS, THETAS = np.linspace(-0.98, 0.98, 99), np.linspace(1.02, 10, 100)
Curve = Callable[..., np.ndarray]


def covar(family: str, values: np.ndarray, margin: Callable, **event: object) -> np.ndarray:
    """CoVaR along a family's parameter. The papers' t margins are not scaled to unit variance, so are SciPy's."""
    name = "rho" if family == "gaussian" else "theta"
    return margin([cc.make_copula(family, **{name: value}).level(**event) for value in values])


def delta_covar(family: str, values: np.ndarray, margin: Callable, *, relative: bool = False, **event) -> np.ndarray:
    base = covar(family, values, margin, **event | {"alpha": 0.5})
    return (covar(family, values, margin, **event) - base) * (100 / np.abs(base) if relative else 1)


def _draw(workspace: Workspace, name: str, family: str, values: np.ndarray, curves: dict[str, Curve]) -> None:
    figure, panels = workspace.panels(list(curves), f"{family} copula's parameter")
    for axes, curve in zip(panels, curves.values(), strict=True):
        for level in LEVELS:
            axes.plot(values, curve(family, values, alpha=level, beta=level), label=f"α = β = {level:g}")
        axes.legend()
    workspace.save(name, figure)


def replicate(workspace: Workspace) -> None:
    normal, t3, t30, shifted = stats.norm.ppf, stats.t(3).ppf, stats.t(30).ppf, stats.norm(0.5).ppf
    clayton = np.linspace(0.02, 10, 500)
    by_condition = {f"ΔCoVaR, {c}": partial(delta_covar, margin=t3, condition=c) for c in ("eq", "le")}
    _draw(workspace, "kn-figure-1", "clayton", clayton, by_condition)

    def on_both_margins(title: str, curve: Curve, **keywords: object) -> dict[str, Curve]:
        return {f"{title}, {n}": partial(curve, margin=m, **keywords) for n, m in (("normal", normal), ("t(30)", t30))}

    def over_signed_base(*arguments: object, **event: object) -> np.ndarray:
        return 100 * (covar(*arguments, shifted, **event) / covar(*arguments, shifted, **event | {"alpha": 0.5}) - 1)

    for number, family, curves in (
        (1, "gaussian", {f"CoVaR, {c}": partial(covar, margin=normal, condition=c) for c in ("eq", "le")}),
        (
            2,
            "gaussian",
            {
                "ΔCoVaR in % of the base": over_signed_base,
                "in % of its size": partial(delta_covar, margin=shifted, relative=True),
            },
        ),
        (3, "gaussian", on_both_margins("CoVaR", covar)),
        (4, "gumbel", on_both_margins("CoVaR", covar)),
        (5, "gumbel", on_both_margins("CoVaR, two in distress", covar, distressed=2)),
        (6, "gaussian", on_both_margins("ΔCoVaR in %", delta_covar, relative=True)),
        (7, "gumbel", on_both_margins("ΔCoVaR in %", delta_covar, relative=True)),
        (8, "gumbel", on_both_margins("ΔCoVaR in %, two in distress", delta_covar, relative=True, distressed=2)),
    ):
        _draw(workspace, f"zhang-figure-3.{number}", family, RHOS if family == "gaussian" else THETAS, curves)
    _hakwa(workspace)

    rows = [
        (title, _shape(values, curve(family, values, alpha=0.05, beta=0.05)))
        for title, family, values, curve in (
            ("Clayton, t(3): ΔCoVaR, `eq`", "clayton", clayton, by_condition["ΔCoVaR, eq"]),
            ("Clayton, t(3): ΔCoVaR, `le`", "clayton", clayton, by_condition["ΔCoVaR, le"]),
            ("Gaussian, normal: CoVaR, `eq`", "gaussian", RHOS, partial(covar, margin=normal, condition="eq")),
            ("Gaussian, normal: CoVaR, `le`", "gaussian", RHOS, partial(covar, margin=normal)),
            ("Gaussian, normal: ΔCoVaR in %", "gaussian", RHOS, partial(delta_covar, margin=normal, relative=True)),
            ("Gumbel, normal: CoVaR", "gumbel", THETAS, partial(covar, margin=normal)),
            ("Gumbel, normal: CoVaR, two in distress", "gumbel", THETAS, partial(covar, margin=normal, distressed=2)),
            ("Gumbel, normal: ΔCoVaR in %", "gumbel", THETAS, partial(delta_covar, margin=normal, relative=True)),
        )
    ]
    workspace.table("theory", pd.DataFrame(rows, columns=["copula and margin, at 5% and 5%", "as dependence grows"]))


def _shape(values: np.ndarray, curve: np.ndarray) -> str:
    rises = np.diff(curve) > 1e-9
    if not rises.any():
        return "falls throughout"
    turns = values[1:-1][np.diff(rises)]
    return f"{'rises' if rises[0] else 'falls'} at first, and turns at {' and '.join(f'{x:.2f}' for x in turns)}"


def _hakwa(workspace: Workspace) -> None:
    """Hakwa works with losses, so each of his levels is one minus the corresponding level here."""
    u = np.linspace(0.005, 0.995, 100)
    figure, (level, tail) = workspace.panels(
        ["The system's 95% level, given the loss's", "Twice P(V > u | U = u)"], "u"
    )
    for rho in (0.2, 0.5, 0.8, 0.95):
        copula = cc.make_copula("gaussian", rho=rho)
        level.plot(u, [1 - copula.level(alpha=1 - each, condition="eq") for each in u], label=f"ρ = {rho}")
        tail.plot(u, 2 * copula.h(1 - u, 1 - u))
    level.legend()
    workspace.save("hakwa-figures-4.1-4.2", figure)

    x, y = np.meshgrid(*[np.linspace(-3, 3, 121)] * 2)
    figure, panels = workspace.panels(["Gaussian, ρ = 0.5", "Student, ρ = 0.5 and ν = 4"], "x", "y")
    copulas = cc.make_copula("gaussian", rho=0.5), cc.make_copula("student", rho=0.5, nu=4)
    for axes, copula, margin in zip(panels, copulas, (stats.norm, stats.t(4)), strict=True):
        axes.contour(x, y, copula.logpdf(margin.cdf(x), margin.cdf(y)) + margin.logpdf(x) + margin.logpdf(y))
    workspace.save("hakwa-figure-6.1", figure)
