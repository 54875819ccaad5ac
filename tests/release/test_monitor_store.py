"""A store with the second release's tables opens whole, and its stored models still give its numbers."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.loading import make_study
from covar_core.store.forecasts import published_forecasts

FIRST, SECOND = "2021-12-10-766d47a24fea", "2021-12-17-d7eef92851ba"


@pytest.fixture
def store(tmp_path):
    return Path(shutil.copytree(Path(__file__).parent / "stores/1-monitor", tmp_path / "store"))


@pytest.mark.parametrize("run_id", [FIRST, SECOND])
def test_it_opens_whole(store, run_id):
    run = cc.open_run(store, run_id, verify=True)
    written = json.loads((run.path / "manifest.json").read_text("utf-8"))
    assert sorted(run.tables) == sorted(written["tables"])
    assert {"system_risk", "vulnerability", "spillovers", "scorecard", "surveillance", "realised"} < set(run.tables)
    for name, entry in written["tables"].items():
        plain = pd.read_parquet(run.path / f"{name}.parquet")
        assert len(plain) == entry["rows"]
        pd.testing.assert_frame_equal(run.table(name)[plain.columns], plain)
    assert make_study(run.manifest["settings"]).margin.volatility == "combined"
    assert published_forecasts(store).query("stands")["run_id"].tolist() == [FIRST] * 4 + [SECOND] * 4


def test_its_models_still_mean_the_same(store):
    """An empty scenario rebuilds the pairs' measures, and a shock's baseline rebuilds the joint model's."""
    run = cc.open_run(store)
    rebuilt, stored = cc.stress(run).set_index("institution"), run.table("forecast").set_index("institution")
    columns = ["covar", "coes", "delta_covar", "delta_covar_comparable"]
    assert_allclose(rebuilt.loc[stored.index, columns], stored[columns], rtol=1e-5)
    system = cc.shock(run, {"OAK": -0.1}).set_index("institution").loc["*"]
    assert_allclose(system["value_at_risk_fall_baseline"], run.table("system_risk")["value_at_risk_fall"].iloc[-1])


def test_every_command_works_on_it(store, tmp_path, capsys):
    for words, expected in (
        (["runs", "--verify"], "pinned: In the review"),
        (["show"], "OAK"),
        *((["show", section], "CEDAR") for section in ("watch", "spillovers", "moves", "published_forecasts")),
        (["diff"], FIRST),
        (["explain", "OAK"], "CoVaR"),
        (["shock", "OAK=-20%"], "CEDAR"),
        (["export", str(tmp_path / "export"), "--format", "html", "--format", "summary"], SECOND),
        (["prune"], ""),
        (["promote", FIRST], FIRST),
        (["runs", "--verify"], SECOND),
    ):
        assert main([*words, "--out", str(store)]) == 0
        assert expected in capsys.readouterr().out
    assert cc.open_run(store, verify=True).id == FIRST
    assert "Sim Rowan" in (tmp_path / "export/report.html").read_text("utf-8")
