import json
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.tsa.stattools import acf

import covar_core as cc
from covar_core.analyses.determinants.effects_section import effects_in_words, regressor
from covar_core.config.loading import make_study
from covar_core.present import formats
from covar_core.present.blocks import Text
from covar_core.present.series import crisis_spans
from covar_core.present.terminal import to_text
from covar_core.present.view import RunView
from covar_core.report import audit, cautions, diagnostics, level, summary
from covar_core.report.level import Level
from covar_core.report.page import render_report


@pytest.fixture(scope="module")
def page(run, parse):
    return parse((run.path / "report.html").read_text("utf-8"))


def numbers(rows, column, end=0):
    return [float(row[column].split(" to ")[end].replace(",", "") or "nan") for row in rows]


@pytest.mark.parametrize(
    ("grid", "table", "columns"),
    [
        (
            "forecast",
            "forecast",
            {
                "risk_rank": 1,
                "delta_covar_comparable": -100,
                "delta_covar": -100,
                "covar": -100,
                "coes": -100,
                "kendall_tau": 1,
            },
        ),
        ("forecast", "uncertainty", {"tier": 1}),
        ("history", "ranking", {"risk_rank": 1, "relative_delta_covar": 1, "delta_covar": -100, "n": 1}),
        ("moves", "moves", dict.fromkeys(["previous", "change", "due_to_volatility", "due_to_refit"], -100)),
        ("comparison", "comparison", {"delta_covar_dcc_normal": -100}),
    ],
)
def test_shown_numbers_are_the_stored_ones_rounded(page, tables, grid, table, columns):
    rows = page.rows[grid]
    stored = tables[table].set_index("institution").loc[[row["institution"] for row in rows]]
    assert len(rows) == len(tables[table])
    for column, scale in columns.items():
        assert_allclose(numbers(rows, column), scale * stored[column].astype(float), atol=0.005)


def test_own_losses_are_falls_in_price(page, tables):
    rows = page.rows["comparison"]
    stored = tables["comparison"].set_index("institution").loc[[row["institution"] for row in rows]]
    for column, source in (("own_var", "value_at_risk_fall"), ("drawdown", "drawdown"), ("lrmes", "lrmes")):
        assert_allclose(numbers(rows, column), 100 * stored[source], atol=0.05)
    assert "In distress: CRASH." in page.text


def test_the_watch_list_names_five_with_their_stored_numbers_and_reasons(page, tables):
    now = tables["vulnerability"].query("date == date.max()").set_index("institution")
    *weakest, peers = page.rows["distress"]
    assert [row["institution"] for row in weakest] == now.index[:5].tolist()
    assert (weakest[0]["institution"], peers["institution"]) == ("CRASH", f"Median of {len(now)}")
    for column, scale in {"drawdown": 100, "mes_fall": 100, "distance_to_default": 1}.items():
        assert_allclose(
            numbers([*weakest, peers], column), scale * np.r_[now[column][:5], now[column].median()], atol=0.05
        )
    reason = f"drawdown {now.loc['CRASH', 'drawdown']:.1%} (median {now['drawdown'].median():.1%})"
    assert reason in page.rows["watch-list"][0]["reasons"].lower()
    assert_allclose(numbers(page.rows["vulnerability"], "srisk"), now["srisk"], rtol=0.005)


def test_a_weak_bank_that_stops_trading_is_still_named(run, tables, page, parse):
    halted = tables["vulnerability"].query("institution != 'CRASH' or date < date.max()")
    words = "On the list until it stopped trading or left: CRASH (19 March 2004)"
    halted = halted.assign(watch_rank=halted["watch_rank"].mask(halted["institution"] == "CRASH", 1))
    assert words in parse(render_report(dict(tables) | {"vulnerability": halted}, run.manifest)).text
    assert words not in page.text


def test_a_run_without_the_watch_list_s_table_gives_no_all_clear(run, tables, parse):
    calm = {name: frame for name, frame in tables.items() if name != "vulnerability"}
    page = parse(render_report(calm | {"comparison": calm["comparison"].assign(in_distress=False)}, run.manifest))
    assert page.rows["distress"][0]["institution"] == "CRASH"
    assert "None in distress" not in page.text


