"""Each indicator against a published value, another library, or a simulation with a known truth."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal, stats
from scipy.spatial.distance import mahalanobis

import covar_core as cc
from covar_core.indicators.absorption import absorption_ratio
from covar_core.indicators.connectedness import directions, one_lag_tables
from covar_core.indicators.distance_to_default import merton
from covar_core.indicators.stress_index import past_ranks, stress_index
from covar_core.indicators.turbulence import turbulence
from covar_core.indicators.windows import with_unrelated


def persistent(periods, series, common=0.0, seed=0):
    rng = np.random.default_rng(seed)
    shocks = rng.standard_normal((periods, series)) + common * rng.standard_normal((periods, 1))
    return stats.zscore(signal.lfilter([1], [1, -0.6], shocks, axis=0))


def test_the_worked_merton_example():
    example = {"equity": 3, "equity_volatility": 0.8, "debt": 10, "rate": 0.05, "horizon": 1}
    assert cc.distance_to_default(**example) == pytest.approx(1.140826, abs=5e-7)
    assert_allclose(merton(**example), [12.395387, 0.2123047, 1.140826], rtol=5e-7)


@given(
    value=st.floats(0.97, 50),
    volatility=st.floats(0.04, 2),
    rate=st.floats(-0.02, 0.2),
    horizon=st.floats(0.25, 5),
    unit=st.sampled_from([1e-6, 1, 1e15]),
)
def test_it_undoes_black_and_scholes_in_any_unit(value, volatility, rate, horizon, unit):
    d2 = (np.log(value) + (rate - volatility**2 / 2) * horizon) / (volatility * horizon**0.5)
    delta = stats.norm.cdf(d2 + volatility * horizon**0.5)
    equity = value * delta - np.exp(-rate * horizon) * stats.norm.cdf(d2)
    found = cc.distance_to_default(unit * equity, delta * volatility * value / equity, unit, rate, horizon)
    assert found == pytest.approx(d2, abs=1e-5)


def test_distances_keep_their_labels_and_their_gaps():
    equity = pd.Series({"A": 3, "B": np.nan})
    found = cc.distance_to_default(equity, 0.8, pd.Series({"A": 10, "B": 10}), 0.05)
    pd.testing.assert_series_equal(found, pd.Series({"A": 1.140826, "B": np.nan}))


@pytest.mark.parametrize(
    ("change", "why"),
    [
        ({"equity": 0}, "equity must be positive"),
        ({"debt": -1}, "debt must be positive"),
        ({"horizon": np.inf}, "horizon must be positive and finite"),
        ({"rate": 5}, "Write 5% as 0.05"),
        ({"equity_volatility": 80}, "Write 30% as 0.3"),
        ({"equity": "much"}, "numbers only"),
        ({"equity": [1, 2], "debt": [1, 2, 3]}, "shapes do not match"),
        ({"equity": pd.Series({"A": 1, "B": 2}), "debt": pd.Series({"B": 1, "A": 2})}, "labels differ"),
    ],
)
def test_what_has_no_distance_is_refused(change, why):
    with pytest.raises(cc.CovarError, match=why):
        cc.distance_to_default(**{"equity": 3, "equity_volatility": 0.8, "debt": 10} | change)


def test_diebold_and_yilmaz_s_table_of_2012(real_data):
    frame = pd.read_csv(real_data / "diebold_yilmaz/log_variances_2012.csv", index_col=0, parse_dates=True)
    found = cc.connectedness(frame, lags=4, horizon=10)
    assert found.total == pytest.approx(12.592113, abs=1e-6)
    assert_allclose(found.table.loc["SP500"], [88.76, 7.29, 0.35, 3.61], atol=0.005)
    assert cc.connectedness(frame, horizon=11).total == pytest.approx(12.98, abs=0.005)


def test_a_row_receives_and_the_shares_are_those_of_the_true_var():
    """B is half of A's last value plus its own noise, so A has 0.25 of B's variance of 1.25."""
    a, noise = np.random.default_rng(0).standard_normal((2, 20_000))
    found = cc.connectedness(pd.DataFrame({"A": a, "B": 0.5 * np.roll(a, 1) + noise}), lags=1)
    assert_allclose(found.table, [[100, 0], [20, 80]], atol=1)
    assert_allclose(
        [*found.to_others, *found.from_others, *found.net, found.total], [20, 0, 0, 20, 20, -20, 10], atol=1
    )
    assert found.null_value < 0.1


def test_the_rolling_var_is_statsmodels():
    scores = persistent(156, 12, common=1)
    assert_allclose(one_lag_tables(scores[None])[0], cc.connectedness(scores, lags=1).table, atol=1e-8)


@pytest.mark.parametrize("series", [30, 120, 121, 300])
def test_the_shrunk_var_is_a_ridge_regression_with_few_series_or_many(series):
    scores = persistent(60, series, common=1)
    past, present = scores[:-1] - scores[:-1].mean(0), scores[1:] - scores[1:].mean(0)
    own = np.diag([stats.linregress(x, y).slope for x, y in zip(past.T, present.T, strict=True)])
    padded = np.vstack([past, np.sqrt(4 * series) * np.eye(series)]), np.vstack([present - past @ own, 0 * own])
    slopes = own + np.linalg.lstsq(*padded)[0]
    covariance = np.cov(present - past @ slopes, rowvar=False)
    theta = sum((np.linalg.matrix_power(slopes.T, h) @ covariance) ** 2 for h in range(10)) / np.diag(covariance)
    assert_allclose(one_lag_tables(scores[None])[0], 100 * theta / theta.sum(1, keepdims=True), rtol=1e-8)


@pytest.mark.parametrize("series", [5, 20, 42, 200])
def test_unrelated_series_score_their_null_and_related_ones_far_more(series):
    """The last two are shrunk."""

    def totals(common):
        windows = (with_unrelated(persistent(156, series, common, seed)) for seed in range(10))
        means = np.array([directions(one_lag_tables(stack))[1].mean(axis=1) for stack in windows])
        return means[:, 0].mean(), means[:, 1:].mean()

    (alone, null), (together, their_null) = totals(0), totals(1)
    assert alone == pytest.approx(null, abs=1.5)
    assert alone > 2
    assert together > their_null + 25


@pytest.mark.parametrize(
    ("change", "options", "why"),
    [
        (lambda f: f.mask(f > 2.2), {}, "is missing or infinite at"),
        (lambda f: f.assign(date="2020"), {}, "make it the index"),
        (lambda f: f.assign(B=1.0), {}, "'B' is constant"),
        (lambda f: f.assign(D=2 * f["A"]), {}, "linear combination"),
        (lambda f: f[["A"]], {}, "at least two"),
        (lambda f: f.head(12), {}, "rows, but there are 12"),
        (lambda f: f[::-1], {}, "ascending"),
        (lambda f: f, {"lags": 0}, "lags must be"),
        (lambda f: f, {"horizon": 2.5}, "horizon must be"),
    ],
)
def test_what_has_no_connectedness_is_refused(change, options, why):
    frame = pd.DataFrame(persistent(200, 3), pd.bdate_range("2020", periods=200), list("ABC"))
    with pytest.raises(cc.CovarError, match=why):
        cc.connectedness(change(frame), **options)


def test_the_absorption_ratio_of_unrelated_and_of_equally_correlated_series():
    rng = np.random.default_rng(0)
    ratios = [absorption_ratio(stats.zscore(rng.standard_normal((104, 29)))) for _ in range(10)]
    assert_allclose(np.mean(ratios, axis=0), 0.38, atol=0.01)
    # At a correlation of 1/2, ten series have one eigenvalue of 5.5 and nine of 0.5.
    related = stats.zscore(rng.standard_normal((20_000, 10)) + rng.standard_normal((20_000, 1)))
    assert_allclose(absorption_ratio(related), [0.6, 0.2], atol=0.01)


def test_the_absorption_ratio_of_500_still_tells_them_apart():
    rng = np.random.default_rng(0)
    noise, common = rng.standard_normal((104, 500)), rng.standard_normal((104, 1))

    def of_fifties(returns):
        return np.mean([np.linalg.eigvalsh(np.corrcoef(part))[-10:].sum() / 50 for part in np.split(returns.T, 10)])

    assert_allclose(
        absorption_ratio(stats.zscore(noise + common)), [of_fifties(noise + common), of_fifties(noise)], atol=0.01
    )


def test_turbulence_is_mahalanobis_s_distance():
    truth = np.array([[1, 0.8, 0.2], [0.8, 1, 0.4], [0.2, 0.4, 1]])
    past, now = (
        np.random.default_rng(0).standard_normal((400_000, 3)) @ np.linalg.cholesky(truth).T,
        np.array([2, -1, 0.5]),
    )
    assert turbulence(past, now) == pytest.approx(mahalanobis(now, 0 * now, np.linalg.inv(truth)) ** 2 / 3, rel=0.01)


@pytest.mark.parametrize("series", [10, 300])
def test_ordinary_periods_have_a_turbulence_near_one_however_many_the_series(series):
    rng = np.random.default_rng(1)
    scores = (rng.standard_normal((204, series)) + rng.standard_normal((204, 1))) / 2**0.5
    assert np.mean([turbulence(scores[t - 104 : t], scores[t]) for t in range(104, 204)]) == pytest.approx(
        1.05, abs=0.2
    )


def test_the_stress_index_is_the_squared_mean_rank_when_all_move_as_one():
    rng = np.random.default_rng(0)
    ranks = rng.random((400, 1)).repeat(3, axis=1)
    index, null = stress_index(ranks)
    assert_allclose(index[300:], ranks[300:, 0] ** 2, atol=1e-8)
    assert_allclose(null, ranks[:, 0] ** 2 / 3)
    index, null = stress_index(rng.random((3000, 3)))
    assert index.mean() == pytest.approx(null.mean(), abs=0.005)


def test_a_rank_is_within_the_past_alone():
    ranks = past_ranks(pd.DataFrame({"x": [3, 1, np.nan, 2, 9]}), 2)["x"]
    assert_allclose(ranks, [np.nan, 1 / 2, np.nan, 2 / 3, 1])
