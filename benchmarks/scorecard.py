"""The evidence in docs/method/scorecard.md and docs/method/weakness.md.

    python -m benchmarks.scorecard scores DATA    each panel's scorecard, as its study.toml stands
    python -m benchmarks.scorecard betas DATA     the weighted beta against that of GARCH and DCC

DATA is the folder that holds us_financials, eu_banks and gsib_2024.
"""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import covar_core as cc
from covar_core.analyses.joint.margins import filtered, fit_span
from covar_core.analyses.joint.members import Span, spans
from covar_core.analyses.scorecard import section
from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs
from covar_core.data.market import index_returns
from covar_core.data.prepare import prepare
from covar_core.forecasters.dcc import fit_dcc
from covar_core.indicators.beta import weighted_beta
from covar_core.margins.fitted import MarginFit
from covar_core.margins.history import ReturnHistory
from covar_core.numerics.kernel import Array
from covar_core.present import formats
from covar_core.present.view import RunView

PANELS = ("us_financials", "eu_banks", "gsib_2024")
_PRICE_AFTER_FALL = 0.7


def scores(data: Path) -> None:
    views = {name: RunView.of(cc.analyse(data / name, progress=False, uncertainty={"draws": 0})) for name in PANELS}
    for question in ("worst_weeks", "crisis", "next_quarter"):
        show, columns, order = formats.decimal, {}, {}
        if question == "next_quarter":
            show = lambda value: formats.whole(100 * value)  # noqa: E731
        for panel, view in views.items():
            rows = view.tables["scorecard"].query("question == @question and episode == '*'")
            names = [section.name_of(view, question, measure) for measure in rows["measure"]]
            rows.index = pd.Index(
                [f"**{n}**" if rival else n for n, rival in zip(names, rows["is_rival"], strict=True)]
            )
            columns[panel] = rows.apply(lambda r, f=show: f"{f(r.score)} ({f(r.lower)} to {f(r.upper)})", axis=1)
            order[panel] = rows["score"]
            words = (
                section.quarter_sentence(view)
                if question == "next_quarter"
                else section.ranking_sentence(view, question)
            )
            print(f"\n{panel}: {words} n: {rows['n'].min()} to {rows['n'].max()}.")
        table = pd.DataFrame(columns).loc[pd.DataFrame(order).mean(axis=1).sort_values(ascending=False).index]
        print(f"\n{table.fillna('').rename_axis('measure').to_markdown()}")


def betas(data: Path) -> None:
    """At each refit: does a lone fall of 30% lower SRISK, and how well does beta fit the weeks after?"""
    rows = pd.DataFrame(case for name in PANELS for case in _cases(data, name))
    means = rows.groupby(["panel", "beta"], sort=False).agg(
        cases=("safer", "size"), safer=("safer", "mean"), unexplained=("unexplained", "mean")
    )
    print(means.reset_index().to_markdown(index=False, floatfmt=".3f"))


def _cases(data: Path, name: str) -> Iterator[dict[str, object]]:
    study = load_study(data / name)
    panel = prepare(read_inputs(study), study)
    market = (index_returns(panel, study).iloc[:, 0] if study.data.market_index else panel.whole_system).to_numpy()
    for span in list(spans(market.size, study.backtest))[:-1]:
        rows, market_fit = slice(span.origin, span.end), fit_span(ReturnHistory.of(market), span, study.margin, {})
        for returns in panel.returns.to_numpy().T:
            if not span.can_fit(returns) or np.isnan(returns[rows]).any():
                continue
            crashed, fit = returns.copy(), fit_span(ReturnHistory.of(returns), span, study.margin, {})
            crashed[span.origin] += np.log(_PRICE_AFTER_FALL)
            calm, after = (_both_betas(own, market, fit, market_fit, span) for own in (returns, crashed))
            for kind, beta in calm.items():
                unexplained = np.nansum((returns[rows] - beta * market[rows]) ** 2) / np.sum(returns[rows] ** 2)
                safer = _PRICE_AFTER_FALL * 0.6 ** after[kind][1] > 0.6 ** beta[1]
                yield {"panel": name, "beta": kind, "safer": safer, "unexplained": unexplained}


def _both_betas(returns: Array, market: Array, fit: MarginFit, market_fit: MarginFit, span: Span) -> dict[str, Array]:
    own, other = filtered(fit, ReturnHistory.of(returns), span), filtered(market_fit, ReturnHistory.of(market), span)
    rows = slice(span.start, span.end)
    z = np.column_stack([(returns[rows] - own.mu) / own.sigma, (market[rows] - other.mu) / other.sigma])
    dcc = fit_dcc(z[: span.fitted], "student").correlation(z)[:-1] * own.sigma / other.sigma
    weighted = weighted_beta(pd.DataFrame(returns), pd.Series(market))[0].to_numpy()
    return {"GARCH and DCC": dcc[span.fitted :], "weighted": weighted[span.origin - 1 : span.end - 1]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=("scores", "betas"))
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    {"scores": scores, "betas": betas}[arguments.part](arguments.data)
