"""Market caps: their currency, and their unit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import covar_core as cc
from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs
from covar_core.data.prepare import prepare
from covar_core.errors import CovarError

BY_CAP = {"kind": "cap"}


@pytest.fixture
def mixed(prices):
    """Prices in dollars, pence and euros, and caps in dollars."""
    rng = np.random.default_rng(5)
    fx = pd.DataFrame(np.exp(0.005 * rng.normal(size=(800, 2)).cumsum(axis=0)) * [1.3, 1.1], prices.index)
    fx.columns, local = ["GBPUSD", "EURUSD"], prices[list("ABC")]
    dollars = local * [10, 20, 30] * fx.assign(USD=1)[["USD", "GBPUSD", "EURUSD"]].to_numpy()
    listed = pd.DataFrame({"institution": list("ABC"), "currency": ["USD", "GBp", "EUR"]})
    return local, {"institutions": listed, "market_caps": dollars}, fx


def test_caps_in_one_currency_are_converted_once_or_not_at_all(mixed, panel_of):
    local, tables, fx = mixed
    weekly = tables["market_caps"].resample("W-FRI").last().iloc[1:]
    with pytest.raises(CovarError, match=r"set data\.market_caps_currency"):
        panel_of(local, tables, system=BY_CAP)
    data = {"market_caps_currency": "usd"}
    assert_allclose(panel_of(local, tables, data=data, system=BY_CAP).caps, weekly)
    for base, rate in (("USD", 1.0), ("EUR", fx.loc[weekly.index, ["EURUSD"]].to_numpy())):
        panel = panel_of(local, tables | {"fx": fx}, data=data | {"base_currency": base}, system=BY_CAP)
        assert_allclose(panel.caps, weekly / rate)
        assert panel.findings.empty


@pytest.mark.parametrize("base", ["USD", "EUR"])
def test_caps_that_would_be_converted_twice_stop_the_run(mixed, panel_of, base):
    local, tables, fx = mixed
    tables["fx"] = fx * np.exp(0.003 * np.random.default_rng(0).normal(size=fx.shape))  # Fixed at another hour.
    with pytest.raises(CovarError, match=r'(?s)B \(cap_in_other.*from GBP.*market_caps_currency = "USD"'):
        panel_of(local, tables, data={"base_currency": base})
    tables["market_caps"] = local * [10, 20, 30]
    assert panel_of(local, tables, data={"base_currency": base}).findings.empty
    with pytest.raises(CovarError, match="from USD, but relative to the prices they move as if they were in GBP"):
        panel_of(local, tables, data={"base_currency": base, "market_caps_currency": "USD"})


def test_balance_sheets_share_the_caps_currency(mixed):
    local, tables, fx = mixed
    sheets = pd.DataFrame({"date": "2017-09-30", "institution": list("ABC"), "total_assets": 9e3, "book_equity": 1e3})
    data = {"market_caps_currency": "USD", "base_currency": "EUR"}
    lean = {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
    found = cc.estimate(local, **tables, fx=fx, balance_sheet=sheets, data=data, **lean)["comparison"]
    assert_allclose(found["liabilities"], 8e3 / fx["EURUSD"].iloc[-1])


@pytest.mark.parametrize("factors", [[7, 33, 1 / 8, 2, 20, 6], [1000] * 6])
def test_caps_whose_unit_changes_midway(prices, panel_of, factors):
    caps = 100 * prices
    caps.loc["2016-06-08":] *= factors
    panel = panel_of(prices, {"market_caps": caps})
    assert panel.findings[["rule", "date"]].to_numpy().tolist() == [["unit_error", pd.Timestamp("2016-06-08")]] * 6
    assert panel.caps.loc["2016-06-17":].isna().all(axis=None)
    with pytest.raises(CovarError, match=r"(?s)no usable market cap.*2016-06-08"):
        panel_of(prices, {"market_caps": caps}, system=BY_CAP)
    accepted = {"accept": [{"rule": "unit_error", "reason": "Recapitalised"}]}
    assert panel_of(prices, {"market_caps": caps}, system=BY_CAP, quality=accepted).weights.notna().all(axis=None)


def test_a_share_issue_and_a_common_crash_keep_their_caps(prices, panel_of):
    prices.loc["2017-03-01":] *= 0.6
    caps = 100 * prices
    caps.loc["2016-06-08":, "A"] *= 10
    panel = panel_of(prices, {"market_caps": caps}, system=BY_CAP)
    assert panel.findings.query("table == 'market_caps'")[["rule", "institution"]].to_numpy().tolist() == [
        ["cap_jump", "A"]
    ]
    assert panel.weights.notna().all(axis=None)


def test_several_recapitalisations_between_two_rows_are_no_change_of_unit(prices, panel_of):
    caps = 100 * prices
    caps.loc["2016-06-08":] *= [1.6, 3, 5.2, 2, 1, 1]
    panel = panel_of(prices, {"market_caps": caps.resample("BQE").last()}, system=BY_CAP)
    assert panel.findings.query("rule == 'cap_jump'")["institution"].tolist() == list("ABCD")
    assert panel.weights.iloc[-1].notna().all()
    caps.loc["2017":] *= 7
    assert panel_of(prices, {"market_caps": caps.resample("BQE").last()}).caps.iloc[-1].isna().all()


def test_the_chinese_caps_change_their_unit_in_february_2021(real_data):
    folder = real_data / "china_banks"
    study = load_study(folder / "prices.csv", [f"data.market_caps={folder / 'market_caps.csv'}"])
    errors = prepare(read_inputs(study), study).findings.query("severity == 'error'")
    assert errors[["rule", "date"]].to_numpy().tolist() == [["unit_error", pd.Timestamp("2021-02-18")]] * 48


@pytest.mark.slow
@pytest.mark.parametrize("frequency", ["weekly", "daily"])
def test_the_global_banks_keep_their_dollar_caps_and_every_move(real_data, frequency):
    study = load_study(real_data / "gsib_2024", [f"data.frequency={frequency}", "quality.on_error=fail"])
    panel, caps = prepare(read_inputs(study), study), pd.read_csv(study.data.market_caps, index_col=0)
    assert panel.caps.loc["2023-03-10", "HSBC"] == caps.loc["2023-03-10", "HSBC"]
    assert round(panel.caps.loc["2023-03-10", "HSBC"]) == 142_375
    if frequency == "daily":
        assert np.expm1(panel.returns.loc["2009-01-20", "Bank of America"]) == pytest.approx(-0.29, abs=0.005)
        assert panel.weights.loc["2009-01-20", "Bank of America"] == caps.loc["2009-01-16", "Bank of America"]
        assert panel.returns.count().equals(panel.inputs.prices.count() - 1)
        assert "closing_times" in set(panel.findings["rule"])
