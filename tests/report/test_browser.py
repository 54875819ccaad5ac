"""The page of a synthetic run with awkward names, in a browser."""

import base64
import io
from pathlib import Path
from urllib.parse import quote
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from PIL import Image

import covar_core as cc
from covar_core.report.page import render_report
from covar_core.report.profiles import pack

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def html(run):
    return (run.path / "report.html").read_text("utf-8")


def test_the_ranking_equals_the_parquet_and_sorts_both_ways(visit, html, run):
    page, stored = visit(html, "#ranking"), pd.read_parquet(run.path / "forecast.parquet").sort_values("risk_rank")
    assert page.column("forecast", "institution") == stored["institution"].tolist()
    assert_allclose(page.numbers("forecast", "delta_covar"), -100 * stored["delta_covar"], atol=0.005)
    ends = pd.read_parquet(run.path / "uncertainty.parquet").sort_values("risk_rank")
    shown = page.csv("forecast")[["90% interval, from (%)", "90% interval, to (%)"]]
    assert_allclose(shown, -100 * ends[["delta_covar_comparable_upper", "delta_covar_comparable_lower"]], atol=0.005)
    by_covar = stored.sort_values("covar")["institution"].tolist()
    for expected in (by_covar, by_covar[::-1]):
        page.click("#forecast th[data-column=covar] button")
        assert page.column("forecast", "institution") == expected
    page.go("#historical")
    for _ in ("descending", "ascending"):
        page.click("#history th[data-column=delta_covar] button")
        assert page.column("history", "institution")[-1] == "YOUNG"


def test_every_name_opens_its_own_view(visit, html, tables):
    page = visit(html, "#view=institutions")
    for link in page.locator("#measures-of-all a").all():
        name = link.text_content()
        link.click()
        page.settle().reload()
        assert page.settle().unfold().text_content("#profile-name") == name
        risk = tables["risk"][tables["risk"]["institution"] == name].merge(tables["returns"])
        assert page.is_visible("#system-chart") == page.is_visible("#qq-system") == bool(len(risk))
        if len(risk):
            for chart, expected in (
                ("own-chart", np.exp(risk["value_at_risk"]) - 1),
                ("system-chart", risk["covar"]),
                ("delta-chart", risk["delta_covar"]),
            ):
                drawn = page.locator(f"#{chart}").evaluate("holder => holder.spec.layers[1].y.filter(Number.isFinite)")
                assert_allclose(drawn, -100 * expected, atol=0.00501)
            hits = (risk["ret"] <= risk["value_at_risk"]).sum()
            assert f"VaR violations ({hits})" in page.text_content("#own-chart")
            fits = tables["copula_fits"][tables["copula_fits"]["institution"] == name].sort_values("aic")
            assert_allclose(page.numbers("candidates", "delta_covar"), -100 * fits["delta_covar"], atol=0.005)
        page.go_back()


def test_an_address_that_leads_nowhere_says_so(visit, html):
    page = visit(html, "#institution=<b>Nobody</b>")
    assert page.inner_text("#lost").startswith("This report has no institution “<b>Nobody</b>”.")
    assert page.inner_text("h1:visible") == "Institutions"
    assert page.go("#institution=crash").inner_text("h1:visible") == "CRASH"
    assert not page.is_visible("#lost")
    assert "must be a date before" in page.go("#view=history&from=2003-01-01&to=2001-01-01").inner_text("main")
    assert "The data runs only from" in page.go("#institution=ENDED&from=2004-01-01").inner_text("main")
    assert "1 of at most 12. Not shown: nobody" in page.go("#view=history&with=crash&with=nobody").inner_text("main")
    for address, words in (
        ("shock=ENDED", "ENDED is not in the joint model"),
        ("fall=12.5", "a whole number from 1 to 99"),
    ):
        assert words in page.go(f"#view=scenarios&{address}").inner_text("#shock-words")
        assert not page.is_visible("#shock-result")
    assert "What each institution would lose if" in " ".join(page.go("#view=summary").printed())


