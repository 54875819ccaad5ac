"""The scores against SciPy and statsmodels, and their intervals against a known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import signal, stats
from statsmodels.regression.quantile_regression import QuantReg

from covar_core.analyses.scorecard.intervals import one_correlation, ratio_of_sums
from covar_core.analyses.scorecard.next_quarter import score_measures, tick_losses
from covar_core.analyses.scorecard.rankings import score_rankings
from covar_core.analyses.scorecard.section import quarter_sentence, ranking_sentence
from covar_core.forecasters.quantile_regression import regress_quantile
from covar_core.present.view import RunView


def wide(table, column, date="date"):
    return table.pivot(index=date, columns="institution", values=column)


def score(tables, question, measure, episode="*"):
    return tables["scorecard"].set_index(["question", "episode", "measure"]).loc[question, episode, measure]


def view_of(rows):
    return RunView({"scorecard": pd.DataFrame(rows)}, {"settings": {"data": {"frequency": "weekly"}}})


def test_the_worst_weeks_by_hand(tables):
    returns, weights = tables["returns"], wide(tables["membership"], "weight")
    whole = (np.exp(wide(returns, "ret")) * weights).sum(axis=1)
    falls, forecasts = -wide(returns.query("periods == 1"), "ret"), wide(tables["contributions"], "mes_fall")
    weeks = whole.index[whole <= whole.quantile(0.05)].intersection(forecasts.index)
    each = [stats.spearmanr(forecasts.loc[week], falls.loc[week], nan_policy="omit")[0] for week in weeks]
    row = score(tables, "worst_weeks", "mes_fall")
    assert (row["n"], row["score"]) == (len(weeks), pytest.approx(np.mean(each)))
    assert score(tables, "worst_weeks", "beta")["lower"] > 0.3  # The simulated banks differ only in their betas.


def test_a_crisis_by_hand_in_which_a_firm_that_ended_stays(tables, banks):
    origin, prices = "2016-12-02", banks["prices"].ffill()
    falls = 1 - prices.loc["2017-10-20"] / prices.loc[origin]
    for measure, sign in (("market_leverage", 1), ("distance_to_default", -1), ("delta_covar", -1)):
        row, frozen = score(tables, "crisis", measure, "Second"), wide(tables["vulnerability"], measure).loc[origin]
        assert (row["n"], row["since"]) == (8, pd.Timestamp(origin))
        assert row["score"] == pytest.approx(stats.spearmanr(sign * frozen, falls)[0])


def test_every_published_ranking_and_indicator_is_scored(tables):
    scored = tables["scorecard"].groupby("question")["measure"].agg(set)
    rankings = {"delta_covar", "delta_covar_comparable", "delta_covar_cap", "share", "weakness", "srisk", "net"}
    assert scored["worst_weeks"] == scored["crisis"] >= rankings | {"own_volatility", "size", "last_year_fall"}
    assert scored["next_quarter"] >= {
        "srisk",
        "expected_shortfall_fall",
        "absorption_ratio",
        "turbulence",
    }
    assert tables["scorecard"].eval("lower <= score <= upper or lower != lower").all()


def test_a_gain_is_on_the_periods_and_institutions_that_both_have():
    rng, dates = np.random.default_rng(0), pd.date_range("2020", periods=30)
    falls = pd.DataFrame(rng.random((30, 12)), dates)
    rival = falls + rng.random(falls.shape)
    same = rival.where(rng.random(falls.shape) < 0.7).mask(rival.index.to_series() < "2020-01-11", axis=0)
    rows = list(score_rankings("worst_weeks", {"size": rival, "srisk": same, "beta": falls}, falls, np.arange(30) // 3))
    assert rows[1]["score"] != rows[0]["score"]
    assert (rows[1]["gain"], rows[2]["score"], rows[2]["gain"]) == (0, 1, pytest.approx(1 - rows[0]["score"]))
    assert ranking_sentence(view_of(rows), "worst_weeks").endswith(
        "than size, the best naive benchmark; the difference is significant."
    )


def test_the_page_says_so_when_leverage_wins():
    rng = np.random.default_rng(0)
    falls = pd.DataFrame(rng.random((3, 20)), pd.date_range("2020", periods=3))
    rankings = {"market_leverage": falls, "srisk": falls + rng.random(falls.shape), "delta_covar": -falls}
    words = ranking_sentence(view_of(score_rankings("crisis", rankings, falls, list("abc"))), "crisis")
    assert words.startswith("Over 3 crises, market leverage, which needs no model, beat every other ranking")
    assert "The best of them, SRISK," in words


def test_a_measure_that_saw_one_crisis_of_three_is_not_called_the_best():
    rng = np.random.default_rng(0)
    falls = pd.DataFrame(rng.random((3, 20)), pd.date_range("2020", periods=3))
    rankings = {
        "size": falls + 0.2 * rng.random(falls.shape),
        "srisk": falls + rng.random(falls.shape),
        "delta_covar": falls.tail(1).reindex_like(falls),
    }
    words = ranking_sentence(view_of(score_rankings("crisis", rankings, falls, list("abc"))), "crisis")
    assert words.startswith("Over 3 crises, the best ranking, SRISK,")
    assert "less than size" in words


@pytest.mark.parametrize("episodes", [3, 12])
def test_intervals_cover_though_an_episode_s_periods_move_together(episodes):
    rng, labels = np.random.default_rng(0), np.arange(episodes).repeat(4)
    draws = (0.3 + rng.normal(0, 0.2, episodes)[labels] + rng.normal(0, 0.1, labels.size) for _ in range(600))
    found = [ratio_of_sums(pd.Series(scores), 1.0, labels) for scores in draws]
    assert np.mean([each.lower <= 0.3 <= each.upper for each in found]) == pytest.approx(0.9, abs=0.03)


def test_with_one_period_an_episode_the_interval_is_student_s():
    values = np.random.default_rng(0).normal(0.2, 1, 9)
    test = stats.ttest_1samp(values, 0)
    assert_allclose(
        ratio_of_sums(pd.Series(values), 1.0, range(9)), [values.mean(), *test.confidence_interval(0.9), test.pvalue]
    )


def test_one_crisis_s_interval_covers():
    x, noise = np.random.default_rng(0).standard_normal((2, 1000, 20))
    truth = 6 / np.pi * np.arcsin(0.5 / 2)
    found = [one_correlation(stats.spearmanr(a, 0.5 * a + 0.75**0.5 * b)[0], 20) for a, b in zip(x, noise, strict=True)]
    assert np.mean([each.lower <= truth <= each.upper for each in found]) == pytest.approx(0.9, abs=0.03)


def test_a_quarter_s_forecast_is_fitted_on_outcomes_that_were_over():
    rng = np.random.default_rng(0)
    x, outcomes = rng.random((300, 2)), rng.standard_normal(300)
    losses = tick_losses(outcomes, x, horizon=13, refit_every=52, least=104)
    design = np.column_stack([np.ones(300), x])
    error = (
        outcomes[170] - design[170] @ QuantReg(outcomes[:156], design[:156]).fit(0.2, p_tol=1e-9, max_iter=5000).params
    )
    assert np.isnan(losses[:116]).all()
    assert losses[170] == pytest.approx(max(0.2 * error, -0.8 * error), abs=1e-4)


def test_starting_from_the_year_before_reaches_the_same_minimum():
    rng = np.random.default_rng(1)
    x, outcomes = rng.random((1500, 2)).round(2), rng.standard_t(4, 1500)
    losses = tick_losses(outcomes, x, horizon=13, refit_every=52, least=104)
    for origin in range(116, 1487, 52):
        (intercept, *slopes), _ = regress_quantile(outcomes[: origin - 12], x[: origin - 12], 0.2)
        error = outcomes[origin] - intercept - x[origin] @ slopes
        assert losses[origin] == pytest.approx(max(0.2 * error, -0.8 * error), abs=1e-12)


def test_a_true_warning_gains_and_noise_does_not():
    rng, dates = np.random.default_rng(2), pd.date_range("2000-01-07", periods=1000, freq="W-FRI")
    warning, noise = stats.zscore(signal.lfilter([1], [1, -0.95], rng.standard_normal((2, 1000))), axis=1)
    returns = pd.Series(-0.01 * np.roll(warning, 1) + rng.normal(0, 0.02, 1000), dates)
    rows = list(score_measures(pd.DataFrame({"stress_index": warning, "turbulence": noise}, dates), returns, "weekly"))
    assert rows[0]["lower"] > 0 > rows[1]["lower"]
    assert quarter_sentence(view_of(rows)).startswith("1 of the measures improved significantly")
    assert quarter_sentence(view_of(rows[1:])).startswith("None of the measures improved significantly")
