"""Every analysis under the preset, and no look-ahead."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.analyses.walk_forward.refits import is_current, walk_forward
from covar_core.config.loading import make_study
from covar_core.explain.steps import explain
from covar_core.models.pair import pairs_of
from covar_core.scenarios.state import state_of
from covar_core.scenarios.stress import stored_models

SETTINGS = {
    "preset": "monitor",
    "backtest": {"window": 130, "draws": 99},
    "outputs": {"alternatives": ["released_default"]},
    "joint": {"draws": 2048},
    "uncertainty": {"draws": 0},
    "indicators": {"enabled": False},
    "scorecard": {"enabled": False},
}
#: By the column that says when a row was known.
HISTORIES = {
    "date": ("backtest_forecasts", "realised", "surveillance", "vulnerability"),
    "origin": ("contributions",),
}


def analyse(prices, **settings):
    return cc.analyse(prices, progress=False, **SETTINGS | settings)


@pytest.fixture(scope="module")
def tables(prices):
    more = {"groups": {"named": {"two": ["A", "B"]}}, "network": {"by": "institution"}}
    return analyse(prices, uncertainty={"draws": 19}, **more)


def assert_same_history(cut, whole):
    for column, names in HISTORIES.items():
        for name in names:
            rows = whole[name][whole[name][column] <= cut["forecast"]["origin"].max()].reset_index(drop=True)
            assert len(rows)
            assert_frame_equal(cut[name], rows, check_exact=True)


@pytest.mark.parametrize("day", ["2018-02-14", "2018-04-06"])
def test_a_cut_on_any_day_changes_no_earlier_number(prices, tables, day):
    """The first is a Wednesday on which C is suspended, and the second the Friday before a refit."""
    assert_same_history(analyse(prices.loc[:day]), tables)


def test_nor_do_the_days_of_the_week_that_is_forecast(prices, panel_of):
    changed = prices.copy()
    changed.loc["2018-05-14":"2018-05-17"] *= np.random.default_rng(0).lognormal(0, 0.03, (4, 5))
    for volatility in ("realised", "combined"):
        study = make_study(SETTINGS | {"margin": {"volatility": volatility}})
        before, after = (
            walk_forward(pairs_of(panel_of(table))["A"], study)[0]
            .tables["backtest_forecasts"]
            .query("model == 'selected'")
            for table in (prices, changed)
        )
        early, columns = before["date"] <= "2018-05-18", ["value_at_risk", "covar"]
        assert_frame_equal(before.loc[early, columns], after.loc[early, columns], check_exact=True)
        assert_allclose(before["ret"], after["ret"], rtol=0)
        assert (before.loc[~early, "covar"] != after.loc[~early, "covar"]).all()


def test_a_restated_day_before_the_window_is_not_answered_from_the_cache(prices, panel_of):
    study, changed = make_study(SETTINGS), prices.copy()
    changed.loc["2015-02-04", "A"] *= 1.01
    known = walk_forward(pairs_of(panel_of(prices))["A"], study)[1]
    assert is_current(pairs_of(panel_of(prices))["A"], study, None, known)
    assert not known.keys() & walk_forward(pairs_of(panel_of(changed))["A"], study)[1].keys()


def test_the_league_has_the_released_default_to_the_bit(prices, tables):
    plain = analyse(prices, preset=None, outputs={"alternatives": []}, joint={"enabled": False})["backtest_forecasts"]
    columns, own = ["date", "institution", "value_at_risk", "covar", "coes"], tables["backtest_forecasts"]
    assert_frame_equal(
        own.loc[own["model"] == "released_default", columns].reset_index(drop=True),
        plain.loc[plain["model"] == "selected", columns].reset_index(drop=True),
        check_exact=True,
    )
    pool = tables["backtest_league"].query("institution == '*'").set_index("model")
    assert pool.loc["released_default", "n"] == pool.loc["selected", "n"]


def test_the_joint_model_has_the_walk_forward_s_margins(prices, tables):
    own = tables["backtest_forecasts"].query("model == 'selected'").set_index(["origin", "institution"])
    falls = tables["vulnerability"].set_index(["date", "institution"])["value_at_risk_fall"].reindex(own.index).dropna()
    assert np.isclose(falls, -np.expm1(own["value_at_risk"][falls.index]), rtol=1e-9).mean() > 0.9
    alone = analyse(prices, backtest={"window": 130, "enabled": False})
    assert_frame_equal(alone["contributions"], tables["contributions"], check_exact=True)


def test_every_forecast_has_its_interval_and_every_pair_its_link(tables):
    assert tables["margin_fits"].query("selected")["model"].unique().tolist() == ["arma(0,0)-combined(1,1,1)-skewt"]
    for name, column in (("uncertainty", "delta_covar"), ("contribution_intervals", "mes_fall")):
        rows = tables[name]
        assert ((rows[f"{column}_lower"] < rows[column]) & (rows[column] < rows[f"{column}_upper"])).all()
    assert tables["network"]["delta_covar"].lt(0).sum() == 20


def test_the_moves_start_from_last_week_s_run(prices, tables):
    quick = {name: SETTINGS[name] for name in ("preset", "uncertainty", "outputs")}
    before = cc.estimate(prices.iloc[:-5], **quick)["forecast"].set_index("institution")["delta_covar_comparable"]
    moves = tables["moves"].set_index("institution")
    assert_allclose(moves["previous"], before[moves.index], rtol=1e-12)
    assert moves["due_to_refit"].abs().max() < moves["due_to_volatility"].abs().min()


def test_a_wrong_day_of_the_market_index_does_not_reach_beta(prices):
    market = prices.ffill().iloc[:, :3].mean(axis=1).to_frame("INDEX")
    wrong, settings = market.copy(), {"data": {"market_index": "INDEX"}, "uncertainty": {"draws": 0}}
    wrong.loc["2018-11-07"] *= 0.9
    betas = (
        cc.estimate(prices, market=table, margin={"volatility": volatility}, **settings)["comparison"]
        .set_index("institution")["beta"]
        .sort_index()
        for table, volatility in ((wrong, "combined"), (market, "gjr"))
    )
    assert_allclose(*betas, rtol=1e-12)


def test_stress_finds_the_run_s_own_numbers(tables):
    rows = cc.stress(tables, volatility=2.0).set_index("institution")
    assert_allclose(rows["delta_covar"], 2 * tables["forecast"].set_index("institution")["delta_covar"][rows.index])
    group = tables["group_risk"].query("is_forecast")["covar"].item()
    assert_allclose(cc.stress(tables, institutions=["A", "B"], together=True)["covar"].item(), group, rtol=1e-5)


@pytest.mark.parametrize(("name", "date"), [("A", None), ("D", "2017-03-01"), ("C", "2018-02-23")])
def test_explain_gives_the_stored_volatility_from_its_printed_figures(tables, name, date):
    parts = explain(state_of(stored_models(tables), name, date and pd.Timestamp(date).date()))
    assert not any("Warning" in line for part in parts for line in part.lines)
    for title, prefix in (("The system's margin", "system_"), ("The institution's margin", "")):
        *recursions, whole = (part for part in parts if part.title.startswith(title))
        variances = []
        for part in recursions:
            [formula] = (line.split(" = ")[1] for line in part.lines if line.startswith("sigma^2"))
            terms = [re.fullmatch(r"(\w+) \* (\w+)\[1\](\^2)?", term) for term in formula.split(" + ")[1:]]
            lagged = (part.figures[t[1]] * part.table[t[2]].iloc[0] ** (2 if t[3] else 1) for t in terms)
            variances.append(part.figures["omega"] + sum(lagged))
        assert len(variances) == 2
        assert_allclose(np.sqrt(np.mean(variances)), whole.figures[f"{prefix}sigma"], rtol=1e-9)


@pytest.mark.parametrize("path", [[0.7], [0.9, 0.8, 0.7, 0.6, 0.5], [0.85, 0.72, 0.85, 1.0, 1.0]])
def test_a_bank_that_crashes_does_not_look_safer(prices, tables, path):
    """Not even if it is back by Friday, which weekly prices would not show."""
    crashed = prices.copy()
    crashed.loc[prices.index[-len(path) :], "A"] *= path
    quick = {name: SETTINGS[name] for name in ("preset", "uncertainty", "outputs")}
    before, after = (
        own["forecast"].set_index("institution").loc["A"] for own in (tables, cc.estimate(crashed, **quick))
    )
    assert after["value_at_risk"] < 1.5 * before["value_at_risk"]
    assert after["delta_covar_comparable"] < before["delta_covar_comparable"]


@pytest.mark.parametrize(
    ("spoil", "kind", "words"),
    [
        (lambda caps: caps, "cap", "Next: "),
        (lambda caps: caps.iloc[200:], "equal", "of the returns have a market cap"),
        (lambda caps: caps.iloc[:-20], "equal", "the last period's returns have a market cap"),
    ],
)
def test_init_drafts_the_preset_with_cap_weights_if_the_caps_serve(prices, tmp_path, capsys, spoil, kind, words):
    prices.to_csv(tmp_path / "prices.csv")
    spoil(prices * [1, 2, 3, 4, 5]).to_csv(tmp_path / "market_caps.csv")
    assert main(["init", str(tmp_path)]) == 0
    study = tomllib.loads((tmp_path / "study.toml").read_text())
    assert (study["preset"], study["system"]["kind"]) == ("monitor", kind)
    assert words in " ".join(capsys.readouterr().out.split())


@pytest.mark.slow
@pytest.mark.parametrize("source", ["us_financials", "gsib_2024", "eu_banks/prices.csv"])
def test_on_real_banks_it_forecasts_better_than_the_released_default(real_data, source):
    off = {name: {"enabled": False} for name in ("joint", "vulnerability")}
    tables = analyse(real_data / source, backtest={"draws": 99}, determinants={"market": [], "macro": []}, **off)
    pool = tables["backtest_league"].query("institution == '*'").set_index("model")
    ratio = (
        pool.loc["selected", ["var_score", "covar_score"]] / pool.loc["released_default", ["var_score", "covar_score"]]
    )
    assert (ratio <= [0.985, 1]).all()
    last = tables["surveillance"].query("target == 'var'").iloc[-1]
    assert 0.043 < last["hits"] / last["n"] < 0.057
