"""Small tables with known values, published through the real store."""

import hashlib

import numpy as np
import pandas as pd
import pytest

from copula_covar.cli.main import main
from covar_core.config.loading import make_study
from covar_core.store import publish as store
from covar_core.store.tables import SCHEMAS

_FILLERS = {"date": pd.Timestamp("2020-01-03"), "text": "ok", "float": 0.0, "int": 1, "bool": True}


def _complete(name, frame):
    required = [c for c in SCHEMAS[name].columns if c.required and c.name not in frame]
    return SCHEMAS[name].conform(frame.assign(**{c.name: _FILLERS[c.kind] for c in required}))


def _tables(weeks=4, forecast=None):
    forecast = forecast or {"A": -0.03, "B": -0.02}
    dates = pd.date_range("2020-01-03", periods=weeks + 1, freq="7D")
    rows = pd.MultiIndex.from_product([dates[:-1], forecast], names=["date", "institution"]).to_frame(False)
    next_week = pd.DataFrame({"institution": list(forecast), "delta_covar": list(forecast.values())})
    tables = {
        "returns": rows.assign(ret=np.sin(rows["date"].dt.day_of_year) / 50, system_ret=0.01),
        "risk": rows.assign(delta_covar=-0.02),
        "forecast": next_week.assign(
            origin=dates[-2], date=dates[-1], risk_rank=next_week["delta_covar"].rank().astype(int)
        ),
        "ranking": next_week,
    }
    return {name: _complete(name, frame) for name, frame in tables.items()}


@pytest.fixture
def make_tables():
    return _tables


@pytest.fixture
def root(tmp_path):
    return tmp_path / "out"


@pytest.fixture
def publish(root):
    """Publish `tables`. Unless `source` says otherwise, other returns come from another price file."""

    def publish(tables, settings=None, *, promote=True, source=None, **manifest):
        study = make_study(settings or {})
        content = tables["returns"].to_csv() if source is None else source
        files = {"prices": [{"path": "/data/p.csv", "sha256": hashlib.sha256(content.encode()).hexdigest()}]}
        described = store.describe_run(root, study, files, tables, tables["returns"]["date"].max(), {})
        run = store.publish(
            root, described | manifest, tables, f"<p>Run {described['run_id']}, made by copula-covar.</p>"
        )
        if promote:
            store.promote(root, run)
        return run

    return publish


@pytest.fixture
def covar(root, capsys):
    """A command on the store: its exit status, and all that it printed."""

    def covar(*arguments):
        status = main([*arguments, "--out", str(root)])
        return status, "".join(capsys.readouterr())

    return covar
