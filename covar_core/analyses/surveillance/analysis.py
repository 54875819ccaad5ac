"""The `surveillance` table, and a finding for each active alarm."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ...config.models import RiskSettings
from ...data.findings import Finding
from ...engine.analysis import Analysis, Context
from ...engine.results import Results
from ...forecasters.forecaster import SELECTED
from ..joint.analysis import ANALYSIS as JOINT
from ..walk_forward.analysis import ANALYSIS as WALK_FORWARD
from .e_process import covar_evidence, e_process, var_evidence
from .section import SECTIONS
from .tables import ALARM, TABLES, TARGETS

_READ = ["date", "model", "ret", "system_ret", "value_at_risk", "covar"]


def run(ctx: Context) -> Results:
    if not ctx.study.backtest.enabled:
        return Results()
    forecasts = ctx.table("backtest_forecasts", _READ, compact=True)
    table = surveillance(forecasts[forecasts["model"] == SELECTED], ctx.table("system_risk"), ctx.study.risk)
    return Results() if table.empty else Results({"surveillance": table}, list(_alarms(table)))


def surveillance(forecasts: pd.DataFrame, system: pd.DataFrame, risk: RiskSettings) -> pd.DataFrame:
    """The `surveillance` table, from one model's rows of `backtest_forecasts` and from `system_risk`."""
    own = forecasts.dropna(subset=["ret", "value_at_risk"])
    pairs, past = own.dropna(subset=["system_ret", "covar"]), system.dropna(subset="observed_fall")
    hit, fell = own["ret"] <= own["value_at_risk"], past["observed_fall"] >= past["value_at_risk_fall"]
    distress, both = pairs["ret"] <= pairs["value_at_risk"], pairs["system_ret"] <= pairs["covar"]
    parts = {
        "var": _monitor(own["date"], var_evidence(hit, risk.alpha), 1, hit, risk.alpha),
        "covar": _monitor(
            pairs["date"], covar_evidence(distress, both, risk.beta), distress, distress & both, risk.beta
        ),
        "system_var": _monitor(past["date"], var_evidence(fell, risk.beta), 1, fell, risk.beta),
    }
    return pd.concat(parts, names=["target"]).reset_index()


def _monitor(dates: pd.Series, evidence: object, tried: object, hit: pd.Series, level: float) -> pd.DataFrame:
    periods = pd.DataFrame({"evidence": evidence, "n": tried, "hits": hit}, dates.index).groupby(dates)
    counts, e_value = periods[["n", "hits"]].sum().cumsum(), e_process(periods["evidence"].mean().to_numpy(dtype=float))
    return counts.assign(expected=level * counts["n"], e_value=e_value, alarm=e_value >= ALARM)


def _alarms(table: pd.DataFrame) -> Iterator[Finding]:
    for target, rows in table.groupby("target", sort=False):
        if (last := rows.iloc[-1])["alarm"]:
            since = rows.loc[rows["alarm"][::-1].cummin()[::-1], "date"].iloc[0]
            yield Finding(
                table="surveillance",
                date=since,
                rule="model_alarm",
                severity="warning",
                value=last["e_value"],
                action="published all the same",
                message=f"Forecasts of {TARGETS[str(target)]} understate risk: {last['hits']:,} violations against "
                f"{last['expected']:,.0f} expected. The alarm has been active since {since:%Y-%m-%d}.",
            )


ANALYSIS = Analysis(
    name="surveillance",
    phase="backtest",
    run=run,
    tables=TABLES,
    reads=("risk", "backtest"),
    needs=(WALK_FORWARD, JOINT),
    sections=SECTIONS,
)
