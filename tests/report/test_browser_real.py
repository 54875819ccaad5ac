"""The page of three real studies as they stand, on a laptop and on a telephone."""

import io
import re
from types import SimpleNamespace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import covar_core as cc
from covar_core.config.loading import load_study
from covar_core.report.page import render_report
from covar_core.report.shock import _rarity
from covar_core.scenarios.shock import EXTRAPOLATED, OUT_OF_REACH
from covar_core.store import publish

pytestmark = pytest.mark.slow

STUDIES = {
    "credit suisse": ("gsib_2024", {"as_of": "2023-03-13"}),
    "lehman": ("us_financials", {"as_of": "2008-09-12"}),
    "2019": ("us_financials", {}),
}
SCREENS = {"laptop": (1280, 720), "telephone": (390, 844)}


@pytest.fixture(scope="module")
def published(real_data, tmp_path_factory):
    made = {}

    def run_of(name):
        if name not in made:
            (folder, settings), out = STUDIES[name], tmp_path_factory.mktemp("store")
            study = load_study(real_data / folder, overrides=settings)
            tables = cc.analyse(real_data / folder, progress=False, **settings)
            manifest = publish.describe_run(out, study, {}, tables, tables["returns"]["date"].max(), {})
            run = publish.publish(out, manifest, tables, render_report(tables, manifest))
            stored = {name: pd.read_parquet(run.path / f"{name}.parquet") for name in run.tables}
            names = stored["ranking"].set_index("institution")["name"]
            html = (run.path / "report.html").read_text("utf-8")
            made[name] = SimpleNamespace(run=run, html=html, names=names, **stored)
        return made[name]

    return run_of


@pytest.fixture(params=STUDIES)
def study(request, published):
    return published(request.param)


@pytest.fixture(params=SCREENS)
def screen(request):
    return SCREENS[request.param]


def last(table):
    return table[table["date"] == table["date"].max()].set_index("institution")


def test_the_first_screen_answers_with_the_stored_numbers(visit, study, screen):
    page = visit(study.html, "", *screen)
    seen = ".warnings, .answer, h1" + (", #summary .block" if screen == SCREENS["laptop"] else "")
    bottoms = page.evaluate("parts => all(parts, byId('summary')).map((p) => p.getBoundingClientRect().bottom)", seen)
    assert len(bottoms) >= 6
    assert max(bottoms) <= screen[1]
    chance = study.joint_distress.query("at_least == 'quarter'")["probability"].iloc[-1]
    shortfall, mean = study.system_risk["expected_shortfall_fall"], -study.forecast["delta_covar"].mean()
    levels = [f"{shortfall.iloc[-1]:.1%}", f"{chance:.1%}", f"{mean:.2%}"]
    assert page.locator("#summary .lead").all_text_contents() == levels
    assert all(level in page.text_content("#answer-level") for level in levels)
    assert f"from {shortfall.iloc[-2]:.1%} to {levels[0]}" in page.text_content("#answer-changed") or (
        f"stayed at {shortfall.iloc[-2]:.1%}" in page.text_content("#answer-changed")
    )

    shares = last(study.contributions).sort_values("share", ascending=False).head(6)
    assert page.column("top", "institution") == study.names[shares.index].tolist()
    assert_allclose(page.numbers("top", "share"), 100 * shares["share"], atol=0.05)
    assert_allclose(page.numbers("top", "expected_loss"), shares["expected_loss"], atol=0.5)
    beside = study.forecast.set_index("institution").loc[shares.index, "delta_covar_comparable"]
    assert_allclose(page.numbers("top", "delta_covar_comparable"), -100 * beside, atol=0.005)
    weakest = last(study.vulnerability).sort_values("watch_rank").head(5)
    assert page.column("distress", "institution")[:5] == study.names[weakest.index].tolist()
    assert_allclose(page.numbers("distress", "drawdown")[:5], 100 * weakest["drawdown"], atol=0.05)

    known = -100 * study.vulnerability.groupby("date")["delta_covar"].mean().dropna()
    drawn = page.csv("level-delta-covar")
    assert drawn["Known on"].tolist() == known.index.strftime("%Y-%m-%d").tolist()
    assert_allclose(drawn.iloc[:, 1], known, atol=1e-4)
    peak = study.crisis_peaks.query("measure == 'expected_shortfall_fall' and episode != '*'")["peak"].max()
    assert f"an earlier high of {peak:.1%}" in page.text_content("#answer-level")


