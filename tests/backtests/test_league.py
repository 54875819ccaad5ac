import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats
from statsmodels.stats.sandwich_covariance import S_hac_simple

from covar_core.analyses.backtest.comparison import fissler_hoga, long_run_covariance
from covar_core.analyses.backtest.forecast_tests import backtest
from covar_core.analyses.backtest.league import compare_forecasts, compare_pairs
from covar_core.analyses.backtest.section import SECTIONS
from covar_core.config.study import Study
from covar_core.errors import DataError
from covar_core.present.terminal import to_text
from covar_core.present.view import RunView

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "size_and_power.py"))
WORLD = STUDY["World"](banks=4)


def stacked(**models):
    return pd.concat(frame.assign(model=name) for name, frame in models.items())


def pool(league):
    return league[league["institution"] == "*"].set_index("model")


@pytest.fixture(scope="module")
def true():
    return WORLD.sample(6000, np.random.default_rng(0))


@pytest.fixture(scope="module")
def field(true):
    return stacked(
        true=true,
        selected=true,
        bold=WORLD.forecast(true, STUDY["power_for"](0.30, 0.05)),
        poor_var=true.assign(value_at_risk=stats.t.ppf(0.10, 4)),
        regression=true.assign(value_at_risk=stats.t.ppf(0.15, 4), condition="eq"),
        failed=true.assign(covar=np.nan),
    )


def test_fissler_hoga_check_value():
    assert_allclose(fissler_hoga([0.3, 0.5], [[2, 0.6], [0.6, 1]], 20), (5.0, 0.053716), atol=5e-7)
    assert_allclose(fissler_hoga([0.3, -0.5], [[2, 0.6], [0.6, 1]], 20)[0], 20 * 0.09 / 2)


def test_long_run_covariance_agrees_with_statsmodels():
    series = np.random.default_rng(0).standard_normal((100, 2)).cumsum(axis=0)
    assert_allclose(long_run_covariance(series), S_hac_simple(series - series.mean(axis=0), nlags=4) / 100)


def test_the_true_model_leads(true, field):
    league = pool(compare_forecasts(field, draws=199))
    assert list(league.index) == ["selected", "true", "bold", "poor_var", "regression", "failed"]
    assert league["score_rank"].tolist()[:5] == [1, 1, 3, 4, 5]
    assert league["verdict"].tolist() == ["best", "best", "worse", "worse", "worse", "not testable"]
    assert league["test"].tolist()[2:5] == ["diebold_mariano", "fissler_hoga", "diebold_mariano"]
    assert league["in_confidence_set"].tolist()[:5] == [True, True, False, False, False]
    distress, hit = true["ret"] <= true["value_at_risk"], true["system_ret"] <= true["covar"]
    scores = [
        ((0.05 - distress) * (true["ret"] - true["value_at_risk"])).mean(),
        (distress * (0.05 - hit) * (true["system_ret"] - true["covar"])).mean(),
    ]
    assert_allclose(league.loc["true", ["var_score", "covar_score"]].astype(float), scores)
    assert np.isnan(league.loc["regression", "covar_score"])


def test_the_order_of_rows_does_not_matter(field):
    shuffled = field.sample(frac=1, random_state=0)
    assert_frame_equal(compare_forecasts(shuffled, draws=99), compare_forecasts(field, draws=99), check_exact=True)


def test_pairs_mirror_each_other(field):
    pairs = compare_pairs(field).set_index(["model", "against"])
    mirror = pairs.swaplevel().loc[pairs.index]
    assert pairs["verdict"].replace({"better": "worse", "worse": "better"}).tolist() == mirror["verdict"].tolist()
    assert pairs.loc[("true", "selected"), "verdict"] == "identical"
    assert pairs.loc[("bold", "true"), "decided_by"] == "covar"
    assert pairs.loc[("poor_var", "true"), "decided_by"] == "var"
    assert_allclose(pairs.loc[("bold", "true"), "p_value"] + pairs.loc[("true", "bold"), "p_value"], 1)


@pytest.mark.parametrize(("since", "has_rank"), [(50, True), (1000, False)])
def test_one_model_s_missing_forecasts_change_nothing_for_the_others(true, since, has_rank):
    plain = true.drop(columns="conditional_pit")
    others = {"true": plain, "bold": plain.assign(covar=0.8 * plain["covar"]), "poor": plain.assign(value_at_risk=-1.0)}
    late = plain.assign(value_at_risk=-4.0, covar=plain["covar"].where(plain["date"] >= since))
    before, after = (compare_forecasts(stacked(**others, **more), draws=99) for more in ({}, {"late": late}))
    kept = after[after["model"] != "late"].reset_index(drop=True)
    pd.testing.assert_frame_equal(*(league.drop(columns=["score_rank", "note"]) for league in (kept, before)))
    pairs = compare_pairs(stacked(**others, late=late)).query("model != 'late' and against != 'late'")
    pd.testing.assert_frame_equal(pairs.reset_index(drop=True), compare_pairs(stacked(**others)))

    own, rows = pool(after).loc["late"], plain[plain["date"] >= since]
    losses = [((0.05 - (rows["ret"] <= var)) * (rows["ret"] - var)).mean() for var in (-4.0, rows["value_at_risk"])]
    assert_allclose([own["var_score"], own["relative_var_score"]], [losses[0], losses[0] / losses[1]])
    assert (own["n"], own["verdict"], pd.notna(own["score_rank"])) == (len(rows), "worse", has_rank)
    assert f"lacks {len(plain) - len(rows):,} of {len(plain):,} forecasts" in own["note"]


