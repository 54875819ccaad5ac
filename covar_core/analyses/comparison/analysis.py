"""The `comparison` and `rank_agreement` tables: the familiar measures beside ΔCoVaR."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from ...config.models import MarginSettings
from ...config.study import Study
from ...data.findings import Finding
from ...data.panel import Panel
from ...indicators.srisk import conditional_beta, lrmes, srisk
from ...margins.selection import select_margin
from ...models.fitted import MarginModel, Models
from ...models.pair import Failure, Pair, Results
from ...numerics.kernel import Array, floats
from ..determinants.quarterly import index_returns
from ..risk.analysis import FanOut, Tables, optional
from .accounts import accounts, latest

#: In distress: the price has halved and the VaR has doubled, or the price has halved twice.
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
_FEWEST_RANKED = 3


def comparison(
    panel: Panel,
    pairs: dict[str, Pair],
    models: dict[str, Models],
    study: Study,
    tables: Tables,
    fan_out: FanOut,
) -> list[Results]:
    forecast = tables["forecast"].set_index("institution")
    sizes, findings = accounts(panel, study, list(models))
    table = forecast[["delta_covar", "delta_covar_comparable", "value_at_risk", "mes"]].join(sizes)
    table["value_at_risk_fall"] = -np.expm1(table["value_at_risk"])
    year = panel.prices[panel.prices.index >= panel.prices.index[-1] - pd.Timedelta(weeks=52)]
    table["drawdown"] = 1 - latest(year, panel.frequency) / year.max()
    # Measured from the conditional mean, the VaR is a fixed multiple of sigma at any alpha.
    unusual = forecast["sigma"] / tables["risk"].groupby("institution")["sigma"].median().reindex(table.index)
    table["in_distress"] = ((table["drawdown"] >= HALVED) & (unusual >= DOUBLED)) | (table["drawdown"] >= HALVED_TWICE)

    betas, notes = _betas(panel, pairs, models, study, fan_out)
    table["beta"] = pd.Series(betas, dtype=float)
    table["lrmes"] = lrmes(table["beta"])
    table["srisk"] = srisk(loss=table["lrmes"], liabilities=table["liabilities"], market_cap=table["market_cap"])
    table["delta_covar_cap"] = table["delta_covar"] * table["market_cap"]
    if (others := tables.get("alternatives")) is not None:
        rows = others[others["is_forecast"] & others["model"].isin(_ALTERNATIVES)]
        table = table.join(
            rows.pivot(index="institution", columns="model", values="delta_covar").add_prefix("delta_covar_")
        )
    made = {"comparison": table.reset_index()}
    if len(table) >= _FEWEST_RANKED:
        made["rank_agreement"] = rank_agreement(table)
    return [Results(made, findings), *notes]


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


def fit_beta(returns: Array, model: MarginModel, market: Array, settings: MarginSettings) -> float:
    """`market` has the whole history, of which `returns` covers the end."""
    return conditional_beta(model.fit(returns), select_margin(market, settings).chosen)


def _betas(
    panel: Panel, pairs: dict[str, Pair], models: dict[str, Models], study: Study, fan_out: FanOut
) -> tuple[dict[str, float], list[Results]]:
    index = None
    if (column := study.data.market_index) is not None and panel.inputs.market is not None:
        index = index_returns(panel, study)
        if np.isnan(latest(index, panel.frequency)[column]):
            finding = Finding(
                table="comparison",
                institution=column,
                rule="srisk_withheld",
                severity="warning",
                action="no beta, LRMES or SRISK",
                message="the market index has no return in the last period. Bring it up to date, or unset "
                "data.market_index.",
            )
            return {}, [Results(findings=[finding])]
    jobs = {}
    for name, model in models.items():
        pair = pairs[name]
        market = pair.system_history if index is None else floats(index[column])
        jobs[name] = pair.ret, model.own, market, study.margin
    results = fan_out("beta", fit_beta, jobs)
    failures = {name: result for name, result in results.items() if isinstance(result, Failure)}
    return {name: beta for name, beta in results.items() if name not in failures}, optional("comparison", failures)
