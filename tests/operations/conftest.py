import numpy as np
import pandas as pd
import pytest

from covar_core.config.loading import load_study
from covar_core.data.sources.fetch import fetch
from covar_core.data.sources.update import update_table
from covar_core.store.history import Histories
from covar_core.store.pull import check_and_snapshot
from covar_core.store.snapshots import read_snapshot


@pytest.fixture
def prices():
    """Three banks over 150 weeks, to the cent."""
    rng = np.random.default_rng(7)
    returns = 0.02 * (rng.standard_t(6, (150, 1)) + rng.standard_t(6, (150, 3)))
    dates = pd.date_range("2020-01-03", periods=150, freq="W-FRI", name="date")
    return pd.DataFrame(80 * np.exp(returns.cumsum(axis=0)), dates, ["A", "B", "C"]).round(2)


def _pull(root, study, replace=()):
    received = {table: fetch(source, study.refresh) for table, source in study.data.sources.items()}
    histories = Histories(root, study, received["prices"])
    updates = {
        table: update_table(table, bundle, None, study.data) if table in replace else histories.join(table, bundle)
        for table, bundle in received.items()
    }
    pulled = check_and_snapshot(root, study, list(updates.values()))
    histories.advance(pulled.snapshot)
    return updates, pulled


@pytest.fixture
def pull():
    """A refresh up to its snapshot, without Prefect: each table's update, and the `Pull`."""
    return _pull


class Feed:
    """Files that a vendor overwrites in a study's folder."""

    def __init__(self, folder, *settings, root=None):
        self.folder, self.root = folder, root or folder / "out"
        folder.mkdir(exist_ok=True)
        self.study = load_study(folder / "prices.csv", settings)

    def deliver(self, content, table="prices", replace=()):
        (self.folder / f"{table}.csv").write_text(content if isinstance(content, str) else content.to_csv())
        updates, pulled = _pull(self.root, self.study, replace)
        self.snapshot = pulled.snapshot
        return updates[table]

    @property
    def inputs(self):
        return read_snapshot(self.root, self.snapshot, self.study)


@pytest.fixture
def make_feed():
    return Feed
