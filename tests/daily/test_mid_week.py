"""Weeks that end with the last price, and the latest moves in price."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import covar_core as cc
from covar_core.analyses.price_moves.analysis import price_moves
from covar_core.config.loading import make_study
from covar_core.explain.steps import explain
from covar_core.scenarios.state import state_of
from covar_core.scenarios.stress import stored_models
from covar_core.store import publish as store
from covar_core.store.forecasts import published_forecasts
from covar_core.store.latest import mid_week_objection, try_promote

QUICK = {"preset": "monitor", "uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
LATEST = {"data": {"week_end": "latest"}}
WEDNESDAY = "2018-11-07"


def test_it_is_the_run_on_that_weekday_however_the_data_is_cut(prices):
    named = cc.estimate(prices.loc[:WEDNESDAY], data={"week_end": "wednesday"}, **QUICK)
    assert named["forecast"]["origin"].max() == pd.Timestamp(WEDNESDAY)
    padded = prices.mask((prices.index > WEDNESDAY)[:, None] & np.ones(5, dtype=bool), 0.0).assign(OTHER=1.0)
    for table, settings in (
        (prices.loc[:WEDNESDAY], LATEST),
        (prices, LATEST | {"as_of": WEDNESDAY}),
        (prices, {"data": {"week_end": "latest", "end": WEDNESDAY}}),
        (padded, {"data": {"week_end": "latest", "exclude": "OTHER"}}),
    ):
        tables = cc.estimate(table, **settings, **QUICK)
        for name in ("risk", "forecast", "moves"):
            assert_frame_equal(tables[name], named[name], check_exact=True)
    state = state_of(stored_models(tables), "A", pd.Timestamp("2018-11-02").date())
    assert "the period ending 2018-11-07" in explain(state)[0].title


def test_weekly_rows_keep_their_fridays_whatever_the_last_row_s_day(prices, panel_of):
    weekly = prices.resample("W-FRI").last().rename({pd.Timestamp("2018-11-09"): pd.Timestamp("2018-11-08")})
    panel = panel_of(weekly, **LATEST)
    assert_frame_equal(panel.returns, panel_of(weekly).returns)
    assert "needs daily prices" in panel.findings.query("rule == 'week_label'")["message"].item()


def published(root, prices, **settings):
    tables, study = cc.estimate(prices, **QUICK, **settings), make_study(QUICK | settings)
    manifest = store.describe_run(
        root,
        study,
        {"prices": [{"path": "p", "sha256": str(len(prices))}]},
        tables,
        tables["returns"]["date"].max(),
        {},
    )
    run = store.publish(root, manifest, tables, "")
    return run, mid_week_objection(root, study) or try_promote(root, run)


def test_such_runs_stand_only_until_there_is_a_weekly_one(prices, tmp_path):
    assert published(tmp_path, prices.loc[:"2018-11-06"], **LATEST)[1] is None
    second, objection = published(tmp_path, prices.loc[:WEDNESDAY], **LATEST)
    assert objection is None
    assert second.manifest["revisions"]["causes"][0].startswith("Weeks ended on Tuesday and end on Wednesday")
    assert not any(row["restated_returns"] for row in second.manifest["revisions"]["institutions"])
    weekly, objection = published(tmp_path, prices.loc[:WEDNESDAY])
    assert objection is None
    assert (
        "a mid-week run does not replace the regular run" in published(tmp_path, prices.loc[:"2018-11-08"], **LATEST)[1]
    )
    assert set(published_forecasts(tmp_path).query("stands")["run_id"]) == {weekly.id} == {cc.open_run(tmp_path).id}


@pytest.mark.slow
def test_a_run_in_mid_week_leaves_the_weekly_record_and_the_webhook_alone(prices, tmp_path, site, monkeypatch):
    monkeypatch.setenv("PREFECT_HOME", str(tmp_path / "prefect"))
    monkeypatch.delenv("PREFECT_API_URL", raising=False)
    crashed, out = prices.loc[:WEDNESDAY].copy(), tmp_path / "out"
    crashed.loc["2018-11-06":, "A"] *= 0.76
    crashed.to_csv(tmp_path / "prices.csv")
    (tmp_path / "study.toml").write_text(
        f'preset = "monitor"\ndata.prices = "prices.csv"\nbacktest.window = 150\nuncertainty.draws = 0\n'
        f'notify = {{ webhook = "{site.url}", events = ["published", "failure"] }}\n'
    )

    def covar(command, *more):
        program = [sys.executable, "-m", "copula_covar.cli.main", command, tmp_path, "--out", out, *more]
        return " ".join(subprocess.run(program, capture_output=True, text=True, check=True).stdout.split())

    def record():
        return {name: (out / name).read_bytes() for name in ("LATEST", "published_forecasts.parquet")}

    assert "Falls that the forecasts have not seen: A" in covar("refresh")
    before, weekly = record(), cc.open_run(out)
    for command in ("run", "refresh"):
        assert "a mid-week run does not replace the regular run" in covar(command, "--set", "data.week_end=latest")
    assert (record(), [body["event"] for _, body in site.posts]) == (before, ["published"])
    [run] = (cc.open_run(out, path.name) for path in (out / "runs").glob(f"{WEDNESDAY}-*"))
    assert set(run.tables) == set(weekly.tables)
    own = [one.table("forecast").set_index("institution").loc["A", "value_at_risk"] for one in (run, weekly)]
    assert own[0] < 2 * own[1]


@pytest.fixture
def moves(panel_of):
    def table(prices, **settings):
        tables = price_moves(panel_of(prices, **settings), make_study(settings)).tables
        return tables["price_moves"].set_index("institution")

    return table


def test_the_moves_reach_to_the_last_day_also_in_mid_week(prices, moves):
    cut = prices.loc[:WEDNESDAY]
    starts = {"day": "2018-11-06", "week": "2018-10-31", "month": "2018-10-05", "unseen": "2018-11-02"}
    for found in (moves(cut), moves(prices, as_of=WEDNESDAY), moves(prices, data={"end": WEDNESDAY})):
        for name, start in starts.items():
            assert_allclose(found[f"{name}_change"], cut.iloc[-1] / cut.loc[start] - 1, atol=1e-14)
    assert "unseen_change" not in moves(prices)
    returns = moves(prices.ffill().pct_change().iloc[1:], data={"values": "simple_returns", "percent": False})
    assert_allclose(returns["month_change"], moves(prices)["month_change"], atol=1e-12)


def test_a_change_of_unit_is_divided_out_and_a_crash_and_a_halt_are_named(prices, moves):
    cut = prices.loc[:WEDNESDAY].copy()
    clean = moves(cut)
    cut.loc["2018-11-06":, "A"] /= 100
    cut.loc["2018-11-06":, "B"] *= 0.4
    cut.loc["2018-10-29":"2018-11-06", "C"] = cut.loc["2018-11-06":, "D"] = cut.loc["2018-08-01":, "E"] = np.nan
    found = moves(cut)
    assert list(found.index) == list("ABCD")
    assert_allclose(1 + found.loc[["A", "B"], "week_change"], [1, 0.4] * (1 + clean.loc[["A", "B"], "week_change"]))
    assert found["note"].str.split().str[:3].str.join(" ").tolist()[:3] == [
        "the jump of",
        "check 2018-11-06 (extreme_move)",
        "no price between",
    ]
    assert found.loc["D", "date"] == pd.Timestamp("2018-11-05")


def test_weekly_prices_have_no_such_table(prices, panel_of):
    assert panel_of(prices.resample("W-FRI").last()).last_days is None
