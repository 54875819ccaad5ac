import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import covar_core as cc
from covar_core.config.loading import make_study
from covar_core.report.page import render_report
from covar_core.report.profiles import PACKED, pack

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def html(run):
    return (run.path / "report.html").read_text("utf-8")


def column(page, grid, name):
    heads = page.locator(f"#{grid} thead th").evaluate_all("cells => cells.map(cell => cell.dataset.column)")
    place = heads.index(name) + 1
    return page.locator(f"#{grid} tbody tr:not([hidden]) td:nth-child({place})").all_text_contents()


def numbers(texts):
    return np.array([float(text.replace("−", "-") or "nan") for text in texts])


def test_the_ranking_equals_the_parquet_and_sorts_both_ways(visit, html, run):
    page, stored = visit(html), pd.read_parquet(run.path / "forecast.parquet").sort_values("risk_rank")
    assert column(page, "forecast", "institution") == stored["institution"].tolist()
    assert_allclose(numbers(column(page, "forecast", "delta_covar")), 100 * stored["delta_covar"], atol=0.005)
    ends = pd.read_parquet(run.path / "uncertainty.parquet").sort_values("risk_rank")
    shown = [numbers(text.split(" to ")) for text in column(page, "forecast", "delta_covar_comparable_lower")]
    assert_allclose(shown, 100 * ends[["delta_covar_comparable_lower", "delta_covar_comparable_upper"]], atol=0.005)
    by_covar = stored.sort_values("covar")["institution"].tolist()
    for expected in (by_covar, by_covar[::-1]):
        page.click("#forecast th[data-column=covar] button")
        assert column(page, "forecast", "institution") == expected
    for _ in ("ascending", "descending"):
        page.click("#history th[data-column=delta_covar] button")
        assert column(page, "history", "institution")[-1] == "YOUNG"


def test_every_name_opens_its_own_view(visit, html, tables):
    page = visit(html)
    for link in page.locator("#history a").all():
        name = link.text_content()
        link.click()
        page.wait_for_selector(f"#profile[data-shown='{link.get_attribute('data-i')}']")
        assert page.text_content("#profile-name") == name
        risk = tables["risk"][tables["risk"]["institution"] == name].merge(tables["returns"])
        assert page.is_visible("#system-chart") == page.is_visible("#qq-system") == bool(len(risk))
        if risk.empty:
            continue
        for chart, layer, expected in (
            ("own-chart", 1, np.exp(risk["value_at_risk"]) - 1),
            ("system-chart", 1, risk["covar"]),
            ("delta-chart", 1, risk["delta_covar"]),
        ):
            drawn = page.locator(f"#{chart}").evaluate(
                f"holder => holder.spec.layers[{layer}].y.filter(Number.isFinite)"
            )
            assert_allclose(drawn, 100 * expected, atol=0.00501)
        assert f"At or below VaR ({(risk['ret'] <= risk['value_at_risk']).sum()})" in page.text_content("#own-chart")
        fits = tables["copula_fits"][tables["copula_fits"]["institution"] == name].sort_values("aic")
        assert_allclose(numbers(column(page, "candidates", "delta_covar")), 100 * fits["delta_covar"], atol=0.005)


def test_packed_series_come_back_whole(visit, html):
    page, rng = visit(html), np.random.default_rng(0)
    shape = len(PACKED), page.evaluate("data.days.length")
    series = np.round(rng.standard_normal(shape) * 10.0 ** rng.integers(0, 9, shape))
    series[rng.random(shape) < 0.1] = np.nan
    back = page.evaluate("text => unpack(text)", pack(series))
    assert_allclose([np.array(back[name]) * steps for name, steps in PACKED.items()], series, atol=1e-6)


def test_a_chart_reads_out_the_stored_mean(visit, html, tables):
    page = visit(html)
    page.locator("#risk-chart svg").hover()
    date, *lines = page.text_content("#risk-chart .tip").split("\n")
    risk = tables["risk"][tables["risk"]["date"] == pd.Timestamp(date.replace("Sept", "Sep"))]
    assert f"CoVaR: {100 * risk['covar'].mean():.2f}%".replace("-", "−") in lines


def test_a_telephone_needs_no_sideways_scrolling_and_paper_cuts_no_table(visit, html):
    page = visit(html, width=375, height=700)
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.set_viewport_size({"width": 1032, "height": 710})  # A4 on its side, less the margins.
    page.emulate_media(media="print")
    assert (
        page.locator(".scroll").evaluate_all("all => all.filter(box => box.scrollWidth > box.clientWidth + 1).length")
        == 0
    )
    assert page.locator("#summary").evaluate("section => section.getBoundingClientRect().bottom") <= 710


def test_the_page_without_data_works(visit, run, tables):
    page = visit(render_report(tables, run.manifest, without_data=True))
    assert page.text_content("#own-chart .legend") == "VaRCrisis"
    assert not page.is_visible("#qq-institution")


def test_five_hundred_institutions(visit, run, tables):
    def copies(frame):
        rows = frame[frame["institution"] == "../x"]
        return pd.concat([rows.assign(institution=f"Bank {n}") for n in range(500)], ignore_index=True)

    many = {name: copies(tables[name]) for name in ("risk", "returns", "forecast", "ranking", "copula_fits")}
    many["ranking"]["name"] = many["ranking"]["institution"]
    page = visit(render_report(many, run.manifest))
    page.fill("#forecast input", "bank 499")
    assert column(page, "forecast", "institution") == ["Bank 499"]
    page.click("#forecast tbody tr:not([hidden]) a")
    page.wait_for_selector("#profile[data-shown='499']")
    assert page.text_content("#profile-name") == "Bank 499"


def test_the_eve_of_lehman_s_failure(visit, real_data):
    folder = real_data / "us_financials"
    sides = {
        name: pd.read_csv(folder / f"{name}.csv") for name in ("institutions", "crises", "market_caps", "balance_sheet")
    }
    settings = {"as_of": "2008-09-12", "copula": {"families": ["student"], "dynamics": ["static"]}}
    settings |= {"uncertainty": {"draws": 19}, "outputs": {"alternatives": []}}
    tables = cc.estimate(pd.read_csv(folder / "prices.csv"), **sides, **settings)
    manifest = {
        "run_id": "test",
        "data_end": "2008-09-12",
        "settings": make_study(settings).model_dump(mode="json"),
    }
    page = visit(render_report(tables, manifest))
    sentence = page.locator("#in-distress")
    for name in ("Lehman", "American International Group", "Fannie Mae", "Freddie Mac"):
        assert name in sentence.text_content()
    assert "without the moves of LEH" in page.text_content(".notice")
    assert page.locator("#summary").evaluate("section => section.getBoundingClientRect().bottom") <= 768
    assert max(numbers(column(page, "forecast", "own_var"))) < 100 < -100 * tables["forecast"]["value_at_risk"].min()
    assert "dated 30 June 2008" in page.text_content("#comparison")
    crises, last = page.evaluate("[data.charts['risk-chart'].crises, data.days.at(-1)]")
    assert pd.Timestamp(last, unit="D") == pd.Timestamp("2008-09-12")
    assert (crises[-1][0], crises[-1][2]) == ("Subprime Mortgage", last)
    assert "2009" not in page.inner_text("main")
