"""Returns, systems and weights against their formulas; and no look-ahead, to the bit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from covar_core.data.calendar import row_labels, sample
from covar_core.data.system import leave_one_out, system_return
from covar_core.data.tables import TABLES
from covar_core.errors import CovarError

LOOSE = {"min_coverage": 0}


def weekly(prices):
    return np.log(prices.resample("W-FRI").last()).diff().iloc[1:]


def test_weekly_returns_and_the_three_systems(prices, panel_of):
    returns, caps = weekly(prices), prices * [1, 2, 3, 4, 5, 60]
    panel = panel_of(prices)
    assert_allclose(panel.returns, returns, atol=1e-14)
    assert panel.returns.index.equals(returns.index)
    assert panel.next_date == pd.Timestamp("2018-02-02")
    assert panel.findings.empty
    others = returns.drop(columns="C")
    assert_allclose(panel.system_returns["C"], np.log(np.exp(others).mean(axis=1)), atol=1e-14)
    assert_allclose(panel_of(prices, system={"average": "log"}).system_returns["C"], others.mean(axis=1), atol=1e-14)
    # With constant numbers of shares, the cap-weighted portfolio's value is the sum of the caps.
    by_cap = panel_of(prices, {"market_caps": caps}, system={"kind": "cap"})
    assert_allclose(by_cap.system_returns["C"], weekly(caps.drop(columns="C").sum(axis=1)), atol=1e-14)
    tables = by_cap.tables()
    assert_allclose(tables["membership"].groupby("date")["weight"].sum(), 1)
    assert [len(table.conform(tables[table.name])) for table in TABLES[:4]] == [954, 0, 954, 6]
    named = panel_of(prices, system={"kind": "column", "column": "F"})
    assert list(named.returns) == list("ABCDE")
    assert_allclose(named.system_returns["A"], returns["F"], atol=1e-14)
    in_market = panel_of(prices[["A"]], {"market": prices[["F"]]}, system={"kind": "column", "column": "F"})
    assert in_market.system_returns["A"].equals(named.system_returns["A"])


def test_leaving_out_a_set():
    returns, weights = np.log([[1.1, 0.5, 2.0, np.nan]]), np.array([[1, 3, 1e20, 5]])
    assert_allclose(np.exp(system_return(returns, weights, [2])), (1.1 + 1.5) / 4)
    assert_allclose(np.exp(leave_one_out(returns, weights)[0, 2]), (1.1 + 1.5) / 4)
    assert np.isnan(system_return(returns, weights, [0, 1, 2]))


def test_system_bits_do_not_depend_on_layout_or_empty_columns():
    rng = np.random.default_rng(0)
    returns, weights = rng.normal(size=(50, 300)), rng.random((50, 300))
    returns[:, ::3] = np.nan
    kept = ~np.isnan(returns[0])
    whole = leave_one_out(np.asfortranarray(returns), weights)
    assert_array_equal(whole[:7, kept], leave_one_out(returns[:7, kept], weights[:7, kept]))


def test_the_last_week_counts_once_data_or_as_of_reaches_its_end(prices, panel_of):
    until_thursday = prices.iloc[:-1]
    assert panel_of(until_thursday).returns.index[-1] == pd.Timestamp("2018-01-19")
    assert panel_of(until_thursday, as_of="2018-01-26").returns.index[-1] == pd.Timestamp("2018-01-26")
    bounded = panel_of(prices, data={"start": "2015-03-04", "end": "2017-12-27"}).returns
    assert_allclose(bounded, weekly(prices).loc["2015-03-06":"2017-12-22"], atol=1e-14)


@pytest.mark.parametrize("weekday", range(7))
def test_weekly_input_keeps_every_row(prices, panel_of, weekday):
    rows = prices.iloc[:120].set_axis(pd.date_range("2015-01-05", periods=120, freq="7D") + pd.Timedelta(days=weekday))
    assert_allclose(panel_of(rows).returns, np.log(rows).diff().iloc[1:], atol=1e-14)


def test_a_holiday_does_not_push_a_weekly_row_into_the_next_week():
    fridays = pd.date_range("2020-01-03", periods=6, freq="7D")
    assert list(row_labels(fridays + pd.to_timedelta([0, 0, 3, 0, -1, 1], "D"), "weekly")) == list(fridays)


def test_sampling_keeps_the_calendar_and_negative_values():
    table = pd.DataFrame(
        {"x": [1, -2, np.nan, 0]}, pd.to_datetime(["2020-01-06", "2020-01-08", "2020-01-10", "2020-01-21"])
    )
    assert_array_equal(sample(table, "weekly")["x"], [-2, np.nan, 0])
    assert list(sample(table, "quarterly").index) == [pd.Timestamp("2020-03-31")]


def test_daily_periods_with_a_named_system_are_the_dates_of_both(prices, panel_of):
    pair = prices[["A", "B"]].copy()
    pair.iloc[10, 0] = pair.iloc[20, 1] = np.nan
    expected = np.log(pair.dropna()).diff().iloc[1:]
    system = {"kind": "column", "column": "B"}
    given = np.log(pair).ffill().diff().where(pair.notna())
    for table, values in ((pair, "prices"), (given, "log_returns")):
        panel = panel_of(table, data={"frequency": "daily", "values": values}, system=system)
        assert_allclose(pd.concat([panel.returns, panel.system_returns], axis=1), expected, atol=1e-14)


@pytest.mark.parametrize("scale", [1, 100])
@pytest.mark.parametrize("values", ["simple_returns", "log_returns"])
def test_returns_as_input(prices, panel_of, values, scale):
    for levels in (prices, prices.resample("W-FRI").last()):
        given = levels.pct_change() if values == "simple_returns" else np.log(levels).diff()
        panel = panel_of(scale * given.iloc[1:], data={"values": values})
        assert_allclose(panel.returns, weekly(prices), atol=1e-13)
        assert panel.findings["action"].tolist() == ["read as percent" if scale == 100 else "read as decimals"]


def test_membership_follows_listing_death_and_member_dates(prices, panel_of):
    prices.loc[:"2015-06-30", "A"] = prices.loc["2017-07-01":, "B"] = np.nan
    listed = pd.DataFrame({"institution": list("ABCDEF"), "member_from": [None, None, "2016-01-06", *[None] * 3]})
    listed["member_until"] = [None] * 3 + ["2016-06-01", None, None]
    panel = panel_of(prices, {"institutions": listed})
    spans = panel.tables()["membership"].groupby("institution")["date"].agg(["min", "max"]).astype(str)
    assert [spans.loc["A", "min"], spans.loc["B", "max"]] == ["2015-07-10", "2017-06-30"]
    assert [spans.loc["C", "min"], spans.loc["D", "max"]] == ["2016-01-08", "2016-06-03"]
    assert_allclose(np.exp(panel.system_returns["F"].iloc[-1]), np.exp(panel.returns.iloc[-1][["A", "C", "E"]]).mean())
    assert panel.system_returns.notna().all(axis=None)
    assert panel.institutions["status"].tolist() == ["ok", "ended", "ok", "ok", "ok", "ok"]


def test_currencies(prices, panel_of):
    pounds = prices["F"] / 40  # Per euro.
    in_euros = prices.iloc[:, :3]
    local = in_euros.assign(B=in_euros["B"] * pounds)
    listed = pd.DataFrame({"institution": list("ABC"), "currency": ["EUR", "GBp", "eur"]})
    tables, system = {"institutions": listed, "market_caps": local}, {"kind": "cap"}
    expected = panel_of(in_euros, {"market_caps": in_euros}, system=system)
    quotes = [
        ({"EURGBP=X": pounds}, None),
        ({"GBP/EUR": 1 / pounds}, None),
        ({"GBP": pounds}, "per_base"),
        ({"EURUSD": pounds * prices["E"], "GBPUSD": prices["E"]}, None),
    ]
    for fx, quote in quotes:
        data = {"base_currency": "EUR", "fx_quote": quote}
        panel = panel_of(local, tables | {"fx": pd.DataFrame(fx)}, data=data, system=system)
        for name in ("returns", "system_returns", "caps", "prices"):
            assert_allclose(getattr(panel, name), getattr(expected, name), atol=1e-11)
    flipped = pounds.mask(pounds.index > "2017", 100 * pounds).to_frame("EURGBP")
    with pytest.raises(CovarError, match="rate_jump"):
        panel_of(local, tables | {"fx": flipped}, data={"base_currency": "EUR"})
    with pytest.raises(CovarError, match="fx_quote"):
        panel_of(local, tables | {"fx": pounds.to_frame("GBP")}, data={"base_currency": "EUR"})
    with pytest.raises(CovarError, match="cannot be added"):
        panel_of(local, tables, system=system)
    assert panel_of(local, tables).caps is None


@pytest.fixture
def troubled(prices):
    """Twelve series with every fault that masks something, and one that lists late."""
    rng = np.random.default_rng(2)
    table = prices.join(
        pd.DataFrame(np.exp(0.02 * rng.normal(size=(800, 6)).cumsum(axis=0)), prices.index, list("GHIJKL"))
    )
    caps = table * np.arange(1, 13)
    table.iloc[:700, 0] = caps.iloc[:700, 0] = np.nan
    table.iloc[560:640, 1] = table.iloc[560, 1]
    table.iloc[594:602, 2] *= 100
    table.iloc[612:, 3] /= 2
    table.iloc[590:, 4] = table.iloc[590:, 5]
    table.iloc[570:585, 6] = np.nan
    table.iloc[650:, 7] = 0
    caps.iloc[580:620, 8] *= 1000
    table.iloc[540:625, 9] = table.iloc[540, 9] * (1 + 1e-4 * rng.normal(size=85))
    table.iloc[555:600, 10] = caps.iloc[555:600, 10] = table.iloc[605:610] = np.nan
    caps.iloc[630:, 9:] *= 5
    return table, caps


@pytest.mark.parametrize("frequency", ["weekly", pytest.param("daily", marks=pytest.mark.slow)])
def test_cutting_or_changing_later_data_changes_no_earlier_bit(troubled, panel_of, frequency):
    table, caps = troubled
    settings = {"data": {"frequency": frequency}, "system": {"kind": "cap"}, "quality": LOOSE}
    whole = panel_of(table, {"market_caps": caps}, **settings)
    for rows in (565, 580, 595, 600, 615, 655):
        changed = table.copy()
        changed.iloc[rows:] *= np.random.default_rng(rows).lognormal(size=changed.iloc[rows:].shape)
        for other in (table.iloc[:rows], table.iloc[:rows, 1:], changed):
            part = panel_of(other, {"market_caps": caps}, **settings)
            for name in ("returns", "system_returns", "weights"):
                earlier = getattr(part, name).loc[: table.index[rows - 1]]
                assert_array_equal(earlier, getattr(whole, name).loc[earlier.index, earlier.columns])


@pytest.mark.parametrize("long", [False, True])
@pytest.mark.parametrize("as_of", ["2017-04-14", "2017-05-17"])
def test_as_of_equals_the_file_cut_there(troubled, panel_of, as_of, long):
    table, caps = troubled

    def panel(end):
        prices = table.loc[:end].rename_axis(columns="ticker")
        prices = prices.stack().dropna() if long else prices
        return panel_of(
            prices.to_frame("price") if long else prices,
            {"market_caps": caps.loc[:end]},
            as_of=as_of,
            quality=LOOSE,
        )

    whole, cut = panel(None), panel(as_of)
    for name, frame in whole.tables().items():
        pd.testing.assert_frame_equal(frame, cut.tables()[name], check_exact=True)
    assert whole.active == cut.active


def test_as_of_hides_what_was_not_yet_published(prices, panel_of):
    sheets = pd.DataFrame(
        {"date": ["2017-03-31", "2017-06-30"], "institution": "A", "total_assets": 9, "book_equity": 1}
    )
    crises = pd.DataFrame({"name": list("xyz"), "start": ["2015-01-01", "2017-01-01", "2017-09-01"]})
    crises["end"] = ["2015-06-30", "2017-12-31", "2017-12-31"]
    known = panel_of(prices, {"balance_sheet": sheets, "crises": crises, "market": prices}, as_of="2017-08-25").inputs
    assert known.balance_sheet["date"].tolist() == [pd.Timestamp("2017-03-31")]
    assert known.crises["end"].isna().tolist() == [False, True]
    assert known.market.index[-1] == pd.Timestamp("2017-08-25")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"data": {"include": ["A"]}}, "only institution"),
        ({"data": {"exclude": ["a"]}}, "Did you mean 'A'"),
        ({"data": {"start": "2030-01-01"}}, "data.start"),
        ({"as_of": "2000-01-01"}, "as_of"),
        ({"system": {"kind": "column", "column": "Z"}}, "system.column"),
        ({"system": {"kind": "cap"}}, "data.market_caps"),
        ({"data": {"frequency": "monthly"}}, "a fit needs 104"),
        ({"data": {"values": "log_returns"}}, "not returns"),
        ({"data": {"base_currency": "EUR"}}, "no currency"),
        ({"quality": {"accept": [{"rule": "spoke", "reason": "x"}]}}, "Did you mean 'spike'"),
    ],
)
def test_settings_that_the_data_cannot_meet(prices, panel_of, settings, message):
    with pytest.raises(CovarError, match=message):
        panel_of(prices, **settings)
