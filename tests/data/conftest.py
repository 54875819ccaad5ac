import numpy as np
import pandas as pd
import pytest

from covar_core.config.loading import make_study
from covar_core.data.inputs import inputs_from_frames
from covar_core.data.prepare import prepare


@pytest.fixture
def prices():
    """Six correlated random walks on 160 whole weeks, from Monday 2015-01-05 to Friday 2018-01-26."""
    rng = np.random.default_rng(1)
    moves = 0.01 * (rng.normal(size=(800, 1)) + rng.normal(size=(800, 6)))
    dates = pd.bdate_range("2015-01-05", periods=800, name="date", unit="us")
    return pd.DataFrame(50 * np.exp(moves.cumsum(axis=0)), dates, list("ABCDEF"))


@pytest.fixture
def panel_of():
    def build(prices, tables=None, gate=prepare, **settings):
        return gate(inputs_from_frames(prices, **(tables or {})), make_study(settings))

    return build


@pytest.fixture
def write(tmp_path):
    def to_file(content, name="prices.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return to_file
