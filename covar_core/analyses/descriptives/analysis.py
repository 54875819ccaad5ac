"""Zhang's Tables 4.1 and 4.2: descriptive statistics of the returns, and their Kendall's tau matrix."""

from __future__ import annotations

import itertools

import numpy as np
import pandas as pd

from ...copulas.empirical import sample_tau
from ...copulas.fit import MIN_PAIRS
from ...data.panel import Panel
from ...engine.analysis import Analysis, Context
from ...engine.results import Results, gathered
from ...margins.diagnostics import LAGS
from ...numerics.kernel import Array, floats
from .tables import TABLES


def run(ctx: Context) -> Results:
    if not ctx.study.outputs.descriptives:
        return Results()
    jobs = {"all": (series_of(ctx.panel, ctx.study.system.column),)}
    return gathered("descriptives", ctx.map("descriptives", describe_returns, jobs))


def series_of(panel: Panel, system_column: str | None) -> dict[str, Array]:
    """The returns of every usable institution, and of a named system."""
    usable = panel.institutions.loc[panel.institutions["status"] != "quarantined", "institution"]
    named = {} if system_column is None else {system_column: floats(panel.system_returns.iloc[:, 0])}
    return named | {name: floats(panel.returns[name]) for name in usable}


def describe_returns(series: dict[str, Array]) -> Results:
    rows = [{"institution": name, **_statistics(values[~np.isnan(values)])} for name, values in series.items()]
    taus = [(name, name, 1.0, int(np.isfinite(values).sum())) for name, values in series.items()]
    for (one, x), (two, y) in itertools.combinations(series.items(), 2):
        both = ~np.isnan(x + y)
        tau = sample_tau(x[both], y[both]) if both.sum() >= MIN_PAIRS else np.nan
        taus += [(one, two, tau, int(both.sum())), (two, one, tau, int(both.sum()))]
    matrix = pd.DataFrame(taus, columns=["institution", "other", "sample_tau", "n"])
    return Results({"descriptives": pd.DataFrame(rows), "tau_matrix": matrix})


def _statistics(x: Array) -> dict[str, float]:
    from arch.unitroot import ADF, KPSS
    from scipy import stats
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.tsa.stattools import acf

    adf, kpss = ADF(x, trend="c"), KPSS(x, trend="c", lags=int(np.ceil(12 * (x.size / 100) ** 0.25)))
    tests = {
        "jarque_bera": tuple(stats.jarque_bera(x)),
        "ljung_box": acorr_ljungbox(x, lags=[LAGS]).iloc[0].tolist(),
        "ljung_box_squared": acorr_ljungbox(x * x, lags=[LAGS]).iloc[0].tolist(),
        "adf": (adf.stat, adf.pvalue),
        "kpss": (kpss.stat, kpss.pvalue),
    }
    return {
        "n": x.size,
        "mean": x.mean(),
        "sd": x.std(ddof=1),
        "minimum": x.min(),
        "maximum": x.max(),
        "skewness": stats.skew(x),
        "kurtosis": stats.kurtosis(x, fisher=False),
        "autocorrelation": acf(x, nlags=1)[1],
        "autocorrelation_squared": acf(x * x, nlags=1)[1],
    } | {name + suffix: pair[i] for name, pair in tests.items() for i, suffix in enumerate(("", "_p"))}


ANALYSIS = Analysis(
    name="descriptives", phase="fit", run=run, tables=TABLES, reads=("system", "outputs"), in_estimate=True
)
