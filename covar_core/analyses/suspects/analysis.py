"""The headline without the doubted values of the last few periods, where they decide it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from ...config.models import OutputSettings
from ...config.study import Study
from ...data.findings import Finding
from ...data.panel import Panel
from ...data.prepare import rebuild_panel
from ...data.quality.rules import REPEATED_ROW
from ...errors import QualityError, listed
from ...models.pair import Failure, Results
from ..risk.analysis import FanOut, Tables, estimate_panel, only, optional

#: The share by which doubted values must move the mean forecast ΔCoVaR.
MOST_MOVED = 0.25
_TABLE = "forecast_without_suspects"
_MOST_NAMED = 5


def without_suspects(panel: Panel, study: Study, tables: Tables, fan_out: FanOut) -> list[Results]:
    """A real crash looks just like a wrong value, so the run's own forecast stands either way."""
    if panel.suspects.empty:
        return []

    def renamed(stage: str, function: Callable[..., Any], jobs: Mapping[str, tuple[Any, ...]]) -> dict[str, Any]:
        return fan_out(f"{stage} without suspects", function, jobs)

    lean = only(study, "margin", "copula", "risk").model_copy(
        update={
            "outputs": OutputSettings(alternatives=[]),
            "quality": study.quality.model_copy(update={"on_error": "quarantine", "min_coverage": 0}),
        }
    )
    try:
        other = estimate_panel(rebuild_panel(panel, study, without_suspects=True), lean, renamed)["forecast"]
    except QualityError as error:
        return optional(_TABLE, {"all": Failure(str(error).splitlines()[0].rstrip("."))})
    published, cleared = tables["forecast"]["delta_covar"].mean(), other["delta_covar"].mean()
    if abs(published - cleared) <= MOST_MOVED * abs(cleared):
        return []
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
        f"{_named(panel.suspects)}. If the prices are right, so is the first figure.",
    )
    return [Results({_TABLE: other[["institution", "risk_rank", "delta_covar", "delta_covar_comparable"]]}, [finding])]


def _named(suspects: pd.DataFrame) -> str:
    parts = []
    for rule, rows in suspects.groupby("rule", sort=False):
        places = (f"{row.institution} on {row.date:%Y-%m-%d}" for row in rows.itertuples())
        what = f"the move{'s' if len(rows) > 1 else ''} of {listed(places, _MOST_NAMED)}"
        if rule == REPEATED_ROW.name:
            what = f"the row of {rows['date'].iloc[0]:%Y-%m-%d}"
        parts.append(f"{what} ({rule})")
    return " and ".join(parts)
