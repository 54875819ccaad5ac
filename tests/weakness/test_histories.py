"""The point-in-time tables of a simulated study, against sums by hand and against the same study cut short."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import covar_core as cc

DATED = ("vulnerability", "group_vulnerability", "indicators", "spillovers")
CAUSES = ["due_to_debt", "due_to_equity", "due_to_risk"]
DAY = pd.Timestamp("2016-05-27")


def cut(banks, date):
    """As the files stood then: a balance sheet comes 60 days after its date."""
    sheets, crises = banks["balance_sheet"], banks["crises"].query("start <= @date")
    return banks | {
        **{name: banks[name].loc[:date] for name in ("prices", "market_caps", "market")},
        "balance_sheet": sheets[sheets["date"] + pd.Timedelta(days=60) <= date],
        "crises": crises.assign(end=crises["end"].where(crises["end"] <= date)),
    }


def assert_same_past(then, whole):
    last = then["vulnerability"]["date"].max()
    for name in DATED:
        assert then[name]["date"].max() == last
        assert_frame_equal(then[name], whole[name][whole[name]["date"] <= last], check_exact=True, obj=name)


def wide(table, column):
    return table.pivot(index="date", columns="institution", values=column)


def system(tables, indicator, column="value"):
    return tables["indicators"].query("indicator == @indicator and scope == '*'").set_index("date")[column]


def message(tables, rule):
    return " ".join(tables["findings"].query("rule == @rule")["message"])


# A refit's eve, C's suspension and its return, the Friday before a balance sheet is published, and H's last week.
@pytest.mark.parametrize("date", ["2015-01-02", "2015-11-06", "2015-11-20", "2016-05-27", "2017-03-24"])
def test_no_table_knows_the_future(monitor, banks, tables, date):
    assert_same_past(monitor(cut(banks, date)), tables)


@pytest.mark.slow
def test_as_of_is_the_cut_file_whatever_came_later(monitor, banks, tables):
    later = {name: banks[name].copy() for name in ("prices", "market_caps", "market", "balance_sheet")}
    for name in ("prices", "market_caps", "market"):
        later[name].loc["2016-05-28":] *= 1.3
    later["balance_sheet"].loc[later["balance_sheet"]["date"] >= "2016-03-31", "total_assets"] *= 2
    then, known = monitor(cut(banks, "2016-05-27")), monitor(banks | later, as_of="2016-05-27")
    for name in (*DATED, "spillover_matrix", "crisis_peaks", "scorecard"):
        assert_frame_equal(known[name], then[name], check_exact=True)
    assert_same_past(then, monitor(banks | later))
    for name, columns in (("crisis_peaks", ["date", "peak"]), ("scorecard", ["n", "score", "lower", "upper"])):
        over, still = (own[name].query("episode == 'First'").set_index("measure")[columns] for own in (then, tables))
        assert_frame_equal(over, still, check_exact=True)
        assert len(over) > 8


@pytest.mark.slow
def test_nor_in_a_daily_study(quick, banks):
    settings = {"data": {"frequency": "daily", "market_index": "INDEX"}, "indicators": {}, "scorecard": {}}
    whole = quick(banks, **settings)
    assert_same_past(quick(cut(banks, "2016-05-25"), **settings), whole)
    assert system(whole, "connectedness").iloc[-1] > system(whole, "connectedness", "null_value").iloc[-1] + 10


def test_a_row_by_hand(tables, banks):
    row = tables["vulnerability"].set_index(["date", "institution"]).loc[DAY, "A"]
    prices, index = (
        frame.loc[:DAY].resample("W-FRI").last() for frame in (banks["prices"]["A"], banks["market"]["INDEX"])
    )
    own, market = (np.log(levels).diff().dropna().to_numpy() for levels in (prices, index))
    weights = 0.98 ** np.arange(own.size)[::-1]
    beta, cap = (
        np.polyfit(*np.r_[market, -market, own, -own].reshape(2, -1), 1, w=np.tile(weights, 2) ** 0.5)[0],
        9 * prices[DAY],
    )
    # March's balance sheet is published three days later.
    debt = banks["balance_sheet"].set_index(["institution", "date"]).loc[("A", "2015-12-31"), "total_assets"] - 400
    volatility, rate = own[-52:].std(ddof=1) * 52**0.5, banks["market"].loc[DAY, "RATE"] / 100
    expected = {
        "drawdown": 1 - prices[DAY] / prices.tail(53).max(),
        "market_leverage": (debt - 600 + cap) / cap,
        "beta": beta,
        "lrmes": 1 - 0.6**beta,
        "srisk": 0.08 * (debt - 600) - 0.92 * 0.6**beta * cap,
        "distance_to_default": cc.distance_to_default(cap, volatility, debt, rate),
        "delta_covar_cap": row["delta_covar"] * cap,
    }
    assert_allclose(row[list(expected)].astype(float), list(expected.values()), rtol=1e-9)


def test_forecasts_stand_at_the_date_on_which_they_were_made(tables):
    table = tables["vulnerability"].rename(columns={"date": "origin"})
    walked = tables["backtest_forecasts"].query("model == 'selected'")
    for other, column in (
        (walked, "delta_covar"),
        (walked, "delta_covar_comparable"),
        (tables["contributions"], "mes_fall"),
    ):
        both = table.merge(other, on=["origin", "institution"]).dropna(subset=f"{column}_x")
        assert len(both) > 1000
        assert both[f"{column}_x"].equals(both[f"{column}_y"])
    assert table.loc[table["origin"] == table["origin"].max(), ["delta_covar", "mes_fall"]].notna().all(axis=None)
    falls = -np.expm1(wide(tables["returns"], "ret").shift(-1))
    limits = wide(tables["vulnerability"], "value_at_risk_fall")
    assert 0.035 < (falls > limits).sum().sum() / limits.count().sum() < 0.075


def test_the_beta_is_the_true_one(tables):
    assert_allclose(wide(tables["vulnerability"], "beta").mean(), np.linspace(0.6, 1.8, 8), atol=0.2)


def test_the_srisk_settings(quick, banks):
    table = quick(banks, srisk={"capital_ratio": 0.055, "market_fall": 0.3, "separate_accounts": 1})["vulnerability"]
    rows = table.dropna(subset="srisk").merge(banks["balance_sheet"].rename(columns={"date": "liabilities_date"}))
    expected = 0.055 * (rows["total_assets"] - 400) - 0.945 * 0.7 ** rows["beta"] * rows["market_cap"]
    assert_allclose(rows["srisk"], expected, atol=1e-9)
    assert "A" in set(rows["institution"])


def test_the_parts_of_a_change_add_up_and_each_has_its_cause(tables):
    own, totals = tables["vulnerability"].dropna(subset="srisk_change"), tables["group_vulnerability"]
    assert_allclose(own[CAUSES].sum(axis=1), own["srisk_change"], atol=1e-9)
    changes = {
        name: wide(tables["vulnerability"], name).diff().stack().dropna()
        for name in ("liabilities", "market_cap", "lrmes")
    }
    own = own.set_index(["date", "institution"])
    for cause, sign, (_, change) in zip(CAUSES, (1, -1, 1), changes.items(), strict=True):
        assert (np.sign(own[cause]) == sign * np.sign(change[own.index])).all()
    totals = totals.dropna(subset="srisk_change")
    assert_allclose(totals[[*CAUSES, "due_to_members"]].sum(axis=1), totals["srisk_change"], atol=1e-9)
    assert totals["due_to_members"].min() < 0 < totals["due_to_members"].max()


@pytest.mark.parametrize("by", ["system", "country", "group"])
def test_totals_add_only_shortfalls_and_means_weigh_as_the_system_does(tables, banks, by):
    rows = tables["vulnerability"].query("date == @DAY").merge(banks["institutions"]).assign(system="*")
    found = tables["group_vulnerability"].query("date == @DAY and by == @by").set_index("name")
    assert rows["srisk"].min() < 0 < rows["srisk"].max()
    assert set(found.index) == set(rows[by].dropna())
    for name, own in rows.groupby(by):
        shortfall, mean = own["srisk"].clip(lower=0).sum(), np.average(own["delta_covar"], weights=own["market_cap"])
        expected = [len(own), shortfall, shortfall / rows["srisk"].clip(lower=0).sum(), own["srisk_share"].sum(), mean]
        assert_allclose(
            found.loc[name, ["size", "srisk", "srisk_share", "srisk_share", "delta_covar"]].astype(float), expected
        )


def test_an_equally_weighted_system_has_plain_means(monitor, banks):
    tables = monitor(cut(banks, "2015-01-02"), system={}, joint={"enabled": False}, indicators={"enabled": False})
    means = tables["group_vulnerability"].query("by == 'system'")["delta_covar"]
    assert_allclose(means, wide(tables["vulnerability"], "delta_covar").mean(axis=1))
    assert means.count() > 20


@pytest.mark.parametrize("name", ["A", "F"])
def test_a_bank_that_crashes_alone_is_the_weakest_and_looks_safer_in_nothing(monitor, banks, name):
    calm = cut(banks, "2015-06-19")
    crashed = calm | {table: calm[table].copy() for table in ("prices", "market_caps")}
    for table in ("prices", "market_caps"):
        crashed[table].loc["2015-06-15":, name] *= np.array([0.85, 0.7, 0.6, 0.5, 0.45])
    runs = monitor(calm), monitor(crashed)
    before, after = (tables["vulnerability"].set_index("institution").loc[name].iloc[-1] for tables in runs)
    assert after["watch_rank"] == 1
    for column in ("weakness", "drawdown", "value_at_risk_fall", "mes_fall", "market_leverage", "srisk"):
        assert after[column] > before[column], column
    assert after["distance_to_default"] < before["distance_to_default"]
    for indicator, sign in (("turbulence", 1), ("stress_index", 1), ("mean_distance_to_default", -1)):
        assert sign * system(runs[1], indicator).iloc[-1] > sign * system(runs[0], indicator).iloc[-1], indicator


def test_weakness_is_the_mean_standard_score(tables):
    rows = tables["vulnerability"].query("date == @DAY")
    weak = [
        rows["drawdown"],
        rows["value_at_risk_fall"],
        rows["mes_fall"],
        np.log(rows["market_leverage"]),
        -rows["distance_to_default"],
    ]
    assert_allclose(rows["weakness"], stats.zscore(weak, axis=1, ddof=1).mean(axis=0))
    assert rows["watch_rank"].tolist() == list(range(1, 9))


def test_prices_alone_give_a_watch_list_and_one_finding(quick, banks):
    tables = quick({"prices": banks["prices"]}, data={}, system={}, vulnerability={}, indicators={}, scorecard={})
    now = tables["vulnerability"].tail(7)
    assert now[["watch_rank", "drawdown", "value_at_risk_fall", "beta", "lrmes"]].notna().all(axis=None)
    assert now[["srisk", "market_leverage", "distance_to_default", "delta_covar_cap"]].isna().all(axis=None)
    [words] = tables["findings"].query("rule == 'vulnerability_incomplete'")["message"]
    assert "They need: data.market_caps, in one currency or with data.fx; data.balance_sheet" in words
    assert "data.crises" in message(tables, "scorecard_skipped")


@pytest.mark.parametrize(
    ("column", "value", "why"),
    [
        ("total_assets", 6e6, "keep one unit"),
        ("book_equity", np.nan, "overdue"),
        ("separate_accounts", 9000, "exceed the liabilities"),
    ],
)
def test_a_doubtful_balance_sheet_empties_its_own_periods_and_says_so(quick, banks, tables, column, value, why):
    sheets = banks["balance_sheet"].copy()
    sheets.loc[(sheets["institution"] == "A") & sheets["date"].between("2015-06", "2015-10"), column] = value
    changed = quick(banks | {"balance_sheet": sheets})
    own, usual = (wide(each["vulnerability"], "srisk") for each in (changed, tables))
    assert own.loc["2015-11":"2016-01", "A"].isna().all()
    assert_frame_equal(
        own.drop(own.loc["2015-08-29":"2016-02-28"].index), usual.drop(own.loc["2015-08-29":"2016-02-28"].index)
    )
    assert why in message(changed, "vulnerability_gap")


def test_a_lasting_change_of_unit_never_becomes_the_usual_one(quick, banks):
    sheets = banks["balance_sheet"].copy()
    sheets.loc[(sheets["institution"] != "A") & (sheets["date"] > "2014-06"), ["total_assets", "book_equity"]] *= 1000
    tables = quick(banks | {"balance_sheet": sheets})
    assert wide(tables["vulnerability"], "srisk").loc["2014-09":, "B":].isna().all(axis=None)
    peaks = quick(banks | {"balance_sheet": sheets}, indicators={})["crisis_peaks"].set_index(["episode", "measure"])
    assert peaks.loc["Second"].loc[["srisk", "turbulence"], ["partial", "now_partial"]].to_numpy().tolist() == [
        [True, True],
        [False, False],
    ]


def test_a_bank_that_collapsed_before_the_sample_is_no_error_of_unit(quick, banks):
    caps = banks["market_caps"].copy()
    caps["B"] *= np.exp(np.clip(np.arange(len(caps)) - 830, 0, 50) * -0.1)
    fallen = banks | {"market_caps": caps, "prices": banks["prices"].assign(B=caps["B"] / 5)}
    rows = quick(fallen, data={"start": "2015-09-01"})["vulnerability"].query("institution == 'B'")
    assert rows["market_leverage"].gt(500).all()


def test_separate_accounts_that_are_given_yearly_stand_for_a_year(quick, banks, tables):
    sheets = banks["balance_sheet"].copy()
    sheets["separate_accounts"] = sheets["separate_accounts"].where(
        (sheets["date"].dt.month == 12) & (sheets["date"] < "2015")
    )
    changed = quick(banks | {"balance_sheet": sheets})
    own, usual = (wide(each["vulnerability"], "liabilities")["A"] for each in (changed, tables))
    assert own[:"2016-05-27"].equals(usual[:"2016-05-27"])
    assert own["2016-06":].isna().all()
    assert "with 0 for none" in message(changed, "vulnerability_gap")
    ignored = quick(banks | {"balance_sheet": sheets}, srisk={"separate_accounts": 1})
    assert wide(ignored["vulnerability"], "liabilities")["A"]["2016-06":].notna().all()


def test_finer_caps_later_on_do_not_change_the_monthly_ones_before(quick, banks):
    caps = banks["market_caps"]
    mixed = banks | {"market_caps": pd.concat([caps[:"2015"].resample("BME").last(), caps["2016":]])}
    then, whole = (quick(frames)["vulnerability"] for frames in (cut(mixed, "2015-12-25"), mixed))
    assert_frame_equal(then, whole[: len(then)], check_exact=True)
    assert then["srisk"].tail(100).notna().all()


def test_a_newcomer_s_empty_measures_are_reported(tables):
    gaps = tables["findings"].query("rule == 'vulnerability_gap' and institution == 'G'").set_index("action")
    assert gaps.loc["no beta, LRMES or SRISK", "value"] == 52
    assert gaps.loc["no own VaR", "value"] >= 104


def test_an_index_that_ends_early_leaves_no_frozen_beta(quick, banks):
    tables = quick(banks | {"market": banks["market"].loc[:"2017-06-30"]})
    late = tables["vulnerability"].query("date > '2017-07-31'")
    assert late[["beta", "srisk", "distance_to_default"]].isna().all(axis=None)
    assert tables["findings"].query("rule == 'vulnerability_gap' and severity == 'warning'")["action"].size == 2


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"vulnerability": {"rate": "RATE"}}, "rate_in_percent = true"),
        ({"vulnerability": {"rate": "RAT"}}, "Did you mean 'RATE'"),
        ({"indicators": {"stress": [{"name": "x", "column": "VIX"}]}}, "indicators.stress, 'x'"),
        ({"data": {"market_index": "IDX"}}, "data.market_index"),
    ],
)
def test_settings_that_the_data_cannot_meet_are_refused(quick, banks, settings, why):
    with pytest.raises(cc.CovarError, match=why):
        quick(banks, **settings)


def test_connectedness_is_the_public_function_s_on_log_realised_variance(tables, banks):
    squares = np.log(banks["prices"].loc[:, :"F"]).apply(lambda own: own.dropna().diff()) ** 2
    squares["G"] = np.log(banks["prices"]["G"].dropna()).diff() ** 2
    window = squares.resample("W-FRI").sum(min_count=1).tail(156)
    window.loc["2015-11-20", "C"] /= 3  # The return across its suspension spans three weeks.
    logs = np.log(window.clip(lower=0.01 * window.median(), axis=1))
    expected = cc.connectedness(logs.fillna(logs.mean()), lags=1)
    matrix = (
        tables["spillover_matrix"].query("by == 'institution'").pivot(index="name", columns="source", values="share")
    )
    assert_allclose(matrix, expected.table, atol=0.01)
    last = tables["spillovers"].tail(7)
    assert_allclose(
        last[["to_others", "from_others", "net"]].T, [expected.to_others, expected.from_others, expected.net], atol=0.02
    )
    found = [system(tables, "connectedness", column).iloc[-1] for column in ("value", "null_value")]
    assert_allclose(found, [expected.total, expected.null_value], atol=0.01)
    scores = stats.zscore(logs.fillna(logs.mean()))
    countries = np.column_stack([scores[:, :3].mean(axis=1), scores[:, 3:6].mean(axis=1), scores[:, 6]])
    between = system(tables, "connectedness_between_countries").iloc[-1]
    assert between == pytest.approx(cc.connectedness(countries, lags=1).total, abs=0.01)


def test_the_distances_of_a_scope(tables):
    rows = tables["vulnerability"].query("date == @DAY and institution in ('D', 'E', 'F')")
    found = tables["indicators"].query("date == @DAY and scope == 'Y'").set_index("indicator")["value"]
    mean = np.average(rows["distance_to_default"], weights=rows["market_cap"] + rows["liabilities"])
    caps = wide(tables["vulnerability"], "market_cap").loc[:DAY, ["D", "E", "F"]].sum(axis=1)
    volatility, rate = np.log(caps).diff().tail(52).std() * 52**0.5, 0.01 + 0.03 * 1149 / 1564
    firm = cc.distance_to_default(caps[DAY], volatility, rows["liabilities"].sum(), rate)
    names = ["mean_distance_to_default", "portfolio_distance_to_default", "distance_to_default_gap"]
    assert_allclose(found[names], [mean, firm, firm - mean], rtol=1e-6)
    assert {"X", "X (group)"} <= set(tables["indicators"]["scope"])


def test_a_crisis_s_peak_is_the_worst_value_known_during_it(tables):
    peaks = tables["crisis_peaks"].set_index(["measure", "episode"])
    shortfall = tables["system_risk"].set_index("origin")["expected_shortfall_fall"]
    for measure, values, worst in (
        ("expected_shortfall_fall", shortfall, max),
        ("mean_distance_to_default", system(tables, "mean_distance_to_default"), min),
    ):
        row = peaks.loc[measure, "First"]
        assert (row["peak"], row["now"]) == (worst(values["2015-02-04":"2015-08-14"]), values.iloc[-1])
        assert values[row["date"]] == row["peak"]
    assert peaks.loc["stress_index", "partial"].to_dict() == {"First": True, "Second": False, "*": False}


def test_a_registered_indicator_keeps_a_name_that_ours_has_too(quick, banks, monkeypatch):
    monkeypatch.setattr("covar_core.plugins._plugins", {})
    for name in ("turbulence", "size", "srisk"):
        cc.register(cc.Indicator(name, lambda returns: returns.std() + 7, window=4))
    tables = quick(banks, indicators={}, scorecard={})
    assert system(tables, "turbulence").between(7, 7.1).all()
    assert "same name as the built-in indicator turbulence" in message(tables, "indicator_replaced")
    assert {"size", "indicator_size", "srisk", "indicator_srisk"} <= set(tables["scorecard"]["measure"])


def test_many_institutions_are_shrunk_and_the_table_says_so(quick):
    rng, dates = np.random.default_rng(0), pd.date_range("2015-01-02", periods=160, freq="W-FRI")
    prices = pd.DataFrame(100 * np.exp(rng.normal(0, 0.03, (160, 120)).cumsum(axis=0)), dates).add_prefix("B")
    tables = quick({"prices": prices}, data={}, system={}, vulnerability={"enabled": False}, indicators={})
    last = tables["indicators"].query("date == date.max()").set_index("indicator")
    assert last.loc["connectedness", "method"] == "shrinkage, on absolute returns, as there are no daily prices"
    assert last.loc["absorption_ratio", "method"] == "the mean over 3 subsets"
    assert_allclose(*last.loc[["connectedness", "absorption_ratio"], ["value", "null_value"]].to_numpy().T, rtol=0.03)
    assert "stress_index (168 periods)" in message(tables, "indicator_skipped")
