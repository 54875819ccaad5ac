import numpy as np
import pandas as pd
import pytest
from threadpoolctl import threadpool_limits

from covar_core.analyses.joint.analysis import ANALYSIS
from covar_core.config.loading import make_study
from covar_core.data.inputs import inputs_from_frames
from covar_core.data.prepare import prepare
from covar_core.engine.executor import LocalExecutor
from covar_core.engine.pipeline import Pipeline

WEEKS = 180
LOADINGS = np.array([0.85, 0.8, 0.75, 0.7, 0.6, 0.5, 0.4])


@pytest.fixture(scope="session")
def joint_of():
    """The joint model alone, on inputs and a study. It then fits all its margins itself."""

    def run(inputs, study, workers=1):
        with threadpool_limits(1):
            pipeline = Pipeline([ANALYSIS], prepare(inputs, study), study, LocalExecutor(workers))
            pipeline.run("backtest")
            return dict(pipeline.finish())

    return run


@pytest.fixture(scope="session")
def joint(joint_of):
    """The same on frames, by default without intervals."""

    def run(prices, market_caps=None, institutions=None, workers=1, **settings):
        study = make_study({"uncertainty": {"draws": 0}, "joint": {"draws": 2048}} | settings)
        inputs = inputs_from_frames(prices, settings=study.data, market_caps=market_caps, institutions=institutions)
        return joint_of(inputs, study, workers)

    return run


@pytest.fixture(scope="session")
def banks():
    """Daily prices and caps with holidays. F lists late, G ends early, and C is suspended for two weeks."""
    rng, days = np.random.default_rng(5), 5 * WEEKS + 5
    z = LOADINGS * rng.standard_normal((days, 1)) + np.sqrt(1 - LOADINGS**2) * rng.standard_normal((days, 7))
    volatility = 0.015 * np.exp(0.4 * np.sin(np.arange(days) / 50))[:, None] * np.linspace(1, 1.6, 7)
    dates = pd.bdate_range("2015-01-05", periods=days, name="date")
    prices = pd.DataFrame(100 * np.exp((volatility * z).cumsum(axis=0)), dates, list("ABCDEFG"))
    prices = prices.mask((rng.random(prices.shape) < 0.02) & (dates.day_of_week < 4)[:, None])
    prices.iloc[:150, 5] = prices.iloc[-100:, 6] = prices.iloc[650:660, 2] = np.nan
    about = {
        "institution": list("ABCDEFG"),
        "name": ["J.P. Alder", "Crédit Birch", "Credit Cedar Group", "Banco Dogwood", "Elm", "Fir", "Gum"],
        "country": ["XX", "XX", "YY", "YY", "YY", "ZZ", "ZZ"],
        "currency": "EUR",
    }
    return {"prices": prices, "market_caps": prices * [9, 5, 7, 2, 3, 1, 4], "institutions": pd.DataFrame(about)}


@pytest.fixture(scope="session")
def tables(joint, banks):
    return joint(**banks, uncertainty={"draws": 19})