def test_the_peaks_spillovers_and_scores_are_the_stored_ones(page, tables):
    peaks = tables["crisis_peaks"].query("episode == '*'").set_index("measure")
    ends = [page.rows["crisis-peaks"][place] for place in (0, -1)]
    for column, scale in {"expected_shortfall_fall": 100, "absorption_ratio": 1}.items():
        assert_allclose(numbers(ends, column), scale * peaks.loc[column, ["now", "peak"]].astype(float), atol=0.05)
    flows = tables["spillovers"].query("date == date.max()").sort_values("net", ascending=False)
    for column in ("to_others", "from_others", "net"):
        assert_allclose(numbers(page.rows["spillovers-institution"], column), flows[column], atol=0.05)
    scores = tables["scorecard"].query("question == 'worst_weeks'")["score"]
    assert_allclose(numbers(page.rows["scorecard-worst-weeks"], "score"), scores, atol=0.005)


def test_backtests_and_regressions_are_the_stored_ones(page, tables):
    pool = tables["backtest_tests"].query("institution == '*' and model == 'selected'")
    shown = page.rows["tests-out"]
    assert sorted(zip(numbers(shown, "hits"), (row["verdict"] for row in shown), strict=True)) == sorted(
        zip(pool["hits"], pool["verdict"], strict=True)
    )
    assert [row["model"] for row in page.rows["hits"] if "†" in row["var 0.05"]] == ["timid"]
    stored = tables["regressions"].query("model == 'market' and dependent == 'delta_covar' and term == 'volatility'")
    cell = page.rows["regression-market"][0]["ΔCoVaR"].split("\n")[0]
    assert float(cell) == pytest.approx(stored["coef"].item(), rel=0.005)


def test_names_stay_text(page, awkward):
    assert page.tags.count("script") == 2
    assert not {"img", "r"} & set(page.tags)
    assert set(awkward) <= {row["institution"] for row in page.rows["forecast"]}
    assert "<" not in page.data
    assert json.loads(page.data)["crises"][0][0] == "</script><img src=x>"


def test_sections_without_data_are_left_out(run, tables, page, parse):
    optional = {
        "why",
        "measures",
        "groups",
        "stress",
        "network",
        "backtests",
        "regressions",
        "rules",
        "weak",
        "indicators",
        "spillovers",
        "scorecard",
    }
    assert optional <= set(page.ids)
    core = {name: tables[name] for name in ("risk", "forecast", "ranking")}
    for rest in ({}, {name: frame.iloc[:0] for name, frame in tables.items()}):
        bare = parse(render_report(rest | core, run.manifest))
        assert not (optional | {"revisions"}) & set(bare.ids)
        assert {"risk-chart", "forecast", "history"} <= set(bare.ids)
        anchors = {anchor[1:] for anchor in bare.anchors if not anchor.startswith("#institution=")}
        assert anchors <= {"view=brief", *bare.ids}
        assert "have not been backtested" in bare.text


def test_a_run_without_live_institutions_has_a_page(run, tables, parse):
    core = {"risk": tables["risk"], "ranking": tables["ranking"], "forecast": tables["forecast"].iloc[:0]}
    assert "No institution has a forecast" in parse(render_report(core, run.manifest)).text


def test_revisions_reach_the_first_screen(run, tables, parse):
    row = {"institution": "a|b", "restated_returns": 3, "largest_revision": 0.0123, "forecast_before": -0.02}
    row |= {"forecast_now": -0.03, "rank_before": None, "rank_now": 2}
    revisions = {"against": "an-old-run", "causes": ["<i>Prices</i> were restated."], "institutions": [row]}
    page = parse(render_report(tables, run.manifest | {"revisions": revisions}))
    assert "Past returns were restated for 1 institution." in page.text
    assert "<i>Prices</i> were restated." in page.text
    assert page.rows["revised"][0]["largest_revision"] == "-1.230"


@pytest.mark.parametrize(
    ("now", "words"),
    [
        (-2.0, "very high: higher than in any week"),
        (-0.965, "very high: higher than in 96% of weeks"),
        (-0.805, "high: higher than in 80% of weeks"),
        (-0.405, "in its usual range: lower than in 60% of weeks"),
        (-0.105, "low: lower than in 90% of weeks"),
    ],
)
def test_the_headline_places_the_forecast_in_its_history(run, tables, now, words):
    risk = tables["risk"].query("institution == 'CRASH'").head(100).assign(delta_covar=-np.arange(1, 101) / 100)
    forecast = tables["forecast"].assign(delta_covar=now)
    view = RunView({"risk": risk, "forecast": forecast, "ranking": tables["ranking"]}, run.manifest)
    assert level.headline(view) == f"Systemic risk is {words} since 2000"


