"""The `comparison` and `rank_agreement` tables: the familiar measures beside ΔCoVaR."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from ...config.models import MarginSettings
from ...config.study import Study
from ...data.accounts import accounts
from ...data.calendar import over_holidays
from ...data.findings import Finding
from ...data.market import index_returns
from ...data.panel import Panel
from ...engine.analysis import Analysis, Context
from ...engine.executor import Failure
from ...engine.results import Results, left_out
from ...errors import listed
from ...indicators.drawdown import drawdown
from ...indicators.srisk import conditional_beta, lrmes, srisk
from ...margins.fitted import MarginFit
from ...margins.selection import select_margin
from ...models.fitted import PairModel
from ...models.series import fallback_findings
from ...numerics.kernel import Array, floats
from ..benchmarks.analysis import ANALYSIS as BENCHMARKS
from ..risk.analysis import ANALYSIS as RISK
from .section import SECTIONS
from .tables import TABLES

#: In distress: the price has halved and the volatility has doubled, or the price has halved twice.
HALVED, DOUBLED, HALVED_TWICE = 0.5, 2.0, 0.75
_ALTERNATIVES = ("quantile_regression", "dcc_normal", "dcc_student")
#: The measures that are ranked, each with the sign that makes the riskiest the largest.
RANKED = {
    "delta_covar": -1,
    "delta_covar_comparable": -1,
    **{f"delta_covar_{model}": -1 for model in _ALTERNATIVES},
    "delta_covar_cap": -1,
    "mes": -1,
    "lrmes": 1,
    "srisk": 1,
    "value_at_risk": -1,
}
_FEWEST_RANKED, _MOST_NAMED = 3, 8


def run(ctx: Context) -> Results:
    panel, study, models = ctx.panel, ctx.study, ctx.result(RISK).active
    forecast = ctx.table("forecast").set_index("institution")
    sizes, findings = _latest_accounts(panel, study, list(models))
    table = forecast[["delta_covar", "delta_covar_comparable", "value_at_risk", "mes"]].join(sizes)
    table["value_at_risk_fall"] = -np.expm1(table["value_at_risk"])
    table["drawdown"] = over_holidays(drawdown(panel.prices), panel.frequency).iloc[-1]
    # Measured from the conditional mean, the VaR is a fixed multiple of sigma at any alpha.
    usual = ctx.table("risk", ["institution", "sigma"]).groupby("institution")["sigma"].median()
    unusual = forecast["sigma"] / usual.reindex(table.index)
    table["in_distress"] = ((table["drawdown"] >= HALVED) & (unusual >= DOUBLED)) | (table["drawdown"] >= HALVED_TWICE)

    betas, notes = _betas(ctx, models)
    table["beta"] = pd.Series(betas, dtype=float)
    table["lrmes"] = lrmes(table["beta"], market_fall=study.srisk.market_fall)
    table["srisk"] = srisk(
        loss=table["lrmes"],
        liabilities=table["liabilities"],
        market_cap=table["market_cap"],
        capital_ratio=study.srisk.capital_ratio,
    )
    table["delta_covar_cap"] = table["delta_covar"] * table["market_cap"]
    others = ctx.table("alternatives", ["institution", "model", "is_forecast", "delta_covar"])
    rows = others[others["is_forecast"] & others["model"].isin(_ALTERNATIVES)]
    table = table.join(
        rows.pivot(index="institution", columns="model", values="delta_covar").add_prefix("delta_covar_")
    )
    made = {"comparison": table.reset_index()}
    if len(table) >= _FEWEST_RANKED:
        made["rank_agreement"] = rank_agreement(table)
    return Results(made, findings + notes)


def _latest_accounts(panel: Panel, study: Study, names: list[str]) -> tuple[pd.DataFrame, list[Finding]]:
    now = pd.DataFrame({name: history.iloc[-1] for name, history in vars(accounts(panel, study)).items()}).loc[names]
    findings = [
        Finding(
            table="comparison",
            institution=who.index[0] if len(who) == 1 else None,
            rule="srisk_withheld",
            severity="warning",
            action="no SRISK",
            value=len(who),
            message=f"for {listed(who.index, _MOST_NAMED)}, in the last period {why}.",
        )
        for why, who in now.groupby("doubts", sort=False)
    ]
    return now[["market_cap", "liabilities", "liabilities_date"]], findings


def rank_agreement(table: pd.DataFrame) -> pd.DataFrame:
    riskiness = {
        name: sign * table[name] for name, sign in RANKED.items() if name in table and table[name].notna().any()
    }
    rows = []
    for measure, other in itertools.permutations(riskiness, 2):
        both = pd.concat([riskiness[measure], riskiness[other]], axis=1).dropna()
        row = {"measure": measure, "other": other, "n": len(both)}
        if len(both) >= _FEWEST_RANKED and (both.nunique() > 1).all():
            row |= {method: both.corr(method).iloc[0, 1] for method in ("spearman", "kendall")}
        rows.append(row)
    return pd.DataFrame(rows)


def _betas(ctx: Context, models: dict[str, PairModel]) -> tuple[dict[str, float], list[Finding]]:
    """Each institution's beta on the market index if the study names one, and otherwise on its system."""
    panel, index, findings = ctx.panel, None, []
    if (column := ctx.study.data.market_index) is not None and panel.inputs.market is not None:
        returns = index_returns(panel, ctx.study)
        if np.isnan(over_holidays(returns, panel.frequency)[column].iloc[-1]):
            finding = Finding(
                table="comparison",
                institution=column,
                rule="srisk_withheld",
                severity="warning",
                action="no beta, LRMES or SRISK",
                message="the market index has no return in the last period. Update it, or unset data.market_index.",
            )
            return {}, [finding]
        selection = ctx.single("index margin", select_margin, floats(returns[column]), ctx.study.margin)
        if isinstance(selection, Failure):
            return {}, left_out("comparison", {column: selection})
        index, findings = selection.chosen, fallback_findings(selection, f"index {column}")
    if index and panel.realised:
        betas = ctx.map(
            "beta", _beta_without_days, {n: (m.pair.ret, ctx.study.margin, index) for n, m in models.items()}
        )
    else:
        betas = ctx.map("beta", conditional_beta, {name: (m.own, index or m.system) for name, m in models.items()})
    return {name: beta for name, beta in betas.items() if not isinstance(beta, Failure)}, findings + left_out(
        "comparison", betas
    )


def _beta_without_days(returns: Array, settings: MarginSettings, index: MarginFit) -> float:
    """Beta from a margin that uses no realised variances.

    The index's daily prices are not quality-checked, so its margin uses none. Beta is a ratio of two volatilities, so
    both must come from the same kind of model.
    """
    return conditional_beta(select_margin(returns, settings).chosen, index)


ANALYSIS = Analysis(
    name="comparison",
    run=run,
    tables=TABLES,
    reads=("data", "quality", "system", "margin", "as_of", "srisk"),
    needs=(RISK, BENCHMARKS),
    sections=SECTIONS,
    in_estimate=True,
)
