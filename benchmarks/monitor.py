"""The evidence behind the preset monitor. Prints the tables of docs/method/models.md.

    python benchmarks/monitor.py {panels,choices,dependence} DATA

panels: the preset beside the released default, on the panels used to choose it and on others.
choices: other settings, on the four panels used to choose it.
dependence: a pair's correlation that follows its daily returns, which is not in the product.
"""

from __future__ import annotations

import argparse
import importlib.util
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import covar_core as cc
from covar_core.analyses.joint.daily import daily_scores
from covar_core.analyses.walk_forward.refits import _steps, walk_forward
from covar_core.config.loading import load_study, make_study
from covar_core.config.study import Study
from covar_core.copulas.copula import Copula
from covar_core.data.inputs import inputs_from_frames, read_inputs
from covar_core.data.panel import Panel
from covar_core.data.prepare import prepare
from covar_core.forecasters.copula import forecast_copulas
from covar_core.forecasters.evaluation import evaluate
from covar_core.models.pair import Pair, pairs_of

MONITOR: dict[str, Any] = {"preset": "monitor", "outputs": {"alternatives": []}}
CHOICES = {
    "released default": {"outputs": {"alternatives": []}},
    "`gjr`": MONITOR | {"margin": {"volatility": "gjr"}},
    "`realised`": MONITOR | {"margin": {"volatility": "realised"}},
    "**the preset**": MONITOR,
    "`ar = 1`": MONITOR | {"margin": {"ar": 1}},
    "`static` or `patton`": MONITOR | {"copula": {"dynamics": ["static", "patton"]}},
    "all history alone": MONITOR | {"backtest": {"scheme": "expanding"}},
}
#: The weight on the days' correlation, and its decay from week to week.
WEIGHT, DECAY = 0.6, 0.95


def chosen_on(data: Path) -> dict[str, Path]:
    skfolio = importlib.util.find_spec("skfolio")
    assert skfolio is not None
    return {
        "European banks": data / "eu_banks/prices.csv",
        "US financial firms": data / "us_financials",
        "global banks": data / "gsib_2024",
        "the demo's shares": Path(str(skfolio.origin)).parent / "datasets/data/sp500_dataset.csv.gz",
    }


def others(data: Path) -> dict[str, tuple[Path, dict[str, Any]]]:
    banks = list(cc.read_prices(data / "eu_banks/prices.csv"))
    return {
        "other European firms": (data / "eu_financials/prices.csv", {"data": {"exclude": banks}}),
        "Chinese banks": (data / "china_banks/prices.csv", {"backtest": {"window": 130}}),
        "European banks in the crisis": (data / "eu_banks", {}),
    }


def scores(rows: pd.DataFrame) -> pd.DataFrame:
    distress, excess = rows["ret"] <= rows["value_at_risk"], rows["system_ret"] - rows["covar"]
    var, covar = (0.05 - distress) * (rows["ret"] - rows["value_at_risk"]), distress * (0.05 - (excess <= 0)) * excess
    return pd.DataFrame({"var": var, "covar": covar, "hit": distress})


def t_statistic(differences: pd.Series, dates: pd.Series) -> float:
    sums = differences.groupby(dates).sum()
    return float(sums.mean() / sums.sem())


def panels(data: Path) -> Iterator[dict[str, Any]]:
    off = {name: {"enabled": False} for name in ("vulnerability", "indicators", "scorecard")}
    common = off | {"preset": "monitor", "uncertainty": {"draws": 0}, "outputs": {"alternatives": ["released_default"]}}
    for name, (source, settings) in ({n: (path, {}) for n, path in chosen_on(data).items()} | others(data)).items():
        tables = cc.analyse(source, progress=False, **common, **settings)
        forecasts = tables["backtest_forecasts"].set_index(["model", "date", "institution"]).sort_index()
        new, old = (scores(forecasts.loc[model].dropna(subset="covar")) for model in ("selected", "released_default"))
        new, old = new.align(old, join="inner")
        tests = tables["backtest_tests"].query("institution == '*' and sample == 'out' and verdict != 'not testable'")
        rejected = tests[tests["verdict"] == "reject"].groupby("model")
        counts = rejected.size().reindex(["released_default", "selected"], fill_value=0)
        alarms = tables["surveillance"].query("alarm").groupby("target")["date"].agg(["min", "max"])
        gain, ratio = old["var"] - new["var"], new.sum() / old.sum()
        dates, own = new.index.to_frame()["date"], tests.query("model == 'selected' and verdict == 'reject'")
        yield {
            "panel": f"{new.index.get_level_values('institution').nunique()} {name}",
            "forecast": f"{dates.min().year} to {dates.max().year}",
            "VaR score (t)": f"{ratio['var']:.3f} ({t_statistic(gain, dates):.1f})",
            "CoVaR score": f"{ratio['covar']:.2f}",
            "VaR hit, %": f"{100 * old['hit'].mean():.1f} → {100 * new['hit'].mean():.1f}",
            "rejections": f"{counts.iloc[0]} → {counts.iloc[1]} of {(tests['model'] == 'selected').sum()}",
            "rejected": ", ".join(f"{row.target} {row.test} {row.beta:g}" for row in own.itertuples()),
            "alarms": ", ".join(f"{target} {a:%Y-%m} to {b:%Y-%m}" for target, a, b in alarms.itertuples()),
        }


def _panel(source: Path) -> Panel:
    study = load_study(source, overrides=MONITOR)
    return prepare(read_inputs(study), study)


