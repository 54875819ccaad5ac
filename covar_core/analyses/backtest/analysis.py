"""The backtest of a whole study: whether it can run, and its tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import pandas as pd

from ...config.study import Study
from ...data.findings import Finding
from ...data.panel import Panel
from ...models.pair import Results
from ...models.stored import stored_copulas
from ..walk_forward.refits import SELECTED
from .battery import backtest
from .league import AlignedForecasts, league_table, pairs_table


def too_short(panel: Panel, study: Study) -> list[Finding]:
    """A finding if the sample leaves nothing to forecast."""
    periods, window = len(panel.returns), study.backtest.window
    if periods > window:
        return []
    message = (
        f"the sample has {periods} periods, and backtest.window takes {window}. Add history, or shorten the window."
    )
    return [
        Finding(
            table="backtest_forecasts",
            rule="backtest_skipped",
            severity="warning",
            value=periods,
            action="skipped",
            message=message,
        )
    ]


def in_sample_tests(tables: Mapping[str, pd.DataFrame], study: Study) -> pd.DataFrame:
    return _tests(_in_sample(tables, study), "in", study)


def out_of_sample_tests(forecasts: pd.DataFrame, study: Study) -> pd.DataFrame:
    return _tests((forecasts[forecasts["model"] == name] for name in forecasts["model"].unique()), "out", study)


def league(forecasts: pd.DataFrame, study: Study) -> Results:
    aligned = AlignedForecasts.read(forecasts, study.risk.alpha, study.risk.beta)
    pool = aligned.records(slice(None))
    table = league_table(aligned, pool, study.backtest.draws, study.backtest.seed)
    return Results({"backtest_league": table, "backtest_comparisons": pairs_table(pool)})


def _tests(models: Iterable[pd.DataFrame], sample: Literal["in", "out"], study: Study) -> pd.DataFrame:
    """No model's tests read another's rows, and one at a time takes a fraction of the memory."""
    levels: dict[str, Any] = {"alpha": study.risk.alpha, "beta": study.risk.beta, "betas": study.backtest.betas}
    simulation: dict[str, Any] = {"draws": study.backtest.draws, "seed": study.backtest.seed}
    parts = [backtest(rows, sample=sample, **levels, **simulation) for rows in models]
    return pd.concat(parts).sort_values(["institution", "model"], kind="stable")


def _in_sample(tables: Mapping[str, pd.DataFrame], study: Study) -> Iterator[pd.DataFrame]:
    """The selected copula under the condition `le`, then each established method."""
    alpha, parts = study.risk.alpha, []
    for _, rows in tables["risk"].groupby("institution"):
        copulas = stored_copulas(rows)
        covar = rows["covar"]
        if study.risk.condition == "eq":
            covar = covar + rows["delta_covar_beyond"]
        conditional_pit = copulas.cdf(rows["system_pit"], alpha) / alpha
        parts.append(
            rows[["date", "institution", "value_at_risk"]].assign(covar=covar, conditional_pit=conditional_pit)
        )
    yield pd.concat(parts).merge(tables["returns"], on=["date", "institution"]).assign(model=SELECTED, condition="le")
    if (others := tables.get("alternatives")) is not None:
        for name in others.loc[~others["is_forecast"], "model"].unique():
            yield others[(others["model"] == name) & ~others["is_forecast"]]
