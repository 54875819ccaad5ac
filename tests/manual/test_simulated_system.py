"""`covar demo --synthetic`, and the how-tos that use its study."""

import re

import numpy as np
import pandas as pd
import pytest

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.data import INPUT_TABLES
from covar_core.present.view import RunView
from covar_core.report.contents import page_sections
from covar_core.scenarios.banking_system import CRISIS, FAILED, FAILURE_DATE, simulate_banking_system


def test_the_system_has_every_input_table_a_crisis_and_one_failure():
    tables = simulate_banking_system()
    assert set(tables) == set(INPUT_TABLES)
    prices = tables["prices"].set_index("date")
    assert prices.columns[prices.iloc[-1].isna()].tolist() == [FAILED]
    assert prices[FAILED].last_valid_index() == FAILURE_DATE
    last_week = prices[FAILED].dropna().iloc[-6:]
    assert last_week.iloc[-1] / last_week.iloc[0] == pytest.approx(0.88 * 0.78 * 0.69 * 0.82 * 0.45)
    returns = np.log(prices.drop(columns=FAILED)).diff().mean(axis=1)
    assert returns[CRISIS[0] : CRISIS[1]].std() > 1.5 * returns[: CRISIS[0]].std()
    assert returns[CRISIS[0] : CRISIS[1]].sum() < np.log(0.7)
    pd.testing.assert_frame_equal(simulate_banking_system()["prices"], tables["prices"])


def test_the_demo_does_not_overwrite_a_study_of_the_user(tmp_path, capsys):
    (tmp_path / "study").mkdir()
    (tmp_path / "study/prices.csv").write_text("mine")
    assert main(["demo", "--synthetic", "--out", str(tmp_path)]) == 2
    assert "already holds prices.csv" in capsys.readouterr().err
    assert (tmp_path / "study/prices.csv").read_text() == "mine"


@pytest.fixture(scope="module")
def demo(tmp_path_factory, blocks, shell):
    """The folder in which the tutorial's first command was typed, and what that printed."""
    folder = tmp_path_factory.mktemp("demo")
    return folder, shell(blocks("sh", "tutorial/first-study.md")[0], folder)


@pytest.mark.slow
def test_the_demo_is_labelled_and_fills_every_view(demo):
    folder, printed = demo
    assert "SIMULATED DATA" in printed
    title = re.search("<title>(.*?)</title>", (folder / "simulated/report.html").read_text("utf-8"), re.S)[1]
    assert "no real data" in title
    run = cc.open_run(folder / "simulated", verify=True)
    view = RunView({name: run.table(name) for name in run.tables}, run.manifest)
    # A first run has no earlier one to compare with.
    assert [section.id for section in page_sections() if not list(section.blocks(view))] == ["revisions"]
    assert set(run.table("findings")["severity"]) == {"info"}
    assert set(run.table("regressions")["model"]) == {"market", "institution", "macro"}
    assert main(["runs", "--verify", "--out", str(folder / "simulated")]) == 0


@pytest.mark.slow
def test_the_demo_finds_what_was_scripted(demo):
    run = cc.open_run(demo[0] / "simulated")
    shortfall = run.table("system_risk").set_index("date")["expected_shortfall_fall"]
    assert CRISIS[0] <= shortfall.idxmax() <= CRISIS[1]
    weakest = run.table("vulnerability").query("watch_rank == 1").set_index("date")["institution"]
    assert weakest[FAILURE_DATE] == FAILED
    assert run.table("institutions").set_index("institution").loc[weakest.iloc[-1], "country"] == "Southland"


@pytest.mark.slow
def test_a_crisis_day(demo, blocks, shell):
    folder = demo[0]
    printed = shell("".join(blocks("sh", "how-to/crisis-day.md")), folder)
    weekly = cc.open_run(folder / "crisis")
    [path] = (folder / "crisis/runs").glob("2021-06-16-*")
    mid_week = cc.open_run(folder / "crisis", path.name)
    assert weekly.manifest["data_end"] == "2021-06-11"
    assert "Sim Rowan down 52.6%" in " ".join(printed.split())  # 0.88 x 0.78 x 0.69, from Monday to Wednesday.
    assert "extrapolat" in printed

    def latest(run):
        rows = run.table("vulnerability")
        return rows[rows["date"] == rows["date"].max()].set_index("institution").loc[FAILED]

    assert latest(mid_week)["watch_rank"] == 1
    assert latest(mid_week)["value_at_risk_fall"] > latest(weekly)["value_at_risk_fall"]
    assert mid_week.id in (folder / "brief/report.html").read_text("utf-8")
    assert (folder / "brief/summary.xlsx").is_file()


@pytest.mark.slow
def test_a_chapter_of_a_stability_review(demo, blocks, shell, monkeypatch, capsys):
    folder, page = demo[0], "how-to/stability-review.md"
    shell("".join(blocks("sh", page)), folder)
    monkeypatch.chdir(folder)
    [example] = blocks("python", page)
    exec(example, {})
    # A run to the cut-off date forecasts what the later run says was forecast then.
    later = cc.open_run("simulated").table("system_risk").set_index("date")["expected_shortfall_fall"]
    assert f"would lose {later['2024-12-06']:.1%} on average" in capsys.readouterr().out
    for file in ("expected-shortfall.pdf", "srisk.pdf", "summary.xlsx", "latex/all.tex"):
        assert (folder / "chapter" / file).stat().st_size
    assert sorted(file.stem for file in (folder / "annex/csv").iterdir()) == ["columns", "forecast", "system_risk"]
    assert "observed_fall" not in pd.read_csv("annex/csv/system_risk.csv")
