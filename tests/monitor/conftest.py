import numpy as np
import pandas as pd
import pytest

import covar_core as cc
from covar_core.config.loading import make_study
from covar_core.store import publish as store

WEEKS = 260
QUICK = {
    "copula": {"families": ["student"], "dynamics": ["static"]},
    "outputs": {"alternatives": []},
    "uncertainty": {"draws": 0},
}


@pytest.fixture(scope="session")
def weekly():
    """Five banks on one GARCH factor. A is tied to it most and E least, and all ties swing over time."""
    rng = np.random.default_rng(8)
    swing = 1 + 0.6 * np.sin(np.arange(WEEKS + 1) / 20)[:, None]
    z = swing * [2.0, 1.9, 1.2, 1.1, 0.1] * rng.standard_t(6, (WEEKS + 1, 1)) + rng.standard_t(6, (WEEKS + 1, 5))
    z, returns, variance = z / z.std(axis=0), np.zeros_like(z), np.full(5, 1e-3)
    for t in range(WEEKS + 1):
        returns[t] = np.sqrt(variance) * z[t]
        variance = 6e-5 + (0.05 + 0.1 * (returns[t] < 0)) * returns[t] ** 2 + 0.84 * variance
    dates = pd.date_range("2010-01-01", periods=WEEKS + 1, freq="7D", name="date")
    return pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, list("ABCDE"))


@pytest.fixture(scope="session")
def estimate():
    """`cc.estimate`, by default with one static copula and no bootstrap. Some tables get an index."""

    def run(prices, **settings):
        tables = cc.estimate(prices, **QUICK | settings)
        keyed = ("forecast", "moves", "comparison", "uncertainty")
        return {n: frame.set_index("institution") if n in keyed else frame for n, frame in tables.items()}

    return run


@pytest.fixture
def publish(tmp_path):
    """Estimate and store a run. Gives the store's folder and the tables."""

    def run(prices, market_caps=None, **settings):
        tables = cc.estimate(prices, market_caps=market_caps, **QUICK | settings)
        out, end = tmp_path / "out", tables["returns"]["date"].max()
        manifest = store.describe_run(out, make_study(QUICK | settings), {}, tables, end, {})
        store.promote(out, store.publish(out, manifest, tables, ""))
        return str(out), tables

    return run