def test_back_reload_and_a_second_click_keep_the_place(visit, html):
    page = visit(html, "#view=evidence", height=400)
    link, places = page.locator("#cautions a[href='#backtests']").first, []
    for _ in range(2):
        link.evaluate("link => { link.focus({ preventScroll: true }); link.click() }")
        places.append(page.settle().evaluate("[scrollY, document.activeElement.textContent]"))
    assert places[0] == places[1] == [places[0][0], "Did past forecasts hold?"]
    page.reload()
    assert page.settle().evaluate("scrollY") == places[0][0] > 0
    page.go_back()
    assert page.settle().evaluate("scrollY") == 0


def test_the_keyboard_keeps_its_place_while_it_chooses(visit, html):
    page = visit(html, "#institution=CRASH")
    page.focus("#picker")
    page.keyboard.press("ArrowDown")
    assert page.settle().evaluate("[document.activeElement.id, location.hash]") == ["picker", "#institution=ENDED"]
    page.focus("nav a[href='#view=evidence']")
    page.keyboard.press("Enter")
    page.settle().keyboard.press("Tab")
    assert page.evaluate("document.activeElement.closest('.view').dataset.view") == "evidence"


def test_downloads_keep_names_as_text(visit, html, awkward):
    page = visit(html, "#view=institutions")
    names = page.csv("measures-of-all")["Institution"]
    assert """'=HYPERLINK("x")""" in set(names)
    assert set(awkward) <= set(names.str.removeprefix("'"))
    page.go("#view=history&" + "&".join(f"with={quote(name)}" for name in awkward))
    assert [head.removeprefix("'") for head in page.csv("compare-chart")][1:] == [f"{name} (%)" for name in awkward]
    picture = ElementTree.parse(page.download("compare-chart", "SVG")).getroot()
    assert set(awkward) <= set(picture.itertext())
    assert not [node for node in picture.iter() if node.tag.endswith(("script", "img"))]
    page.go("#network")
    assert set(awkward) <= set(ElementTree.parse(page.download("matrix", "SVG")).getroot().itertext())
    assert page.go("#institution=../x").download("own-chart", "PNG").name == "x-own-chart-2004-03-26.png"


def test_every_download_works(visit, html):
    page, ids = visit(html), "blocks => blocks.map((block) => block.id || block.querySelector('.chart').id)"
    for address in page.views():
        page.go(address).unfold()
        for id in page.locator(".block:has(.tools):visible").evaluate_all(ids):
            saved = page.csv(id)
            assert len(saved), id
            assert not saved.astype(str).stack().str.fullmatch(r"('[-+]|−)[\d,.]+").any(), id


def test_packed_series_come_back_whole(visit, html):
    page, rng = visit(html), np.random.default_rng(0)
    packed, days = page.evaluate("[data.packed, data.days.length]")
    series = np.round(rng.standard_normal(shape := (len(packed), days)) * 10.0 ** rng.integers(0, 9, shape))
    series[rng.random(shape) < 0.1] = np.nan
    back = page.evaluate("text => unpack(text)", pack(series))
    assert_allclose([np.array(back[name]) * steps for name, steps in packed], series, atol=1e-6)


def test_a_chart_reads_out_the_stored_mean(visit, html, tables):
    page = visit(html, "#over-time")
    page.locator("#risk-chart").hover()
    date, *lines = page.tip("risk-chart")
    risk = tables["risk"][tables["risk"]["date"] == pd.Timestamp(date)]
    assert f"CoVaR: {-100 * risk['covar'].mean():.2f}%" in lines