def test_2011_is_shown_as_it_was_forecast_then(visit, published):
    study = published("credit suisse")
    drawn = visit(study.html, "#view=history&from=2011-01-01&to=2011-12-31").csv("mean-delta-covar")
    forecasts = study.backtest_forecasts.query("model == 'selected' and origin.dt.year == 2011")
    assert_allclose(drawn.iloc[:, 1], -100 * forecasts.groupby("origin")["delta_covar"].mean(), atol=1e-4)
    assert round(drawn.iloc[:, 1].max()) == 17


def test_the_two_values_of_mean_delta_covar_are_labelled(visit, published):
    study = published("2019")
    whole, rolling = (-rows["delta_covar"].mean() for rows in (study.forecast, last(study.vulnerability)))
    told = (
        f"{whole:.2%} is the whole-sample forecast. The line is the walk-forward estimate (260-week window), "
        f"now {rolling:.2%}"
    )
    assert told in visit(study.html).inner_text(".levels")


def test_a_supervisor_is_warned_of_those_that_failed(visit, published):
    page = visit(published("lehman").html)
    assert page.text_content("h1").startswith("Systemic risk is very high")
    for name in ("Lehman", "American International Group", "Fannie Mae", "Freddie Mac"):
        assert name in page.text_content(".warnings #in-distress")
    assert re.search(r"is \d\.\d\d% as published, and \d\.\d\d% without the moves of LEH", page.inner_text(".warnings"))
    assert max(page.numbers("forecast", "own_var")) < 100
    assert not [address for address in page.views() if "2009" in page.go(address).unfold().inner_text("main")]
    assert "Credit Suisse Group is the weakest" in visit(published("credit suisse").html).text_content("#answer-weak")


def test_every_view_fits_is_accessible_and_gives_the_operator_no_instructions(visit, study, screen):
    page = visit(study.html, "", *screen)
    assert len(page.views()) == 8
    for address in page.views():
        page.go(address).unfold()
        assert page.evaluate("document.documentElement.scrollWidth") == screen[0], address
        assert page.inaccessible() == [], address
        assert page.evaluate("all('.shown figure:not([hidden]) .chart').every((chart) => chart.querySelector('svg'))")
        if address != "#view=data":
            assert re.findall(r"covar [a-z]+|--[a-z]+|\b[a-z]+_[a-z]+\b|\bdata\.[a-z]+", page.inner_text("main")) == []
        offered = page.evaluate(
            """all('.shown .block:has(table, .chart)').filter((block) => block.checkVisibility()).map((block) =>
            [Boolean(block.querySelector('.chart, .matrix')),
             all('.tools button:not(.unzoom)', block).map((button) => button.textContent)])"""
        )
        assert all(kinds == (["CSV", "SVG", "PNG"] if is_chart else ["CSV"]) for is_chart, kinds in offered)


def test_a_link_opens_its_own_institution_through_reload_and_back(visit, study, screen):
    id = "C" if "C" in study.names else "Citigroup"
    page = visit(study.html, "#view=institutions", *screen)
    link = page.locator(f"#measures-of-all a[href='#institution={id}']")
    link.focus()
    top = page.evaluate("scrollBy(0, 130), scrollY")
    assert top > 0
    page.keyboard.press("Enter")
    assert page.settle().evaluate("document.activeElement.textContent") == study.names[id]
    page.go_back()
    assert page.settle().evaluate("[document.activeElement.hash, scrollY]") == [f"#institution={id}", top]
    page.go_forward()
    page.reload()
    assert page.settle().inner_text("h1:visible") == study.names[id]
    facts = page.locator(".facts dd").all_text_contents()
    assert facts[0] == f"{100 * last(study.contributions).loc[id, 'share']:.1f}"
    own = study.vulnerability[study.vulnerability["institution"] == id].set_index("date")["drawdown"].dropna()
    drawn = page.csv("known-drawdown").set_index("Known on")["Drawdown (%)"]
    assert_allclose(drawn.dropna()[-500:], 100 * own[-500:], atol=0.00501)


