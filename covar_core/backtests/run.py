"""The backtest of a whole study: whether it can run, and its tables."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Literal

import pandas as pd

from ..config.study import Study
from ..data.findings import Finding
from ..data.panel import Panel
from ..estimation.pair import Results
from ..estimation.stored import stored_copulas
from .battery import backtest
from .league import compare_forecasts, compare_pairs
from .walk_forward import SELECTED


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


def judge(tables: Mapping[str, pd.DataFrame], study: Study) -> Results:
    """The tests in sample, and out of sample with the league if there are walk-forward forecasts."""
    levels: dict[str, Any] = {"alpha": study.risk.alpha, "beta": study.risk.beta}
    simulation: dict[str, Any] = {"draws": study.backtest.draws, "seed": study.backtest.seed}

    def test(models: Iterable[pd.DataFrame], sample: Literal["in", "out"]) -> pd.DataFrame:
        # No model's tests read another's rows, and one at a time takes a fraction of the memory.
        parts = [backtest(rows, betas=study.backtest.betas, sample=sample, **levels, **simulation) for rows in models]
        return pd.concat(parts).sort_values(["institution", "model"], kind="stable")

    tests, results = [test(_in_sample(tables, study), "in")], {}
    forecasts = tables.get("backtest_forecasts")
    if forecasts is not None and forecasts["value_at_risk"].notna().any():
        tests.insert(0, test((forecasts[forecasts["model"] == name] for name in forecasts["model"].unique()), "out"))
        results["backtest_league"] = compare_forecasts(forecasts, **levels, **simulation)
        results["backtest_comparisons"] = compare_pairs(forecasts, **levels)
    return Results(results | {"backtest_tests": pd.concat(tests, ignore_index=True)})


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
