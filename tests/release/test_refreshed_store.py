"""A store that the first release refreshed twice opens whole, and its next refresh continues its history."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.store.forecasts import RECORD, published_forecasts

FIRST, SECOND = "2022-06-24-383635da9faa", "2022-07-29-b3ae3997afc5"


@pytest.fixture
def study(tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(Path(__file__).parent / "stores/1-refreshed", tmp_path / "moved"))
    return Path(folder)


def test_it_opens_whole_and_prune_keeps_both_runs(study, capsys):
    assert main(["prune", "--out", "store"]) == main(["runs", "--verify", "--out", "store"]) == 0
    assert "pinned: In the review" in capsys.readouterr().out
    for name, weeks in ((FIRST, 129), (SECOND, 134)):
        assert cc.open_run("store", name, verify=True).table("returns")["date"].nunique() == weeks
    record = published_forecasts(study / "store")
    assert record["stands"].tolist() == [True] * 6
    pd.testing.assert_frame_equal(record[(plain := pd.read_parquet(study / "store" / RECORD)).columns], plain)


@pytest.mark.parametrize(
    ("old", "new"),
    [('"alpha": 0.05', '"alpha": 0.01'), ('"2022-07-29",', '"2022-07-22",'), ('"rows": 3,', '"rows": 4,')],
)
def test_an_altered_manifest_is_found_although_it_has_no_checksum(study, capsys, old, new):
    file = study / "store/runs" / SECOND / "manifest.json"
    file.write_text(file.read_text("utf-8").replace(old, new), "utf-8")
    assert main(["runs", "--verify", "--out", "store"]) == 2
    assert "manifest.json: has changed" in capsys.readouterr().err


def test_an_altered_record_is_found_although_it_has_no_checksum(study, capsys):
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    table = pq.read_table(file := study / "store" / RECORD)
    pq.write_table(table.set_column(table.column_names.index("covar"), "covar", pc.negate(table["covar"])), file)
    assert main(["runs", "--verify", "--out", "store"]) == 2
    assert "are not that run's forecast" in capsys.readouterr().err


@pytest.mark.slow
def test_its_next_refresh_continues_its_history(study, tmp_path):
    prices = pd.read_csv("all_prices.csv", index_col="date")
    (study / "feed").mkdir()
    prices[133:].to_csv("feed/prices.csv")
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}
    command = [sys.executable, "-m", "copula_covar.cli.main", "refresh", ".", "--out", "store"]
    done = subprocess.run(command, env=env | {"PREFECT_HOME": str(tmp_path / "prefect")}, capture_output=True)
    assert done.returncode == 0, done.stderr
    returns = cc.open_run("store").table("returns").pivot(index="date", columns="institution", values="ret")
    np.testing.assert_allclose(returns, np.log(prices).diff()[1:], atol=1e-12)
    assert main(["runs", "--verify", "--out", "store"]) == 0
    assert len(list((study / "store/sources").iterdir())) == 1
    assert published_forecasts(study / "store")["run_id"].unique().tolist()[:2] == [FIRST, SECOND]
