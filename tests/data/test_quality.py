"""Each fault is planted in clean prices; the rule must find it and do what it says."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from covar_core.config.loading import make_study
from covar_core.data.prepare import check_coverage
from covar_core.data.quality.review import NOTE_NAMES
from covar_core.data.quality.rules import RULE_NAMES
from covar_core.errors import QualityError

FRIDAY, NEXT = "2016-06-10", "2016-06-17"


def found(panel, severity=None):
    rows = panel.findings if severity is None else panel.findings.query("severity == @severity")
    return {(row.rule, row.institution) for row in rows.itertuples()}


def missing(panel, name="A"):
    return [f"{date:%Y-%m-%d}" for date in panel.returns.index[panel.returns[name].isna()]]


@pytest.mark.parametrize("factor", [100, 0.01, 1000])
def test_a_unit_error_is_masked_before_any_system_is_built(prices, panel_of, factor):
    clean = panel_of(prices)
    prices.loc[FRIDAY, "A"] *= factor
    panel = panel_of(prices)
    assert (missing(panel), found(panel)) == ([FRIDAY, NEXT], {("unit_error", "A")})
    without = panel_of(prices.drop(columns="A"))
    assert panel.system_returns.loc[FRIDAY, "B"] == without.system_returns.loc[FRIDAY, "B"]
    assert panel.returns.drop([FRIDAY, NEXT]).equals(clean.returns.drop([FRIDAY, NEXT]))
    assert_allclose(panel.prices, clean.prices)
    with pytest.raises(QualityError, match=f"A, {FRIDAY} .unit_error"):
        panel_of(prices, quality={"on_error": "fail"})
    assert panel_of(
        prices, data={"start": "2016-06-24", "frequency": "daily"}, quality={"on_error": "fail"}
    ).findings.empty


def test_a_slip_within_a_week_is_reported_and_costs_no_return(prices, panel_of):
    prices.loc["2016-06-08", "A"] *= 100
    panel = panel_of(prices)
    assert (missing(panel), found(panel, "error")) == ([], {("unit_error", "A")})


def test_an_accepted_finding_keeps_its_data_and_its_reason(prices, panel_of):
    prices.loc["2016-06-08":, "A"] /= 100
    entries = [{"institution": name, "date": FRIDAY, "rule": "unit_error", "reason": "Bail-in"} for name in "AB"]
    panel = panel_of(prices, quality={"on_error": "fail", "accept": entries})
    assert panel.returns.loc[FRIDAY, "A"] < -4
    assert panel.findings.query("rule == 'unit_error'")["message"].item().endswith("Bail-in")
    assert ("unused_acceptance", "B") in found(panel, "warning")


def test_market_caps_settle_a_split(prices, panel_of):
    split = prices.copy()
    split.loc[FRIDAY:, "A"] /= 3
    alone, contradicted, confirmed = (panel_of(split, {"market_caps": caps}) for caps in (None, prices, split))
    assert (missing(alone), found(alone, "warning")) == ([], {("possible_split", "A")})
    assert (missing(contradicted), found(contradicted)) == ([FRIDAY], {("unadjusted_split", "A")})
    assert (missing(confirmed), found(confirmed)) == ([], {("extreme_move", "A")})
    split.loc["2016-06-15":, "A"] *= 3
    assert missing(panel_of(split, {"market_caps": prices})) == [FRIDAY, NEXT]


def test_a_spike_needs_later_data_so_it_only_warns_or_stops(prices, panel_of):
    prices.loc[FRIDAY, "A"] *= 1.7
    panel = panel_of(prices)
    assert (missing(panel), found(panel)) == ([], {("spike", "A")})
    with pytest.raises(QualityError, match="spike"):
        panel_of(prices, quality={"on_error": "fail"})


@pytest.mark.parametrize(("frequency", "kept"), [("weekly", 3), ("daily", 14)])
def test_a_padded_price_ends_the_series(prices, panel_of, frequency, kept):
    prices.loc["2017-06-09":, "A"] = prices.loc["2017-06-09", "A"]
    panel = panel_of(prices, data={"frequency": frequency})
    assert panel.returns.loc["2017-06-10":, "A"].dropna().tolist() == [0] * kept
    assert panel.institutions["status"][0] == "ended"
    assert {("stale_price", "A"), ("ends_early", "A"), ("suspension", "A")} == found(panel)


def test_a_move_across_a_long_gap_is_reported_and_enters_no_return(prices, panel_of):
    ratio = prices.loc[NEXT, "A"] / prices.loc["2016-06-03", "A"]
    prices.loc["2016-06-06":FRIDAY, "A"] = np.nan
    panel = panel_of(prices, data={"max_gap": 0})
    assert missing(panel) == [FRIDAY, NEXT]
    assert_allclose(panel.findings.query("rule == 'gap' and severity == 'warning'")["value"], [ratio - 1])
    hole = panel_of(prices.drop(prices.loc["2017-03"].index), data={"frequency": "daily"})
    assert hole.returns.loc["2017-04-03"].isna().all()


def test_conflicting_duplicates(prices, panel_of):
    twice = pd.concat([prices, prices.loc[[FRIDAY]].assign(A=1.1 * prices.loc[FRIDAY, "A"])])
    panel = panel_of(twice)
    assert found(panel, "error") == {("conflicting_duplicate", "A")}
    assert panel.prices.loc[FRIDAY, "A"] == prices.loc["2016-06-09", "A"]
    accepted = panel_of(twice, quality={"accept": [{"rule": "conflicting_duplicate", "reason": "Revised"}]})
    assert accepted.prices.loc[FRIDAY, "A"] == twice["A"].iloc[-1]


def test_a_copy_is_quarantined_and_not_counted_twice(prices, panel_of):
    panel = panel_of(prices.assign(G=3 * prices["B"]))
    assert found(panel, "error") == {("duplicate_series", "G")}
    assert panel.institutions["status"].tolist() == ["ok"] * 6 + ["quarantined"]
    assert panel.system_returns.iloc[2:, :6].equals(panel_of(prices).system_returns.iloc[2:])


@pytest.mark.parametrize("filler", [np.nan, 0.0])
def test_failed_downloads_count_against_coverage(prices, panel_of, filler):
    panel = panel_of(prices.assign(A=filler))
    assert found(panel, "error") == {("empty_series", "A")}
    with pytest.raises(QualityError, match=r"(?s)4 of 6.*B: no fit"):
        check_coverage(panel, make_study({}), {"B": "no fit"})
    with pytest.raises(QualityError, match="4 of 6"):
        panel_of(prices.assign(A=filler, B=filler))
    prices.iloc[-7:, :3] = filler
    with pytest.raises(QualityError, match="3 of 6"):
        panel_of(prices)


def test_a_short_history_still_belongs_to_the_system(prices, panel_of):
    prices.loc[:"2017-01-01", "A"] = np.nan
    panel = panel_of(prices)
    assert (panel.institutions["status"][0], found(panel)) == ("quarantined", {("short_history", "A")})
    assert panel.weights["A"].count() == 55


def test_returns_passed_as_prices_stop_the_run(prices, panel_of):
    for table in (prices.pct_change(), 1 + prices.pct_change(), prices.assign(A=prices["A"].pct_change())):
        with pytest.raises(QualityError, match=r"data\.values"):
            panel_of(table)


def test_a_vendors_code_is_no_return(prices, panel_of):
    returns = prices.pct_change()
    returns.loc[FRIDAY, "A"] = -99
    panel = panel_of(returns, data={"values": "simple_returns", "frequency": "daily"})
    assert (missing(panel), found(panel, "error")) == ([FRIDAY], {("impossible_return", "A")})


def test_a_missing_daily_return_inside_a_week_is_reported(prices, panel_of):
    returns = prices.pct_change()
    returns.loc["2016-06-08", "A"] = np.nan
    assert ("partial_period", "A") in found(panel_of(returns, data={"values": "simple_returns"}))


def test_padded_weekends_are_noticed_in_daily_returns(prices, panel_of):
    padded = prices.asfreq("D").ffill()
    assert ("many_zero_returns", "A") in found(panel_of(padded, data={"frequency": "daily"}))
    assert panel_of(padded).returns.equals(panel_of(prices).returns)


def test_a_firm_that_lingers_after_collapsing_is_kept_with_a_warning(prices, panel_of):
    prices["A"] *= np.exp(-0.2 * (np.arange(800) - 400).clip(0, 25))
    panel = panel_of(prices)
    assert (missing(panel), found(panel)) == ([], {("collapsed_price", "A")})


def test_freshness_is_judged_against_as_of(prices, panel_of):
    assert panel_of(prices, as_of="2018-01-29").findings.empty
    assert panel_of(prices, as_of="2018-03-01").findings["rule"].tolist() == ["out_of_date"]


def test_side_tables(prices, panel_of):
    caps = prices.drop(columns="A")
    caps.loc[FRIDAY:NEXT, "B"] *= 1000
    market = prices[["A", "B"]].rename(columns=str.lower)
    market.loc[FRIDAY, "a"], market.loc["2017":, "b"] = -999, np.nan
    tables = {
        "institutions": pd.DataFrame({"institution": list("ABCDE"), "country": "NO", "currency": "NOK"}),
        "market_caps": caps,
        "market": market,
        "balance_sheet": pd.DataFrame(
            {
                "date": "2017-12-31",
                "institution": list("ABCDF"),
                "total_assets": [1, 9, 9, 9, 9],
                "book_equity": 2,
            }
        ),
    }
    panel = panel_of(prices, tables, system={"kind": "cap"})
    assert set(panel.findings[["table", "institution", "rule"]].itertuples(index=False, name=None)) == {
        ("institutions", "F", "missing_institution"),
        ("market_caps", "A", "missing_institution"),
        ("market_caps", "B", "unit_error"),
        ("market_caps", "B", "missing_cap"),
        ("market", "a", "missing_code"),
        ("market", "b", "out_of_date"),
        ("balance_sheet", "E", "missing_institution"),
        ("balance_sheet", "A", "impossible_balance"),
    }
    # The first week still has Thursday's cap; the second has none, so the third has no weight.
    assert panel.weights.index[panel.weights["B"].isna()].tolist() == [pd.Timestamp("2016-06-24")]
    assert panel.weights["A"].isna().all()
    assert np.isnan(panel.inputs.market.loc[FRIDAY, "a"])


def test_monthly_caps_weigh_weekly_returns(prices, panel_of):
    caps = prices.resample("BME").last()
    panel = panel_of(prices, {"market_caps": caps}, system={"kind": "cap"})
    assert panel.weights.loc[NEXT].equals(caps.loc["2016-05-31"])


def test_every_rule_is_known_and_documented():
    root = Path(__file__).parents[2]
    source = "".join(path.read_text("utf-8") for path in (root / "covar_core/data").rglob("*.py"))
    assert set(re.findall(r'(?:reading|whole)\.note\(\s*"(\w+)"|review\.note\(\s*"\w+",\s*"(\w+)"', source)) <= {
        pair for name in NOTE_NAMES for pair in ((name, ""), ("", name))
    }
    page = (root / "docs/findings.md").read_text("utf-8")
    assert [name for name in sorted(RULE_NAMES | NOTE_NAMES) if f"`{name}`" not in page] == []


def test_a_code_for_missing_among_returns_is_left_out(case, panel_of):
    returns = case("missing-code-in-returns")
    data = {"values": "simple_returns", "frequency": "monthly"}
    clean = panel_of(returns.replace(-99.99, np.nan), data=data)
    for table in (returns, returns.replace(-99.99, 9999), (returns / 100).round(4)):
        panel = panel_of(table, data=data)
        assert_allclose(panel.system_returns, clean.system_returns)
        assert panel.findings.query("rule == 'missing_code'")["institution"].tolist() == ["A"] * 12
    assert panel_of(returns, data=data | {"values": "log_returns"}).returns["A"].count() == 128


@pytest.mark.parametrize("shift", [0, 60])
def test_prices_that_were_adjusted_through_zero(case, panel_of, shift):
    prices = case("adjusted-through-zero")
    prices["A"] -= shift
    panel = panel_of(prices, quality={"min_coverage": 0})
    assert ("adjusted_through_zero", "A") in found(panel, "warning")
    assert "proportionally adjusted" in panel.findings.query("rule == 'adjusted_through_zero'")["message"].item()


def test_a_quotes_minus_sign_is_no_such_adjustment(prices, panel_of):
    prices.iloc[:100, 0] *= -1
    assert found(panel_of(prices)) == {("not_positive", "A")}


@pytest.mark.parametrize(("frequency", "kept"), [("weekly", 7), ("daily", 19)])
def test_a_price_that_is_pinned_at_a_bid_ends_until_the_bid_fails(prices, panel_of, frequency, kept):
    bid = prices.loc["2017-06-09":, "A"]
    prices.loc[bid.index, "A"] = 1.3 * bid.iloc[0] * (1 + 3e-4 * np.random.default_rng(0).normal(size=bid.size))
    panel = panel_of(prices, data={"frequency": frequency})
    assert panel.returns.loc["2017-06-10":, "A"].count() == kept
    assert panel.institutions.loc[0, ["status", "reason"]].tolist() == [
        "ended",
        "its price is pinned, as by a takeover bid",
    ]
    assert found(panel) == {("pinned_price", "A")}
    prices.iloc[-1, 0] *= 0.75
    failed = panel_of(prices, data={"frequency": frequency})
    assert failed.returns.iloc[:-1].equals(panel.returns.iloc[:-1])
    assert (failed.institutions.loc[0, "status"], round(failed.returns.iloc[-1, 0], 2)) == ("ok", -0.29)


def test_an_early_typo_does_not_make_ordinary_returns_look_pinned(prices, panel_of):
    prices.loc["2015-03-06", "A"] *= 30
    assert missing(panel_of(prices)) == []
