"""A period's realised variance, against sums by hand and against the variance that made the prices."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import covar_core as cc

INDEX = {"kind": "column", "column": "INDEX"}


def weekly_sums(moves):
    return np.column_stack([(part**2).resample("W-FRI").sum().iloc[1:] for part in (moves, moves.clip(upper=0))])


def test_the_measures_are_the_sums_by_hand(world, panel_of):
    prices = world(120, 0, banks=3)[0]
    moves, panel = np.log(prices).diff(), panel_of(prices, system=INDEX)
    expected = np.column_stack([weekly_sums(moves["B"]), weekly_sums(moves["INDEX"])[:, 1]])
    assert_allclose(panel.history("B").realised, expected, atol=1e-15)
    assert_allclose(panel.system_history("B").realised, weekly_sums(moves["INDEX"]), atol=1e-15)


def test_a_system_s_days_are_those_of_its_portfolio(world):
    """With constant numbers of shares, the cap-weighted portfolio's value is the sum of the caps."""
    prices = world(120, 0, banks=3)[0]
    caps, quick = prices * [1, 2, 3, 40], {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
    table = cc.estimate(prices, market_caps=caps, preset="monitor", system={"kind": "cap"}, **quick)["realised"]
    expected = weekly_sums(np.log(caps.drop(columns="A").sum(axis=1)).diff())
    assert_allclose(table.loc[table["institution"] == "A", ["rv_system", "rs_system"]], expected, atol=1e-15)


def holidays(prices, rng):
    return prices.mask(rng.random(prices.shape) < 0.3)


def gaps(prices, rng):
    return prices.mask(np.isin(np.arange(len(prices)) % 40, range(1, 16))[:, None] & (prices.columns == "A"))


def slips(prices, rng):
    return prices.assign(A=prices["A"] * np.where(np.arange(len(prices)) % 10 == 2, 100, 1))


@pytest.mark.parametrize("spoil", [holidays, gaps, slips])
def test_holidays_gaps_and_masked_days_leave_it_unbiased(panel_of, spoil):
    """Scaling by the days seen is 40% off with these holidays, and not dividing by a gap's length 60%.

    Leaving the masked days out is 40% off in their weeks. The standard error is at most 2%.
    """
    rng, dates = np.random.default_rng(0), pd.bdate_range("1900-01-05", periods=25_001, name="date")
    prices = pd.DataFrame(100 * np.exp(0.01 * rng.standard_normal((25_001, 2)).cumsum(axis=0)), dates, ["A", "B"])
    panel = panel_of(spoil(prices, rng))
    history, touched = panel.history("A"), {gaps: panel.periods["A"] > 1, slips: np.arange(5000) % 2 == 0}
    for rows in (slice(None), np.asarray(touched.get(spoil, np.ones(5000, dtype=bool)))):
        assert_allclose(history.realised[rows, :2].mean(axis=0), [5e-4, 2.5e-4], rtol=0.1)
    assert_allclose(panel.system_history("B").realised.mean(axis=0), [5e-4, 2.5e-4], rtol=0.1)


def test_a_split_does_not_count_as_volatility(prices, panel_of):
    clean, changed = panel_of(prices).history("A"), prices.copy()
    changed.loc["2017-06-07":, "A"] /= 100
    masked = panel_of(changed).history("A")
    [week] = np.flatnonzero(np.isnan(masked.ret))
    assert_allclose(np.delete(masked.realised, week, 0), np.delete(clean.realised, week, 0), atol=1e-15)
    assert_allclose(masked.realised[week, 0], pd.Series(clean.realised[:week, 0]).ewm(span=13).mean().iloc[-1])


def test_a_spike_within_the_week_is_netted_and_said_to_be_unless_it_is_accepted(prices, panel_of):
    spiked, accept = prices.copy(), {"institution": "A", "date": "2018-11-06", "rule": "spike", "reason": "real"}
    spiked.loc["2018-11-06", "A"] *= 0.37
    netted, kept = panel_of(spiked), panel_of(spiked, quality={"accept": [accept]})
    assert "realised variance" in netted.findings.query("rule == 'spike'")["action"].item()
    for panel, week in (
        (netted, prices["A"].drop(pd.Timestamp("2018-11-06")).iloc[-5:]),
        (kept, spiked["A"].iloc[-6:]),
    ):
        assert_allclose(panel.history("A").realised[-1, 0], (np.log(week).diff() ** 2).sum())


@pytest.mark.parametrize("factor", [0.7, 0.8, 1.45])
def test_a_smaller_slip_is_kept_and_reported_only_where_the_days_are_read(prices, panel_of, factor):
    wrong, quick = prices.copy(), {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
    wrong.loc["2018-11-07"] *= factor
    with pytest.warns(cc.DataWarning, match="reversed_move"):
        tables = cc.estimate(wrong, preset="monitor", **quick)
    assert set(tables["findings"].query("rule == 'reversed_move'")["date"]) == {pd.Timestamp("2018-11-07")}
    for panel in (panel_of(prices), panel_of(wrong, preset=None)):
        assert "reversed_move" not in set(panel.findings["rule"])


def test_a_doubted_price_that_is_undone_within_its_week_is_named_beside_the_headline(prices):
    """No weekly return sees it, but the realised variance does."""
    wrong, quick = prices.copy(), {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
    wrong.loc["2018-11-06":"2018-11-07", "A"] *= 0.17
    with pytest.warns(cc.DataWarning, match="A on 2018-11-06, A on 2018-11-08"):
        tables = cc.estimate(wrong, preset="monitor", **quick)
    clean = cc.estimate(prices, preset="monitor", **quick)["forecast"]["delta_covar"].mean()
    assert tables["forecast_without_suspects"]["delta_covar"].mean() == pytest.approx(clean, rel=0.1)
    assert "forecast_without_suspects" not in cc.estimate(wrong, **quick)