def test_the_table_of_every_measure_is_the_parquet_s_and_sorts_the_riskiest_first(visit, study, screen):
    page, ids = visit(study.html, "#view=institutions", *screen), pd.Series(study.names.index, study.names)
    now = last(study.vulnerability).drop(columns=["delta_covar_comparable", "mes_fall"])
    now = now.join(
        [last(study.contributions)[["share", "expected_loss", "mes_fall"]], last(study.spillovers)["to_others"]]
    )
    now = now.join(study.forecast.set_index("institution")[["delta_covar_comparable", "covar", "coes"]])
    now = now.join(study.moves.set_index("institution")["change"])
    scales = dict.fromkeys(["share", "mes_fall", "drawdown", "value_at_risk_fall", "lrmes"], 100)
    scales |= dict.fromkeys(["delta_covar_comparable", "covar", "coes", "change"], -100)
    columns = page.locator("#measures-of-all th[data-column]").evaluate_all(
        "heads => heads.map((h) => h.dataset.column)"
    )
    assert len(columns) >= 13
    for column in columns[1:]:
        page.click(f"#measures-of-all th[data-column={column}] button")
        order = ids[page.column("measures-of-all", "institution")]
        stored = scales.get(column, 1) * now[column].astype(float).reindex(order)
        assert_allclose(page.numbers("measures-of-all", column), stored, atol=0.05, rtol=0.005, err_msg=column)
        risk = -stored if column in ("watch_rank", "distance_to_default") else stored
        assert risk.dropna().is_monotonic_decreasing, column
    page.locator("#measures-of-all .scroll").evaluate("box => { box.scrollLeft = 5000 }")
    assert 0 <= page.locator("#measures-of-all td a").first.bounding_box()["x"] < 40


def test_a_copied_table_and_its_csv_have_numbers(visit, study):
    page = visit(study.html, "#view=institutions")
    page.evaluate("getSelection().selectAllChildren(document.querySelector('#measures-of-all tbody'))")
    page.keyboard.press("Control+C")
    copied = pd.read_csv(
        io.StringIO(page.evaluate("navigator.clipboard.readText()")), sep="\t", header=None, thousands=","
    )
    assert all(dtype.kind in "if" for dtype in copied.dtypes[1:])
    saved = page.csv("measures-of-all")
    assert_allclose(saved.iloc[:, 2:], copied.iloc[:, 1:])
    assert saved["Institution"].tolist() == study.names[saved["Identifier"]].tolist()
    page.go("#spillovers")
    assert (page.numbers("spillovers-institution", "net") < 0).any()


def test_a_chart_comes_as_svg_and_png(visit, study, screen):
    page = visit(study.html, "#view=history", *screen)
    words = " ".join(ElementTree.parse(page.download("system-shortfall", "SVG")).getroot().itertext())
    assert all(
        part in words for part in ("VaR and expected shortfall", "Fall in price, %", "Falls beyond VaR", "data to")
    )
    pixels = np.asarray(Image.open(page.download("system-shortfall", "PNG")).convert("RGB"))
    assert (pixels == [0x17, 0x49, 0x7B]).all(axis=2).sum() > 1000


def test_every_week_can_be_reached_and_lehman_s_last_too(visit, published, screen):
    study = published("2019")
    page = visit(study.html, "#institution=C", *screen)
    page.focus("#own-chart")
    page.keyboard.press("Home")
    stepped = page.evaluate(
        """() => Array.from({ length: 1000 }, () => {
            const chart = byId("own-chart"), date = chart.querySelector(".tip").textContent.split("\\n")[0];
            chart.dispatchEvent(new KeyboardEvent("keydown", { key: "ArrowRight" }));
            return date;
        })"""
    )
    assert pd.to_datetime(list(dict.fromkeys(stepped)), format="%d %b %Y").tolist() == sorted(
        set(study.returns["date"])
    )

    page.go("#institution=LEH")
    fall = -100 * np.expm1(study.returns.query("institution == 'LEH'")["ret"].dropna().iloc[-1])
    page.locator("#own-chart").scroll_into_view_if_needed()
    box = page.locator("#own-chart").bounding_box()
    page.mouse.move(box["x"] + box["width"] - 2, box["y"] + 80)
    assert page.tip("own-chart")[:2] == ["19 Sep 2008", f"Fall in price: {fall:.2f}%"]
    assert page.text_content("#profile-when b") == "No forecast: last measured on 19 September 2008."
    assert not re.search("FORECAST|forecast, %|2020", page.unfold().inner_text("#profile"))
    assert page.locator(".facts").count() == 0
    assert set(page.column("candidates", "delta_covar_next")) == {""}


