import os
from pathlib import Path

import pandas as pd
import pytest
from hypothesis import settings

from covar_core.offline import disable_telemetry

disable_telemetry()

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def real_data():
    """The folder of third-party market data, which is not part of the project."""
    folder = os.environ.get("COVAR_REAL_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("needs third-party market data: set COVAR_REAL_DATA to its folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def synthetic():
    """The tables of a small synthetic study. Copy one before changing it."""
    from covar_core.scenarios.synthetic import simulate

    tables = simulate(institutions=5, weeks=320, seed=3)
    return tables | {"prices": tables["prices"].set_index("date")}


@pytest.fixture(scope="session")
def case():
    """Reads a small synthetic input that once went wrong."""

    def read(name):
        return pd.read_csv(
            Path(__file__).parent / "cases" / f"{name}.csv", index_col=0, parse_dates=True, date_format="ISO8601"
        )

    return read