def test_paper_cuts_no_table_and_many_warnings_still_make_one_page(visit, run, tables):
    alarm = tables["findings"].head(1).assign(rule="model_alarm", severity="warning", message="Far too often. " * 150)
    page = visit(render_report(dict(tables) | {"findings": alarm}, run.manifest), "#view=brief")
    [brief] = page.printed()
    assert "made by copula-covar" in brief
    page.go("#view=summary").evaluate("printsAll = true, dispatchEvent(new Event('beforeprint'))")
    assert page.evaluate("all('.scroll').filter((box) => box.scrollWidth > box.clientWidth + 1).length") == 0


def test_the_page_without_data_offers_none(visit, run, tables):
    page = visit(render_report(tables, run.manifest, without_data=True), "#institution=CRASH").unfold()
    assert list(page.csv("own-chart")) == ["Date", "VaR (fall in price, %)"]
    assert not any(page.is_visible(f"#{id}") for id in ("qq-institution", "known-drawdown", "known-srisk"))
    heads = " ".join(page.go("#view=institutions").csv("measures-of-all"))
    assert not [word for word in ("Share", "Loss", "Drawdown", "Leverage", "SRISK") if word in heads]
    assert "This copy cannot compute a shock" in page.go("#view=scenarios").inner_text("main")
    assert page.evaluate("data.shock") is None


def test_a_pale_house_colour_leaves_the_text_readable(visit, run, tables):
    Image.new("RGB", (300, 80), "#e10078").save(logo := io.BytesIO(), "PNG")
    style = {"title": "<i>Bank</i> & Co", "colours": ["#ffcc00"]}
    style["logo"] = f"data:image/png;base64,{base64.b64encode(logo.getvalue()).decode()}"
    page = visit(render_report(tables, run.manifest | {"settings": run.manifest["settings"] | {"report": style}}))
    assert page.title().startswith("<i>Bank</i> & Co, ")
    assert page.locator("#logo").evaluate("image => image.naturalWidth") == 300
    pixels = np.asarray(Image.open(page.download("level-shortfall", "PNG")).convert("RGB"))
    assert all((pixels == colour).all(axis=2).sum() > 500 for colour in ([255, 204, 0], [225, 0, 120]))
    assert page.inaccessible() == []


def test_a_run_of_the_first_release_has_every_view_that_it_can_fill(visit):
    old = cc.open_run(Path(__file__).parents[1] / "release/stores/1")
    page = visit(render_report({name: old.table(name) for name in old.tables}, old.manifest))
    assert page.locator("#summary .lead").all_text_contents() == [f"{-old.table('forecast')['delta_covar'].mean():.2%}"]
    assert page.text_content(".levels .tag") == "in sample"
    for address in page.views():
        assert page.go(address).unfold().inner_text("h1:visible")


def test_five_hundred_institutions(visit, run, tables):
    names = [f"Bank {n}" for n in range(500)]

    def copies(frame):
        rows = frame[frame["institution"] == "../x"]
        return pd.concat([rows.assign(institution=name) for name in names], ignore_index=True)

    own = "risk returns forecast ranking copula_fits vulnerability contributions joint_margins institutions"
    many = {name: copies(tables[name]) for name in own.split()} | {
        n: tables[n] for n in ("system_risk", "joint_distress")
    }
    many["ranking"]["name"] = many["institutions"]["name"] = names
    many["joint_margins"]["weight"] = 1 / 500
    pairs = pd.MultiIndex.from_product([names, names], names=["institution", "other"]).to_frame(index=False)
    many["joint_correlation"] = pairs.assign(correlation=np.where(pairs["institution"] == pairs["other"], 1, 0.5))
    page = visit(render_report(many, run.manifest), "#view=institutions")
    page.fill("#measures-of-all input", "bank 499")
    assert page.column("measures-of-all", "institution") == ["Bank 499"]
    page.click("#measures-of-all tbody tr:not([hidden]) a")
    assert page.settle().text_content("#profile-name") == "Bank 499"
    page.click("#profile-shock")
    assert page.settle().column("shock-result", "institution")[:2] == ["The system", "Bank 499"]
    assert len(page.csv("shock-result")) == 501
