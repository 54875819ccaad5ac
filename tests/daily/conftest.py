import numpy as np
import pandas as pd
import pytest

from covar_core.config.loading import make_study
from covar_core.data.inputs import inputs_from_frames
from covar_core.data.prepare import prepare

TRUTH = {"omega": 6e-5, "gamma1": 0.06, "beta1": 0.55, "rv": 0.15, "rs": 0.2, "rs_system": 0.15}


def simulate(weeks, seed, banks=1, start="1900-01-01"):
    """Daily prices of an index and of banks whose weekly variances follow `TRUTH`, and those variances' roots."""
    rng, h = np.random.default_rng(seed), np.full(1 + banks, 1e-3)
    days, sigma = np.zeros((weeks + 1, 5, 1 + banks)), np.zeros((weeks + 1, 1 + banks))
    loadings = np.r_[1, np.linspace(0.8, 0.5, banks)]
    for week in range(1, weeks + 1):
        z = rng.standard_normal((5, 1 + banks))
        moves = days[week] = np.sqrt(h / 5) * (loadings * z[:, :1] + np.sqrt(1 - loadings**2) * z)
        sigma[week], rs, fall = np.sqrt(h), (np.minimum(moves, 0) ** 2).sum(axis=0), np.minimum(moves.sum(axis=0), 0)
        terms = {"omega": 1, "gamma1": fall**2, "beta1": h, "rv": (moves**2).sum(axis=0), "rs": rs, "rs_system": rs[0]}
        h = sum(TRUTH[name] * term for name, term in terms.items())
    dates, names = pd.bdate_range(start, periods=5 * weeks + 5, name="date"), ["INDEX", *"ABCDEFGH"[:banks]]
    prices = pd.DataFrame(100 * np.exp(days.reshape(-1, 1 + banks).cumsum(axis=0)), dates, names)
    return prices.iloc[4:], pd.DataFrame(sigma[1:], dates[9::5], names)


@pytest.fixture(scope="session")
def world():
    return simulate


@pytest.fixture(scope="session")
def truth():
    return TRUTH


@pytest.fixture(scope="session")
def prices():
    """Five banks over 200 weeks to Friday 2018-11-09. All have holidays, D lists late and C is suspended."""
    table = simulate(200, 1, banks=5, start="2015-01-05")[0].drop(columns="INDEX")
    holidays = (np.random.default_rng(0).random(table.shape) < 0.02) & (table.index.day_of_week < 4)[:, None]
    holidays[-30:] = False
    table = table.mask(holidays)
    table.iloc[:100, 3] = table.iloc[801:811, 2] = np.nan
    return table


@pytest.fixture(scope="session")
def panel_of():
    def build(prices, **settings):
        study = make_study({"preset": "monitor"} | settings)
        return prepare(inputs_from_frames(prices, settings=study.data), study)

    return build
