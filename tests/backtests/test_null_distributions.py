"""The single-series tests against brute force and other libraries."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.stats.multitest import multipletests

from covar_core.analyses.backtest.coverage import kupiec
from covar_core.analyses.backtest.independence import ViolationCounts, conditional_coverage, independence
from covar_core.analyses.backtest.shortfall import shortfall
from covar_core.analyses.backtest.verdicts import Statistic, holm, judge


def g_test(hit, stretch):
    """Christoffersen's ratio is the G-test of the table of transitions."""
    table = np.zeros((2, 2))
    for t in range(1, len(hit)):
        table[int(hit[t - 1]), int(hit[t])] += stretch[t] == stretch[t - 1]
    if min(table.sum(axis=0).min(), table.sum(axis=1).min()) == 0:
        return 0.0
    expected = np.outer(table.sum(axis=1), table.sum(axis=0)) / table.sum()
    return 2 * np.sum(table[table > 0] * np.log(table[table > 0] / expected[table > 0]))


def test_kupiec_check_value():
    assert_allclose(kupiec(0, 28, 0.05).statistic, 2.872424, atol=5e-7)


@pytest.mark.parametrize(("hits", "n", "rate"), [(0, 28, 0.05), (22, 260, 0.05), (3, 13, 0.5), (40, 40, 0.9)])
def test_kupiec_p_value_is_binomial(hits, n, rate):
    k = np.arange(n + 1)
    ratios = 2 * (stats.binom.logpmf(k, n, k / n) - stats.binom.logpmf(k, n, rate))
    expected = stats.binom.pmf(k, n, rate)[ratios >= ratios[hits] - 1e-10].sum()
    assert_allclose(kupiec(hits, n, rate)[:2], (ratios[hits], expected), rtol=1e-10)


@pytest.mark.parametrize(("segments", "tolerance"), [((11,), 1e-12), ((4, 1, 6), 0.007)])
def test_christoffersen_against_every_possible_series(segments, tolerance):
    """With holes the p-values are simulated: the tolerance is four standard errors."""
    n, rate, simulation = sum(segments), 0.3, (99_999, 0)
    stretch = np.repeat(np.arange(len(segments)), segments)
    series = np.array(list(itertools.product([False, True], repeat=n)))
    k = series.sum(axis=1)
    markov = np.array([g_test(hit, stretch) for hit in series])
    both = markov + 2 * (stats.binom.logpmf(k, n, k / n) - stats.binom.logpmf(k, n, rate))
    probability = rate**k * (1 - rate) ** (n - k)
    for row in [*range(0, len(series), 13), len(series) - 1]:
        chain = ViolationCounts.of(series[row], stretch)
        expected = both[row], probability[both >= both[row] - 1e-9].sum()
        assert_allclose(conditional_coverage(chain, rate, *simulation)[:2], expected, atol=tolerance)
        if 2 <= k[row] <= n - 2:
            expected = markov[row], np.mean(markov[k == k[row]] >= markov[row] - 1e-9)
            assert_allclose(independence(chain, *simulation)[:2], expected, atol=tolerance)
        else:
            assert not independence(chain, *simulation).testable


@pytest.mark.parametrize(("n", "rate"), [(5000, 0.05), (1200, 0.5)])
def test_long_series_agree_with_the_simulated_null(n, rate):
    """One isolated calm period more sends the same series through the other method."""
    hit = np.random.default_rng(3).random(n) < rate
    whole, holed = ViolationCounts.of(hit, np.zeros(n)), ViolationCounts.of(np.r_[hit, False], np.r_[np.zeros(n), 1])
    assert_allclose(independence(whole, 9999, 0)[:2], independence(holed, 9999, 0)[:2], atol=0.05)
    assert (
        conditional_coverage(whole._replace(hits=round(n * rate), repeats=round(n * rate**2)), rate, 99, 0).p_value
        > 0.9
    )


@pytest.mark.parametrize(("n", "rate"), [(260, 0.0025), (260, 0.05), (1000, 0.025), (3, 0.2)])
@pytest.mark.parametrize("z", [-1.9, -0.4, 0.3, 2.0, 3.5])
def test_shortfall_against_the_irwin_hall_law(n, rate, z):
    mean, sd = n * rate / 2, np.sqrt(n * rate * (1 / 3 - rate / 4))
    depth = max(mean + z * sd, 0.0)
    low, high = mean - abs(depth - mean), mean + abs(depth - mean)
    expected = stats.binom.pmf(0, n, rate) * (low > -1e-12) + sum(
        stats.binom.pmf(k, n, rate) * (stats.irwinhall.cdf(low, k) + stats.irwinhall.sf(high, k))
        for k in range(1, min(n, 60) + 1)
    )
    assert_allclose(shortfall(depth, n, rate)[:2], ((depth - mean) / sd, expected), atol=1e-5)


def test_holm_agrees_with_statsmodels_and_ignores_the_untestable():
    p = [0.2, 0.001, 0.02, 0.012, 0.9]
    verdicts = judge([Statistic(1.0, value, 1e-9) for value in p] + [Statistic(1.0, 0.5, 0.3)])
    assert_allclose([v.p_adjusted for v in verdicts[:5]], multipletests(p, method="holm")[1])
    assert_allclose(holm(np.array(p)), multipletests(p, method="holm")[1])
    assert [v.verdict for v in verdicts] == ["pass", "reject", "pass", "reject", "pass", "not testable"]


def test_a_test_that_the_adjustment_puts_out_of_reach_is_not_a_pass():
    weak, strong = judge([Statistic(1.0, 0.04, 0.04), Statistic(1.0, 0.5, 1e-6)])
    assert (weak.verdict, weak.p_value, strong.verdict) == ("not testable", 0.04, "pass")
    assert "2 institutions" in weak.note