def test_dates_are_chosen_by_crisis_by_hand_by_dragging_and_by_key(visit, study, screen):
    page = visit(study.html, "#view=history", *screen)

    def dates():
        return pd.to_datetime(page.settle().csv("distress-chart").iloc[:, 0])

    whole, crisis = dates(), study.crises.query("start.dt.year == 2007").iloc[0]
    page.select_option(".shown select[name=period]", label=crisis["name"])
    assert crisis["start"] - pd.Timedelta(days=92) < (during := dates()).min() < crisis["start"]
    assert len(during) < 0.5 * len(whole)
    page.fill(".shown input[name=from]", "2008-01-04")
    page.fill(".shown input[name=to]", "2008-06-27")
    page.reload()
    assert dates().tolist() == list(pd.date_range("2008-01-04", "2008-06-27", freq="7D"))

    page.locator("#distress-chart").scroll_into_view_if_needed()
    box, reached = page.locator("#distress-chart").bounding_box(), set()
    for x in np.arange(0, box["width"], box["width"] / 70):
        page.mouse.move(box["x"] + x + 1, box["y"] + 120)
        reached.add(page.tip("distress-chart")[0])
    assert len(reached) == 26
    page.mouse.down()
    page.mouse.move(box["x"] + box["width"] / 2, box["y"] + 120)
    page.mouse.up()
    assert 10 <= len(dates()) <= 15
    page.go_back()
    assert len(dates()) == 26
    page.focus("#distress-chart")
    page.keyboard.press("+")
    assert 10 <= len(dates()) <= 15
    page.locator("figure:has(#distress-chart) .unzoom").click()
    assert dates().tolist() == whole.tolist()


def test_institutions_are_chosen_for_comparison(visit, study, screen):
    page, weakest = visit(study.html, "#view=history&with=", *screen), last(study.vulnerability).index[:2]
    page.click("#compare-choice summary")
    for id in weakest:
        page.get_by_role("checkbox", name=study.names[id]).check()
    page.select_option("#compare-measure", label="Own VaR")
    page.settle().reload()
    drawn = page.settle().csv("compare-chart").set_index("Known on")
    stored = study.vulnerability.pivot(index="date", columns="institution", values="value_at_risk_fall")[weakest]
    assert list(drawn) == [f"{name} (%)" for name in study.names[weakest]]
    assert_allclose(drawn, 100 * stored.dropna(how="all"), atol=0.00501)


def test_the_picker_gives_the_numbers_of_covar_shock(visit, study, screen):
    page, members = visit(study.html, "#view=scenarios", *screen), study.joint_margins["institution"]
    for id, fall in zip(members[::4], (1, 10, 30, 60, 99), strict=False):
        page.select_option("#shock-who", id)
        page.fill("#shock-fall", str(fall))
        expected = cc.shock(study.run, {id: -fall / 100})
        shown = page.settle().csv("shock-result")
        expected = expected.set_index("name").loc[shown["Institution"]]
        for suffix in ("", "_baseline"):
            for column in ("expected_fall", "value_at_risk_fall"):
                members_only = page.numbers("shock-result", column + suffix)[1:]
                assert_allclose(members_only, 100 * expected[column + suffix][1:], atol=0.05001)
            assert_allclose(
                page.numbers("shock-result", f"expected_loss{suffix}"), expected[f"expected_loss{suffix}"], rtol=0.005
            )
        exact = page.evaluate("all('#shock-result tbody td:nth-child(2)').map((cell) => Number(cell.dataset.v))")
        assert_allclose(exact, expected["expected_fall"], atol=1e-12)
        words = page.inner_text("#shock-words")
        assert shown["Scenario"].str.startswith(f"{study.names[id]} falls by {fall}%").all()
        assert (EXTRAPOLATED in str(shown["Warning"][0])) == (EXTRAPOLATED in words)
        assert _rarity(expected["shock_probability"].iloc[0]).rpartition(" is ")[2] in words
        assert all((note in words) == (note in " ".join(expected["note"])) for note in (EXTRAPOLATED, OUT_OF_REACH))