def _selected_forecasts(pair: Pair, study: Study) -> pd.DataFrame:
    return walk_forward(pair, study)[0].tables["backtest_forecasts"].query("model == 'selected'").dropna(subset="covar")


def choices(data: Path) -> Iterator[dict[str, Any]]:
    """Each cell has the VaR and CoVaR scores over the released default's, the violation rate and the rejections."""
    daily, base = {name: _panel(source) for name, source in chosen_on(data).items()}, {}
    cases = [(label, settings, True) for label, settings in CHOICES.items()] + [("weekly prices", MONITOR, False)]
    with ProcessPoolExecutor(2) as pool:
        for label, settings, has_days in cases:
            row = {"model": label}
            for name, panel in daily.items():
                pairs = pairs_of(panel if has_days else replace(panel, realised=None)).values()
                forecasts = pd.concat(pool.map(_selected_forecasts, pairs, repeat(make_study(settings))))
                means = scores(forecasts).mean()
                ratio, tests = means / base.setdefault(name, means), cc.backtest(forecasts).query("institution == '*'")
                rejected = (tests["verdict"] == "reject").sum()
                row[name] = f"{ratio['var']:.3f}, {ratio['covar']:.2f}, {100 * means['hit']:.1f}%, {rejected}"
            yield row


def _daily_correlations(panel: Panel) -> dict[str, np.ndarray]:
    """Of each institution with its system, as known before each period and the next."""
    assert panel.realised is not None
    days, found = panel.realised.days, {}
    systems = days.portfolios_without_each(panel.weights, "simple").moves
    for column, name in enumerate(panel.returns):
        moves = pd.DataFrame({"own": days.moves[name], "system": systems[column]})
        returns = pd.DataFrame({"own": panel.returns[name], "system": panel.system_returns[name]})
        scored = daily_scores(moves.set_axis(returns.index[moves.index]), returns)
        x, y = scored.values.T
        weekly = pd.DataFrame({"xx": x * x + 0 * y, "yy": y * y + 0 * x, "xy": x * y}).groupby(scored.periods).mean()
        sums = weekly.reindex(range(len(returns))).ewm(alpha=1 - DECAY, min_periods=13, ignore_na=True).mean()
        found[name] = np.append(np.nan, sums["xy"] / np.sqrt(sums["xx"] * sums["yy"]))
    return found


def _blend(rho: float, daily: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(daily), rho, (1 - WEIGHT) * rho + WEIGHT * daily)


def _static_and_daily_forecasts(pair: Pair, daily: np.ndarray) -> pd.DataFrame:
    study, parts = make_study(MONITOR), []
    for step in _steps(pair, study):
        window, found = step.window, forecast_copulas(step.window, study.margin, study.copula)
        static, ahead = found.segments[found.selected], slice(window.first, None)
        rho, nu = static.copulas.values
        path = _blend(rho, daily[pair.offset + step.origin :][: static.pit.size])
        segments = {"static": static, "daily": replace(static, copulas=Copula(static.copulas.family, (path, nu)))}
        for (model, segment), values in zip(
            segments.items(), evaluate(list(segments.values()), study.risk), strict=True
        ):
            columns = {"ret": window.ret[ahead], "system_ret": window.system_ret[ahead]}
            columns |= {"value_at_risk": values[0], "covar": values[1], "date": pair.dates[step.origin :][: path.size]}
            parts.append(
                pd.DataFrame(columns).assign(model=model, log=segment.copulas.logpdf(segment.system_pit, segment.pit))
            )
    return pd.concat(parts).dropna()


def dependence(data: Path) -> Iterator[dict[str, Any]]:
    with ProcessPoolExecutor(2) as pool:
        for name, source in chosen_on(data).items():
            pairs, daily = pairs_of(panel := _panel(source)), _daily_correlations(panel)
            rows = pd.concat(pool.map(_static_and_daily_forecasts, pairs.values(), map(daily.get, pairs)))
            new, old = (rows[rows["model"] == model].reset_index() for model in ("daily", "static"))
            gain, worse = new["log"] - old["log"], scores(new)["covar"] - scores(old)["covar"]
            yield {
                "panel": name,
                "gain in log score (t)": f"{gain.mean():.4f} ({t_statistic(gain, new['date']):.1f})",
                "CoVaR score over static (t)": f"{1 + worse.sum() / scores(old)['covar'].sum():.3f} "
                f"({t_statistic(-worse, new['date']):.1f})",
            }
    prices = cc.read_prices(data / "us_financials/prices.csv").drop(columns=["LEH", "FNMA", "FMCC"]).loc[:"2019-12-27"]
    crashed = prices.copy()
    crashed.loc[prices.index[-5:], "JPM"] *= [0.9, 0.8, 0.7, 0.6, 0.5]
    for label, table in (("as it was", prices), ("halved in its last week", crashed)):
        rho = cc.estimate(table, uncertainty={"draws": 0}, **MONITOR)["forecast"].set_index("institution")["param_rho"]
        daily = _daily_correlations(prepare(inputs_from_frames(table), make_study(MONITOR)))
        both = pd.DataFrame({"static": rho, "daily": {name: _blend(rho[name], daily[name])[-1] for name in daily}})
        print(f"JPM {label}: its correlation ranks", both.rank(ascending=False).loc["JPM"].to_dict())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parts = {part.__name__: part for part in (panels, choices, dependence)}
    parser.add_argument("part", choices=parts)
    parser.add_argument("data", type=Path)
    arguments = parser.parse_args()
    print(pd.DataFrame(parts[arguments.part](arguments.data)).to_markdown(index=False, disable_numparse=True))