def test_a_model_gains_no_rank_by_skipping_the_crashes(true):
    plain = true.drop(columns="conditional_pit")
    worst = plain.groupby("date")["ret"].transform("mean").rank(pct=True) < 0.02
    league = pool(compare_forecasts(stacked(true=plain, shy=plain[~worst].assign(value_at_risk=-2.4)), draws=99))
    assert league.loc["shy", "var_score"] < league.loc["true", "var_score"]
    assert league.loc[["true", "shy"], "score_rank"].tolist() == [1, 2]


def test_nor_by_having_a_longer_history_than_the_others(true):
    plain = true.drop(columns="conditional_pit")
    short = plain[plain["date"] >= 1000]
    models = {"long": plain.assign(value_at_risk=-5.0), "true": short, "fair": short.assign(value_at_risk=-2.6)}
    league = pool(compare_forecasts(stacked(**models), draws=99))
    assert league.loc[["true", "fair", "long"], "score_rank"].tolist() == [1, 2, 3]
    assert league.loc["long", ["verdict", "n", "left_out"]].tolist() == ["worse", 24000, 4000]


def test_models_without_a_row_in_common_are_not_tested(true):
    league = pool(
        compare_forecasts(stacked(early=true[true["date"] < 1500], late=true[true["date"] >= 1500]), draws=99)
    )
    assert league.loc["late", "verdict"] == "not testable"
    assert league.loc["late", "note"].startswith("no forecast in common with the best")


def test_a_single_model(true):
    assert pool(compare_forecasts(true))[["verdict", "note"]].to_numpy().tolist() == [["best", "the only model"]]
    assert compare_pairs(true).empty


def test_a_sample_without_a_crash_does_not_prove_the_bolder_model(true):
    calm = true[true["date"] < 500]
    bold = calm.assign(covar=0.95 * calm["covar"]).drop(columns="conditional_pit")
    keep = ~calm["date"].isin(calm.loc[calm["system_ret"] <= bold["covar"], "date"])
    league = pool(compare_forecasts(stacked(true=calm[keep], bold=bold[keep]), draws=199))
    assert league.loc["true", ["score_rank", "verdict", "in_confidence_set"]].tolist() == [2, "level", True]


def test_a_more_cautious_var_does_not_make_the_same_covar_better():
    true = STUDY["World"]().sample(260, np.random.default_rng(0))
    cautious = true.assign(value_at_risk=stats.t.ppf(0.045, 4))
    pair = compare_pairs(stacked(true=true, cautious=cautious)).set_index("model").loc["true"]
    assert pair["p_value"] < 0.05
    assert pair["verdict"] == "level"


def test_misaligned_models_are_refused(true):
    with pytest.raises(DataError, match="differ in ret"):
        compare_forecasts(stacked(true=true, early=true.assign(date=true["date"] - 1)))


def test_the_terminal_shows_hits_beside_the_expected(field, show):
    frame = field[field["date"] < 260]
    tests = pd.concat([backtest(frame), backtest(frame, sample="in")])
    shown = show("backtests", {"backtest_tests": tests, "backtest_league": compare_forecasts(frame, draws=99)})
    own = frame[frame["model"] == "selected"]
    assert f"{(own['ret'] <= own['value_at_risk']).sum()} / 52.0" in shown
    assert "none at all in 52% of samples" in shown
    assert "(in sample)" in shown
    assert not show("backtests", {})


@pytest.mark.filterwarnings("error")
@given(
    seed=st.integers(0, 10_000),
    weeks=st.sampled_from([1, 2, 3, 8, 60, 120]),
    empty=st.sampled_from([0.0, 0.1, 0.9]),
    shift=st.sampled_from([0.0, 1.5, -5.0]),
)
def test_any_scrap_of_data_gives_coherent_tables(seed, weeks, empty, shift):
    rng = np.random.default_rng(seed)
    true = WORLD.sample(weeks, rng)
    moved = true.assign(value_at_risk=true["value_at_risk"] + shift)
    frame = stacked(true=true, moved=WORLD.forecast(moved, 1.5))
    frame["covar"] = frame["covar"].mask(rng.random(len(frame)) < empty)
    frame = frame.sample(frac=0.9, random_state=seed)
    tests, league = backtest(frame, draws=99), compare_forecasts(frame, draws=99)
    judged = tests[tests["verdict"] != "not testable"]
    assert judged["p_value"].between(0, 1, inclusive="right").all()
    assert (judged["p_adjusted"] >= judged["p_value"]).all()
    assert ((judged["p_adjusted"].round(9) <= 0.05) == (judged["verdict"] == "reject")).all()
    assert (tests.drop(judged.index)["note"] != "").all()
    assert league["p_value"].dropna().between(0, 1).all()
    tables = {"backtest_tests": tests, "backtest_league": league}
    assert "Model ranking" in to_text(SECTIONS[0].blocks(RunView(tables, {"settings": Study().model_dump()})))
