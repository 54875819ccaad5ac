"""What was released keeps working: its names, and what users stored with it."""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.loading import make_study
from covar_core.store import publish
from covar_core.store.runs import FORMAT_VERSION

HERE = Path(__file__).parent


def test_the_public_surface_is_the_recorded_one():
    surface = runpy.run_path(str(HERE / "surface.py"))
    now, released = surface["current"](), surface["recorded"]()
    assert not released - now, "released, so it must stay"
    assert not now - released, "new: if it is meant to be public for good, run tests/release/surface.py"


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def store(request, tmp_path):
    return Path(shutil.copytree(HERE / "stores" / str(request.param), tmp_path / "store"))


def test_a_released_store_opens_whole(store):
    run = cc.open_run(store, verify=True)
    written = json.loads((run.path / "manifest.json").read_text("utf-8"))
    assert sorted(run.tables) == sorted(file.stem for file in run.path.glob("*.parquet"))
    for name, entry in written["tables"].items():
        plain = pd.read_parquet(run.path / f"{name}.parquet")
        assert len(plain) == entry["rows"]
        pd.testing.assert_frame_equal(run.table(name)[plain.columns], plain)
    assert make_study(run.manifest["settings"]).backtest.window == 110


def test_its_models_still_mean_the_same(store):
    """An empty scenario rebuilds the measures from the stored parameters."""
    rows = cc.stress(cc.open_run(store))
    assert len(rows) == 3
    for name in ("covar", "coes", "delta_covar"):
        assert rows[name].tolist() == pytest.approx(rows[f"{name}_unstressed"].tolist(), rel=1e-5)


def test_every_command_works_on_it(store, tmp_path, capsys):
    run = cc.open_run(store)
    for words, expected in (
        (["runs", "--verify"], run.id),
        (["show"], "SIM01"),
        (["show", "published_forecasts"], "SIM01"),
        (["explain", "SIM01"], "CoVaR"),
        (["stress", "--volatility", "2"], "SIM01"),
        (["export", str(tmp_path / "export")], "export"),
        (["prune"], ""),
        (["pin", "--remove"], run.id),
    ):
        assert main([*words, "--out", str(store)]) == 0
        assert expected in capsys.readouterr().out
    assert cc.open_run(store, verify=True).id == run.id
    assert list((tmp_path / "export").glob("*.xlsx"))


def test_a_new_run_adds_to_its_record_of_forecasts(store, capsys):
    old, record = cc.open_run(store), pd.read_parquet(store / "published_forecasts.parquet")
    settings = {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
    tables = cc.estimate(old.table("prices").pivot(index="date", columns="institution", values="price"), **settings)
    manifest = publish.describe_run(store, make_study(settings), {}, tables, pd.Timestamp(old.manifest["data_end"]), {})
    assert publish.promote(store, publish.publish(store, manifest, tables, ""))
    now = pd.read_parquet(store / "published_forecasts.parquet")
    pd.testing.assert_frame_equal(now[record.columns].head(3), record)
    assert now["delta_covar_comparable"].notna().tolist() == [False] * 3 + [True] * 3
    for words in (["diff"], ["explain", "SIM01", "--run", old.id], ["stress", "--loss", "-10%", "--run", old.id]):
        assert main([*words, "--out", str(store)]) == 0
        assert "Warning" not in capsys.readouterr().out