@pytest.mark.parametrize(
    ("shortfall", "distress", "delta_covar", "words"),
    [
        (0.1, 0.975, 0.985, "very high: two of three measures are higher than in 97% of past weeks"),
        (2.0, 0.505, 0.105, "in its usual range: two of three measures are higher than in 50% of past weeks"),
        (0.0, 0.105, 2.0, "low: two of three measures are lower than in 90% of past weeks"),
    ],
)
def test_the_headline_follows_the_middle_measure(run, tables, shortfall, distress, delta_covar, words):
    dates, past = pd.date_range(end=run.manifest["data_end"], periods=101, freq="7D"), np.arange(1, 101) / 100
    changed = {
        "system_risk": ("origin", "expected_shortfall_fall", np.r_[past, shortfall]),
        "joint_distress": ("origin", "probability", np.r_[past, distress]),
        "vulnerability": ("date", "delta_covar", -np.r_[past, delta_covar]),
    }
    made = {
        name: tables[name].query("at_least == 'quarter'") if name == "joint_distress" else tables[name]
        for name in changed
    }
    made = {name: made[name].tail(101).assign(**{when: dates, what: x}) for name, (when, what, x) in changed.items()}
    assert level.headline(RunView(tables | made, run.manifest)) == f"Systemic risk is {words}"


def test_a_high_outside_the_named_crises_is_not_passed_over(run, tables):
    history = pd.Series(1.0, pd.date_range("2001-01-05", "2003-12-26", freq="7D"))
    history[["2001-06-01", "2003-03-07"]] = 5.0, 9.0
    peaks = level.Level("", "", "", history, 1.0).peaks(RunView(tables, run.manifest))
    assert peaks == [("March 2003", "9.0%"), ("</script><img src=x>", "5.0%")]


def test_joint_distress_is_of_at_least_two(run, tables):
    chances = tables["joint_distress"]
    small = chances.assign(count=chances["count"].mask(chances["at_least"] == "quarter", 1))
    small = small.assign(probability=small["probability"].mask(small["at_least"] == "quarter", 0.9))
    found = level.levels(RunView(tables | {"joint_distress": small}, run.manifest))["distress"]
    assert found.published == 100 * chances.query("at_least == '2'")["probability"].iloc[-1]
    assert found.meaning.startswith("At least 2 of the")


def test_trust_counts_the_rejections_of_the_published_models_alone(run, tables):
    tests = tables["backtest_tests"]
    timid = tests.query("model == 'timid'").assign(model="selected")
    pool = timid.query("institution == '*' and verdict != 'not testable'")
    words, grave = summary.trust(RunView(tables | {"backtest_tests": timid}, run.manifest))
    tally = f"{(pool['verdict'] == 'reject').sum()} of {len(pool)} backtests"
    assert grave
    assert words == (
        f"Only in part: the ΔCoVaR model fails {tally}, and the joint model is untested. "
        "Large losses came more often than forecast."
    )
    passed = tests.assign(verdict=np.where(tests["model"] == "selected", "pass", "reject"))
    words, grave = summary.trust(RunView(tables | {"backtest_tests": passed}, run.manifest))
    assert ("fails none of" in words, grave) == (True, False)


@pytest.mark.parametrize(
    ("data", "unit"),
    [
        ({"market_caps_currency": "eur", "market_caps_unit": "million"}, "EUR million"),
        ({"market_caps_currency": "EUR", "base_currency": "USD"}, "USD, unit not stated"),
        ({"market_caps_unit": "million"}, "million, currency not stated"),
    ],
)
def test_money_has_its_currency_and_unit_or_says_that_it_lacks_one(run, tables, data, unit):
    settings = run.manifest["settings"] | {"data": run.manifest["settings"]["data"] | data}
    html = render_report(tables, run.manifest | {"settings": settings})
    heads = re.findall(r'<th [^>]*data-column="(?:srisk|expected_loss|delta_covar_cap)(?:_baseline)?".*?</th>', html)
    assert len(heads) > 8
    assert all(f"<small>{unit}</small>" in head for head in heads)


def test_no_id_is_used_twice(page):
    assert len(page.ids) == len(set(page.ids))


def test_the_terminal_keeps_the_papers_sign(tables, show):
    assert f" {100 * tables['ranking']['covar'].iloc[0]:.2f} " in show("ranking", tables)


def test_the_terminal_summary_states_both_sign_conventions(run):
    text = " ".join(to_text(summary.IN_BRIEF.blocks(RunView.of(run))).split())
    assert "ΔCoVaR, CoVaR and CoES are log returns, so a loss is negative." in text
    assert "own VaR, drawdown and fall in the tail are falls in price, so a loss is positive." in text
    assert "Watch list The weakest first, not a forecast of failure. A fall in price is positive." in text