def test_the_pdf_ends_with_the_footer_and_the_brief_is_one_page(visit, study, screen):
    page, footer = visit(study.html, "#view=history", *screen), f"Run {study.run.id}, made by copula-covar."
    headline, as_opened = page.text_content("#summary h1"), page.printed()
    page.evaluate("print = () => {}")
    page.click("text=Print all")
    pages = page.printed()
    assert all(re.search(rf"{footer} \d+$", own[-1]) for own in (as_opened, pages))
    assert "Who is weak, and why? (not opened" in " ".join(as_opened)
    assert len(as_opened) < len(pages) / 2
    titles = page.evaluate("all('.view:not(#profile) h3 .title').map((t) => t.textContent)")
    whole = " ".join(pages).replace(" ", "")
    assert [title for title in titles if title.replace(" ", "")[:28] not in whole] == []
    assert "Watch list" in pages[0]
    assert pages[1].startswith("Institutions")
    assert page.is_visible("#compare-chart")
    assert not page.is_visible("#summary")
    page.click("text=One-page brief")
    [brief] = page.settle().printed()
    assert all(part in brief for part in (headline[:24], "Who matters?", "Watch list", "Can it be trusted?", footer))


def test_nothing_is_drawn_again_once_the_pages_are_counted(visit, published):
    """A chart that takes the paper's width only then can push the last pages off the end."""
    page = visit(published("2019").html, "#view=history", 1920, 1080)
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    drawn = page.evaluate("document.querySelector('main').innerHTML")
    page.emulate_media(media="print")
    page.set_viewport_size({"width": 1047, "height": 710})
    page.evaluate("async () => { for (let n = 0; n < 4; n++) await new Promise(requestAnimationFrame) }")
    assert page.evaluate("document.querySelector('main').innerHTML") == drawn


def test_forty_two_institutions_with_every_measure_take_under_3_mb(published):
    study = published("2019")
    tables, active = {name: study.run.table(name) for name in study.run.tables}, study.forecast["institution"]
    copies = {f"{id} {n}": id for n, id in enumerate([*active, *active[:4]])}
    for name, rows in tables.items():
        if "institution" in rows:
            more = [rows[rows["institution"] == id].assign(institution=copy) for copy, id in copies.items()]
            tables[name] = pd.concat([rows, *more], ignore_index=True)
    pairs = pd.MultiIndex.from_product([[*active, *copies]] * 2, names=["institution", "other"]).to_frame(index=False)
    tables["joint_correlation"] = pairs.assign(correlation=np.where(pairs["institution"] == pairs["other"], 1, 0.5))
    assert len(tables["forecast"]) == 42
    assert len(render_report(tables, study.run.manifest).encode()) < 3e6


def test_red_in_the_backtests_is_for_the_published_model_alone(visit, published):
    page = visit(published("2019").html, "#backtests")
    assert page.inner_text("#backtests > p").startswith("None of 24 pooled backtests rejects")
    assert not page.is_visible("#hits")
    page.unfold()
    assert "†" in page.inner_text("#hits tbody")
    assert page.locator("#hits .alarm, #league .alarm").count() == 0


def test_regressions_are_told_in_words_by_one_standard_deviation(visit, published):
    study = published("2019")
    page = visit(study.html, "#regressions")
    design = study.regression_design.query("model == 'market'")
    spread = (design["market_vix"] - design.groupby("institution")["market_vix"].transform("mean")).std()
    coef = study.regressions.query("model == 'market' and dependent == 'delta_covar'").set_index("term")["coef"]
    calm, crisis = -100 * spread * coef[["vix", "vix:crisis_total"]]
    told = (
        f"({spread:.1f} in the data's own unit) goes with {calm:.1f} points more ΔCoVaR outside crises and {crisis:.1f}"
    )
    assert told in page.inner_text("#effects-market-words")
    drawn = page.csv("effects-market")
    assert "Change in yield spread" in drawn.iloc[:, 0].tolist()
    assert_allclose(
        drawn.filter(regex=r"(crises|crisis) \(Change in ΔCoVaR, points\)").iloc[0], [calm, crisis], rtol=1e-3
    )
    assert page.unfold().csv("regression-market").loc[0, "ΔCoVaR"] == f"{coef['vix']:.3g}"
