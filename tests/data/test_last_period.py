"""The sample's end: which period is the last, and what is said of it."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from covar_core.data import calendar
from covar_core.errors import CovarError


def rules(panel):
    return {(row.rule, row.institution) for row in panel.findings.fillna({"institution": ""}).itertuples()}


def end(panel):
    return f"{panel.returns.index[-1]:%Y-%m-%d}"


def test_a_price_in_the_future_stops_the_run_and_the_advice_works(case, panel_of):
    prices = case("future-date")
    with pytest.raises(CovarError, match="row dated 2050-10-07 is in the future"):
        panel_of(prices)
    for settings in ({"as_of": calendar.today()}, {"data": {"end": "2006-01-01"}}):
        assert end(panel_of(prices, **settings)) == "2005-09-30"
    prices.iloc[-1] = np.nan  # A template's empty rows are no prices.
    assert end(panel_of(prices)) == "2005-09-30"


def test_tomorrow_is_not_the_future_but_the_day_after_is(prices, panel_of, monkeypatch):
    monkeypatch.setattr(calendar, "today", lambda: dt.date(2018, 1, 25))
    assert panel_of(prices).findings.empty
    with pytest.raises(CovarError, match="as_of = 2018-01-27 is in the future"):
        panel_of(prices, as_of="2018-01-27")
    monkeypatch.setattr(calendar, "today", lambda: dt.date(2018, 1, 24))
    with pytest.raises(CovarError, match="2018-01-26"):
        panel_of(prices)


def test_a_side_tables_future_row_is_left_out(prices, panel_of):
    panel = panel_of(prices, {"market_caps": prices.rename({prices.index[-1]: pd.Timestamp("2081-01-26")})})
    assert panel.findings[["table", "rule", "severity"]].to_numpy().tolist() == [
        ["market_caps", "future_date", "error"]
    ]
    assert panel.inputs.market_caps.index[-1] == prices.index[-2]


def test_a_sunday_to_thursday_week_ends_on_thursday(case, panel_of):
    prices = case("sunday-to-thursday")
    panel = panel_of(prices)
    assert (end(panel), rules(panel)) == ("2021-04-23", set())
    assert_allclose(panel.returns.iloc[-1], np.log(prices.iloc[-1] / prices.iloc[-6]))
    assert end(panel_of(prices.iloc[:-1])) == "2021-04-16"
    assert panel_of(prices, data={"frequency": "daily"}).next_date == pd.Timestamp("2021-04-25")


@pytest.mark.parametrize(
    ("holidays", "last"),
    [(["2015-04-03", "2016-03-25"], "2017-04-13"), (["2015-10-06", "2016-10-06"], "2017-10-05")],
)
def test_a_holiday_friday_that_earlier_years_show_drops_no_week(prices, panel_of, holidays, last):
    friday = pd.Timestamp(last) + pd.Timedelta(days=1)
    panel = panel_of(prices.drop(holidays).loc[:last])
    assert (panel.returns.index[-1], rules(panel)) == (friday, set())
    trades_then = panel_of(prices.loc[:last])
    assert trades_then.returns.index[-1] == friday - pd.Timedelta(weeks=1)
    assert f"set as_of = {friday:%Y-%m-%d}" in trades_then.findings["message"].item()
    advised = panel_of(prices.loc[:last], as_of=friday.date())
    assert (advised.returns.index[-1], rules(advised)) == (friday, {("short_period", "")})


def test_a_live_row_after_rows_that_are_dated_monday(case, panel_of):
    prices = case("weekly-live-row")
    panel = panel_of(prices)
    assert (end(panel), rules(panel)) == ("2017-06-23", {("incomplete_period", "")})
    assert end(panel_of(prices.iloc[:-1])) == "2017-06-30"


def test_a_row_that_is_dated_by_its_periods_start_waits_for_the_end(case, panel_of, monkeypatch):
    prices = case("weekly-live-row")
    mondays, tuesday = prices.iloc[:-1], prices.drop(prices.index[-2])
    assert [end(panel_of(mondays, as_of=f"2017-06-{day}")) for day in (27, 29, 30)] == ["2017-06-23"] * 2 + [
        "2017-06-30"
    ]
    assert end(panel_of(tuesday)) == "2017-06-23"
    after_holidays = tuesday.rename({pd.Timestamp("2017-05-29"): pd.Timestamp("2017-05-30")})
    assert end(panel_of(after_holidays)) == "2017-06-30"
    monkeypatch.setattr(calendar, "today", lambda: dt.date(2017, 6, 28))
    assert end(panel_of(mondays)) == "2017-06-23"
    months = mondays.set_axis(pd.date_range(end="2017-06-01", periods=len(mondays), freq="MS"))
    assert end(panel_of(months, data={"frequency": "monthly"})) == "2017-05-31"


@pytest.mark.parametrize(("days", "counts"), [(3, False), (4, False), (5, False), (6, True), (7, True)])
def test_a_live_row_after_rows_that_are_dated_friday(prices, panel_of, days, counts):
    rows = prices.resample("W-FRI").last()
    panel = panel_of(rows.rename({rows.index[-1]: rows.index[-2] + pd.Timedelta(days=days)}))
    assert panel.returns.index[-1] == rows.index[-1 if counts else -2]
    assert (("short_period", "") in rules(panel)) == (days == 6)


@pytest.mark.parametrize("step", ["BME", "ME", "MS", "BMS"])
def test_monthly_rows_count_but_a_live_one_does_not(prices, panel_of, step):
    dates, data = pd.date_range("2000-01-01", periods=132, freq=step), {"frequency": "monthly"}
    rows = prices.iloc[:132].set_axis(dates)
    for count in range(120, 133):
        panel = panel_of(rows.iloc[:count], data=data)
        assert (len(panel.returns), rules(panel)) == (count - 1, set())
    live = pd.concat([rows, rows.tail(1).set_axis([dates[-1] + pd.Timedelta(days=14)]) * 1.01])
    assert end(panel_of(live, data=data)) == ("2010-12-31" if step.endswith("E") else "2010-11-30")


def test_fortnightly_rows_are_called_that_and_the_advice_works(case, prices, panel_of):
    with pytest.raises(CovarError, match="14 days apart, and data at that spacing gives no weekly"):
        panel_of(case("fortnightly-prices"))
    rows = prices.iloc[:300].set_axis(pd.date_range("2000-01-07", periods=300, freq="14D"))
    panel = panel_of(rows, data={"frequency": "monthly"})
    assert_allclose(panel.returns, np.log(rows.resample("ME").last()).diff().loc[panel.returns.index])
    assert "merged_rows" not in set(panel.findings["rule"])


@pytest.mark.parametrize("frequency", ["weekly", "daily"])
def test_a_last_price_that_is_older_than_its_peers_is_named(prices, panel_of, frequency):
    prices.iloc[-1, 1] = prices.iloc[-6, 2] = np.nan
    warnings = panel_of(prices, data={"frequency": frequency}).findings.query("severity == 'warning'")
    assert warnings[["rule", "institution", "date"]].to_numpy().tolist() == [["older_price", "B", prices.index[-2]]]


@pytest.mark.parametrize("frequency", ["weekly", "daily"])
def test_so_is_a_named_systems(prices, panel_of, frequency):
    prices.iloc[-3:, 1] = np.nan
    panel = panel_of(prices, data={"frequency": frequency}, system={"kind": "column", "column": "B"})
    assert rules(panel) == {("older_price", "B")}


def test_and_an_exchange_rate_that_is_older_than_its_prices(prices, panel_of):
    listed = pd.DataFrame({"institution": list("ABCDEF"), "currency": ["USD"] + ["EUR"] * 5})
    tables = {"institutions": listed, "fx": (prices[["F"]] / 40).set_axis(["EURUSD"], axis=1).iloc[:-4]}
    assert rules(panel_of(prices, tables, data={"base_currency": "EUR"})) == {("older_rate", "USD")}


def test_a_last_return_that_is_missing_is_named_with_its_cause(prices, panel_of):
    listed = pd.DataFrame({"institution": list("ABCDEF"), "currency": ["USD"] + ["EUR"] * 5})
    tables = {"institutions": listed, "fx": (prices[["F"]] / 40).set_axis(["EURUSD"], axis=1).iloc[:-5]}
    prices.iloc[-1, 1] *= 100
    found = rules(panel_of(prices, tables, data={"base_currency": "EUR"}))
    assert {item for item in found if item[0].startswith("last")} == {
        ("last_rate_missing", "A"),
        ("last_return_missing", "B"),
    }
