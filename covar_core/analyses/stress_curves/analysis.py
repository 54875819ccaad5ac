"""Karimalis and Nomikos's figure 8, for the report."""

from __future__ import annotations

from ...config.study import Study
from ...engine.analysis import Analysis, Context
from ...engine.results import Results, gathered
from ...models.fitted import PairModel
from ...scenarios.curves import CURVES_SHOWN, curves_in_period
from ..risk.analysis import ANALYSIS as RISK
from .section import SECTIONS
from .tables import TABLES


def run(ctx: Context) -> Results:
    top = list(ctx.result(RISK).active.items())[:CURVES_SHOWN]
    return gathered(
        "stress_curves", ctx.map("stress curves", curves, {name: (model, ctx.study) for name, model in top})
    )


def curves(model: PairModel, study: Study) -> Results:
    return Results({"stress_curves": curves_in_period(model, -1, study.copula, study.risk)})


ANALYSIS = Analysis(
    name="stress_curves", run=run, tables=TABLES, reads=("copula", "risk"), needs=(RISK,), sections=SECTIONS
)
