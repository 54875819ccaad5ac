"""Repeat the forecast without the suspect values of the last few periods, and warn if they change it much."""

from __future__ import annotations

import pandas as pd

from ...data.findings import Finding
from ...data.quality.rules import REPEATED_ROW
from ...engine.analysis import Analysis, Context
from ...engine.results import Results
from ...errors import FitError, QualityError, listed
from ..risk.analysis import ANALYSIS as RISK
from .tables import TABLES

#: Suspect values are reported if they change the mean forecast ΔCoVaR by more than this share.
MOST_MOVED = 0.25
_TABLE = "forecast_without_suspects"
_MOST_NAMED = 5


def run(ctx: Context) -> Results:
    """A real crash looks just like a wrong value, so the published forecast always includes the suspect values."""
    if (panel := ctx.panel).suspects.empty:
        return Results()
    lenient = ctx.study.quality.model_copy(update={"on_error": "quarantine", "min_coverage": 0})
    try:
        again = ctx.rerun(RISK, ctx.other_panel(without_suspects=True), "without suspects", quality=lenient)
    except QualityError as error:
        raise FitError(str(error).splitlines()[0]) from None
    other = again.tables["forecast"]
    published, cleared = ctx.table("forecast")["delta_covar"].mean(), other["delta_covar"].mean()
    if abs(published - cleared) <= MOST_MOVED * abs(cleared):
        return Results()
    names = panel.suspects["institution"].unique()
    finding = Finding(
        table="forecast",
        institution=names[0] if len(names) == 1 else None,
        date=panel.suspects["date"].min(),
        rule="suspect_value",
        severity="warning",
        value=cleared,
        action="published with it",
        message=f"The mean forecast ΔCoVaR is {published:.2%} as published, and {cleared:.2%} without "
        f"{_named(panel.suspects)}. If the prices are right, the published figure is valid.",
    )
    return Results({_TABLE: other[["institution", "risk_rank", "delta_covar", "delta_covar_comparable"]]}, [finding])


def _named(suspects: pd.DataFrame) -> str:
    parts = []
    for rule, rows in suspects.groupby("rule", sort=False):
        places = (f"{row.institution} on {row.date:%Y-%m-%d}" for row in rows.itertuples())
        what = f"the move{'s' if len(rows) > 1 else ''} of {listed(places, _MOST_NAMED)}"
        if rule == REPEATED_ROW.name:
            what = f"the row of {rows['date'].iloc[0]:%Y-%m-%d}"
        parts.append(f"{what} ({rule})")
    return " and ".join(parts)


ANALYSIS = Analysis(
    name="suspects",
    run=run,
    tables=TABLES,
    reads=("quality",),
    needs=(RISK,),
    in_estimate=True,
)
