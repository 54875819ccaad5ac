"""The move across a holiday, a closed market or a suspension is a return."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from covar_core.analyses.determinants.quarterly import index_returns
from covar_core.config.loading import load_study, make_study
from covar_core.data.inputs import inputs_from_frames, read_inputs
from covar_core.data.prepare import prepare

DAILY = {"frequency": "daily"}


def test_a_market_that_was_closed_for_a_week_reopens_with_its_fall(case, panel_of):
    panel = panel_of(case("market-closed-for-a-week"))
    assert_allclose(panel.returns.loc["2016-03-04"], [-0.189, -0.2125, -0.2291], atol=5e-5)
    assert panel.returns.loc["2016-02-26"].isna().all()
    assert panel.tables()["returns"].query("periods > 1")["periods"].tolist() == [2, 2, 2]
    assert set(panel.findings["severity"]) == {"info"}


@pytest.mark.parametrize(
    ("frequency", "step", "default"), [("daily", "B", 10), ("weekly", "W-FRI", 6), ("monthly", "ME", 1)]
)
def test_the_longest_gap_and_the_advice_beyond_it(prices, panel_of, frequency, step, default):
    table = prices.iloc[:200].set_axis(pd.date_range("2000-01-01", periods=200, freq=step))
    table.iloc[50 : 50 + default, 0] = table.iloc[50 : 51 + default, 1] = np.nan
    panel = panel_of(table, data={"frequency": frequency})
    assert panel.returns.isna().sum().tolist() == [default, default + 2, 0, 0, 0, 0]
    assert panel.periods["A"].max() == default + 1
    assert f"data.max_gap = {default + 1}" in panel.findings.query("severity == 'warning'")["message"].item()
    followed = panel_of(table, data={"frequency": frequency, "max_gap": default + 1})
    assert_allclose(followed.returns.sum(), np.log(table.iloc[-1] / table.iloc[0]))


def test_weeks_in_which_nothing_trades_count_as_missing_days(prices, panel_of):
    closed = prices.drop(prices.loc["2017-03"].index)
    assert "data.max_gap = 23" in panel_of(closed, data=DAILY).findings["message"].item()
    panel = panel_of(closed, data=DAILY | {"max_gap": 23})
    assert_allclose(panel.returns.loc["2017-04-03"], np.log(prices.loc["2017-04-03"] / prices.loc["2017-02-28"]))
    assert set(panel.periods.loc["2017-04-03"]) == {24}


def test_a_bank_that_trades_on_sunday_costs_the_others_no_monday(prices, panel_of):
    mixed = prices.drop(columns="F").join(prices["F"].shift(-1, "D"), how="outer")
    returns = panel_of(mixed, data=DAILY).returns
    assert_allclose(returns["A"].dropna(), np.log(prices["A"]).diff().dropna())
    assert_allclose(returns["F"].dropna(), np.log(prices["F"]).diff().dropna())


def test_the_fall_at_the_end_of_a_padded_suspension_is_kept(prices, panel_of):
    prices.loc["2016-05-06":"2016-06-17", "A"] = prices.loc["2016-05-06", "A"]
    panel = panel_of(prices)
    assert panel.returns.loc["2016-06-24", "A"] == pytest.approx(
        np.log(prices["A"]["2016-06-24"] / prices["A"]["2016-05-06"])
    )
    assert panel.periods.loc["2016-06-24", "A"] == 4


def test_a_member_comes_back_with_the_cap_that_it_left_with(prices, panel_of):
    prices.loc["2016-06-06":"2016-06-10", "A"] = np.nan
    panel = panel_of(prices, {"market_caps": 7 * prices}, system={"kind": "cap"})
    assert panel.weights.loc["2016-06-17", "A"] == 7 * prices.loc["2016-06-03", "A"]
    assert "missing_cap" not in set(panel.findings["rule"])


def test_a_market_index_keeps_its_move_too(prices, panel_of):
    prices.loc["2016-06-06":"2016-06-10"] = np.nan
    data = {"market_index": "A"}
    panel = panel_of(prices, {"market": prices[["A"]]}, data=data)
    assert_allclose(index_returns(panel, make_study({"data": data}))["A"], panel.returns["A"])


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(0, 4))
def test_returns_are_those_between_the_days_with_a_price_and_a_rate(seed, max_gap):
    rng, dates = np.random.default_rng(seed), pd.bdate_range("2015-01-05", periods=400)
    whole = pd.DataFrame(np.exp(0.01 * rng.normal(size=(400, 4)).cumsum(axis=0)), dates, ["A", "B", "C", "USDEUR"])
    table = whole.mask((rng.random((400, 4)) < [0.15, 0.15, 0, 0.1]) & (dates < dates[-1])[:, None])
    listed = pd.DataFrame({"institution": list("ABC"), "currency": ["USD", "EUR", "EUR"]})
    inputs = inputs_from_frames(50 * table[list("ABC")], institutions=listed, fx=table[["USDEUR"]])
    panel = prepare(inputs, make_study({"data": DAILY | {"base_currency": "EUR", "max_gap": max_gap}}))
    for name, price in (("A", table["A"] * table["USDEUR"]), ("B", table["B"])):
        span = pd.Series(np.arange(400), dates)[price.notna()].diff()
        expected = np.log(price.dropna()).diff()[span <= max_gap + 1]
        assert_allclose(panel.returns[name].dropna(), expected, atol=1e-13)
        assert panel.periods[name].dropna().to_dict() == span[expected.index].to_dict()


def test_shanghai_reopens_in_february_2020(real_data):
    study = load_study(real_data / "china_banks/prices.csv")
    returns = prepare(read_inputs(study), study).returns.loc["2020-02-07"]
    raw = pd.read_csv(study.data.prices, index_col=0)
    assert returns.notna().all()
    assert_allclose(returns, np.log(raw.loc["2020-02-07"] / raw.loc["2020-01-20"]))


def test_a_daily_study_warns_of_markets_that_close_at_different_times(prices, panel_of):
    def warned(table, listed=None, data=DAILY):
        tables = {"institutions": listed and pd.DataFrame({"institution": list("ABCDEF"), **listed})}
        return "closing_times" in set(panel_of(table, tables, data=data).findings["rule"])

    apart, together = {"country": ["US"] * 3 + ["DE"] * 3}, {"country": ["GB"] * 3 + ["DE"] * 3}
    assert (warned(prices), warned(prices, together), warned(prices, apart)) == (False, False, True)
    assert warned(prices, {"currency": ["JPY"] + ["GBp"] * 5})
    assert not warned(prices, apart, {})
    # A's market closes when half of the day's news is out.
    assert warned(prices.assign(A=np.sqrt(prices["A"] * prices["A"].shift())))