def test_a_notice_without_a_label_is_not_indented():
    assert to_text([Text("Do not quote this.", style="notice")]) == "Do not quote this."


def test_a_variable_goes_by_its_label_and_unit_or_else_by_its_column(run, tables):
    market = [
        {"name": "a", "column": "YIELD_SPREAD", "transform": "diff"},
        {"name": "b", "column": "BAA", "minus": "AAA"},
        {"name": "c", "column": "X", "label": "The short rate", "unit": "basis points"},
    ]
    view = RunView(tables, {"settings": make_study({"determinants": {"market": market}}).model_dump(mode="json")})
    assert [regressor(view, "market", name)[:2] for name in "abc"] == [
        ("Change in yield spread", "in the data's own unit"),
        ("BAA less AAA", "in the data's own unit"),
        ("The short rate", "basis points"),
    ]
    assert "label" not in view.settings["determinants"]["market"][0]


def test_a_higher_own_var_is_a_lower_stored_one(run, tables):
    """Both it and ΔCoVaR are stored as negative, so a positive coefficient means more risk."""
    row = tables["regressions"].query("model == 'institution' and term == 'value_at_risk'").head(1)
    row = row.assign(coef=0.5, coef_lower=0.4, coef_upper=0.6, term_std_dev=0.02, horizon=4, note="")
    [told] = effects_in_words(RunView({"regressions": row}, run.manifest), "institution").items
    assert told.words.endswith("(2.0 percentage points) goes with 1.0 points more ΔCoVaR 4 quarters later.")


def test_a_rejected_backtest_and_stale_prices_are_grave(run, tables):
    tests = tables["backtest_tests"].query("model == 'timid'").assign(model="selected")
    stale = tables["findings"].head(1).assign(table="prices", rule="out_of_date", severity="warning")
    found = cautions.cautions(RunView(tables | {"backtest_tests": tests, "findings": stale}, run.manifest))
    grave = {caution.label[:-1]: caution.words for caution in found if caution.grave}
    hits = tests.query("institution == '*' and target == 'var' and test == 'kupiec'")["hits"].item()
    assert f"VaR had {hits} violations" in grave["Backtests"]
    assert "prices" in grave["Out of date"]
    assert grave["Excluded"] == "YOUNG could not be measured."


def test_an_open_crisis_runs_to_the_last_date_and_a_later_one_is_not_shown():
    starts, ends = pd.to_datetime(["2000", "2007", "2010"]), pd.to_datetime(["2003", None, "2011"])
    crises = pd.DataFrame({"name": ["early", "open", "later"], "start": starts, "end": ends})
    first, last = pd.Timestamp("2002"), pd.Timestamp("2008")
    assert crisis_spans(crises, first, last) == [("early", first, ends[0]), ("open", starts[1], last)]


def test_diagnostics_agree_with_scipy_and_statsmodels():
    z = np.random.default_rng(0).standard_t(6, 400)
    assert_allclose(diagnostics.autocorrelations(z), acf(z, nlags=10)[1:], atol=1e-12)
    expected, observed = diagnostics.qq_points(np.r_[z, np.nan], cc.make_innovation("normal"))
    assert_allclose(expected, stats.norm.ppf((np.searchsorted(np.sort(z), observed) + 0.5) / 400), atol=1e-9)
    assert (observed[0], observed[-1]) == (z.min(), z.max())


@pytest.mark.parametrize(
    ("value", "shown"),
    [
        ("/home/ann/secret/prices.csv", "prices.csv"),
        (r"C:\Users\ann\prices.csv", "prices.csv"),
        ("https://ann:word@example.org/key/prices.csv?token=1", "https://example.org/…"),
        ("student/patton", "student/patton"),
    ],
)
def test_the_page_shows_no_folder_or_key(value, shown):
    assert audit.discreet(value) == shown


def test_no_sign_on_zero():
    assert [formats.signed_percent(x) for x in (-1e-9, 1e-9, -0.012, 0.012)] == [
        "0.00",
        "0.00",
        "−1.20",
        "+1.20",
    ]


@pytest.mark.parametrize(("percent", "shown"), [(0.0, "0.0%"), (0.004, "<0.1%"), (0.06, "0.1%"), (12.34, "12.3%")])
def test_a_small_probability_is_not_shown_as_impossible(percent, shown):
    assert Level("distress", "", "", pd.Series([percent]), percent).shown(percent) == shown
