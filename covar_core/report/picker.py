"""The report's shock calculator: the numbers of `covar shock` for one institution and a fall of 1% to 99%."""

from __future__ import annotations

import base64
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.special import stdtr

from ..analyses.backtest.section import joint_verdict
from ..copulas.pits import CLIP
from ..models.joint import BEND, EDGE
from ..models.stored import StoredModels, changed_plugins
from ..numerics.special import student_quantile
from ..present.blocks import Block, Section, Template, Text
from ..present.grid import INSTITUTION, Field, Grid, money
from ..present.view import RunView
from ..scenarios.conditioning import baseline, quantiles
from ..scenarios.shock import EXTRAPOLATED, OUT_OF_REACH, RARE
from .shock import NOT_CONTAGION

_FALLS = np.arange(1, 100) / 100


def _obstacle(view: RunView) -> str:
    if (margins := view.table("joint_margins")) is None:
        return "This run has no joint model for the next period, so it cannot compute a shock."
    if "sigma" not in margins:
        return "This copy cannot compute a shock, because it leaves out the volatilities and market caps."
    if changed_plugins(view.tables, view.manifest):
        return "This copy cannot compute a shock, because the code of a plugin has changed since the run."
    return ""


def picker_data(view: RunView) -> dict[str, Any] | None:
    """For `shock.js`. The matrices have a row for each member."""
    if _obstacle(view):
        return None
    forecast, measures = StoredModels(view.tables, view.manifest).joint()
    margins, nu = forecast.margins, forecast.copula.nu
    z = (np.log1p(-_FALLS) - margins.mu[:, None]) / margins.sigma[:, None]
    pits = np.array([distribution.cdf(row) for distribution, row in zip(margins.innovations, z, strict=True)])
    shocks = student_quantile(nu, np.clip(pits, CLIP, 1 - CLIP).ravel())
    matrices = {
        "correlation": forecast.copula.correlation,
        "falls": margins.tabulated(nu),
        "shocks": shocks,
        "chances": stdtr(nu, shocks),
        "quantiles": quantiles(nu + 1, measures.alpha),
    }
    caps, usual = view.tables["joint_margins"]["market_cap"], baseline(forecast, measures)
    return {
        **{name: base64.b64encode(np.asarray(values, "<f8").tobytes()).decode() for name, values in matrices.items()},
        "members": list(forecast.names),
        "weights": forecast.weights.tolist(),
        "caps": caps.astype(object).where(caps.notna(), None).tolist(),
        "baseline": usual.expected_fall.tolist(),
        "baselineVar": usual.value_at_risk_fall.tolist(),
        "reach": (pits >= CLIP).sum(axis=1).tolist(),
        "usualFall": max(1, round(100 * measures.fall)),
        **{"nu": nu, "bend": BEND, "edge": EDGE, "rare": RARE, "horizon": view.horizon},
        **{"extrapolated": EXTRAPOLATED, "outOfReach": OUT_OF_REACH},
    }


def shock_grid(view: RunView) -> Grid:
    """The headings of the result table. `shock.js` fills in the rows."""
    fields = [
        INSTITUTION,
        Field("expected_fall", "Expected fall", "%", group="With the shock"),
        Field("value_at_risk_fall", f"Own {view.alpha} VaR", "%", group="With the shock"),
        money(view, "expected_loss", "Expected loss", group="With the shock"),
        Field("expected_fall_baseline", "Expected fall", "%", group="Without the shock"),
        Field("value_at_risk_fall_baseline", f"Own {view.alpha} VaR", "%", group="Without the shock"),
        money(view, "expected_loss_baseline", "Expected loss", group="Without the shock"),
    ]
    if view.tables["joint_margins"]["market_cap"].isna().all():
        fields = [field for field in fields if not field.column.startswith("expected_loss")]
    unit = "A fall in price is positive, and a rise is negative."
    note = (
        "Without the shock, a very volatile share can show an expected rise, because a price can double but cannot "
        "fall below zero. This is not a forecast of recovery: the VaR shows the downside."
    )
    return Grid("shock-result", "What the others would lose", fields, [], "forecast", unit, [note])


def _describe(view: RunView) -> Iterator[Block]:
    if words := _obstacle(view):
        yield Text(words)
        return
    yield from (NOT_CONTAGION, Template("shock.html", {"grid": shock_grid(view)}))
    words, rejected = joint_verdict(view)
    yield Text(words, "Backtests.", grave=rejected, link="view=evidence")


SECTION = Section(
    "what-if",
    "What if one institution's share price falls?",
    _describe,
    place=55,
    names=(),
    artifact="",
    page="scenarios",
)
