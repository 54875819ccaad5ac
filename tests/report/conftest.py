import shutil
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import covar_core as cc
from covar_core.config.loading import make_study
from covar_core.report.page import render_report
from covar_core.scenarios.synthetic import simulate
from covar_core.store import publish

AWKWARD = ["<script>alert(1)</script>", '=HYPERLINK("x")', "A&B_{1}%", "a|b", "../x", r"$\oops$"]
SETTINGS = {
    "copula": {"families": ["student", "clayton"], "dynamics": ["static"]},
    "risk": {"alpha": 0.1, "beta": 0.05},
    "uncertainty": {"draws": 19},
    "network": {"by": "institution"},
    "outputs": {"descriptives": True, "alternatives": ["dcc_normal"]},
    "backtest": {"enabled": False},
    "determinants": {"market": [{"name": "volatility", "column": "VOLATILITY"}]},
}


@pytest.fixture(scope="session")
def awkward():
    return AWKWARD


@pytest.fixture(scope="session")
def run(tmp_path_factory):
    """A published synthetic run: six awkward names, a crash, a firm that ended and one too young."""
    inputs = simulate(9, 220, 3)
    names = [*AWKWARD, "CRASH", "ENDED", "YOUNG"]
    renamed = dict(zip(inputs["prices"].columns[1:], names, strict=True))
    prices = inputs["prices"].set_index("date").rename(columns=renamed)
    prices.iloc[-4:, 6] *= [0.6, 0.4, 0.3, 0.12]
    prices.iloc[170:, 7] = prices.iloc[:180, 8] = prices.iloc[90:93, 3] = np.nan
    tables = cc.analyse(
        prices,
        progress=False,
        institutions=pd.DataFrame({"institution": names, "group": ["<b>one</b>", "@two", "<r>&</r>"] * 3}),
        market_caps=prices * 1234.5,
        market=inputs["market"],
        balance_sheet=inputs["balance_sheet"].replace({"institution": renamed}),
        crises=pd.DataFrame({"name": ["</script><img src=x>"], "start": ["2001-03-01"], "end": ["2001-11-01"]}),
        **SETTINGS,
    )
    # The page only shows the tests, so in-sample measures can stand in for walk-forward forecasts.
    columns = ["date", "institution", "value_at_risk", "covar"]
    forecasts = tables["risk"][columns].merge(tables["returns"].drop(columns="periods")).assign(model="selected")
    both = pd.concat([forecasts, forecasts.assign(model="timid", value_at_risk=forecasts["value_at_risk"] / 3)])
    tables["backtest_forecasts"] = both
    tables["backtest_tests"] = cc.backtest(both, **SETTINGS["risk"], betas=(), draws=199)
    tables["backtest_league"] = cc.compare_forecasts(both, **SETTINGS["risk"])
    out = tmp_path_factory.mktemp("store")
    manifest = publish.describe_run(out, make_study(SETTINGS), {}, tables, prices.index[-1], {})
    published = publish.publish(out, manifest, tables, render_report(tables, manifest))
    publish.promote(out, published)
    return published


@pytest.fixture(scope="session")
def tables(run):
    return {name: run.table(name) for name in run.tables}


class Page(HTMLParser):
    """A page's tags, ids, visible text and table cells, without a browser."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.ids, self.anchors, self.text, self.rows, self.data = [], [], set(), "", {}, ""
        self.feed(html)

    def handle_starttag(self, tag, attrs):
        attributes = dict(attrs)
        self.tags.append(tag)
        if "id" in attributes:
            self.ids.append(attributes["id"])
        if tag == "a":
            self.anchors.add(attributes["href"])
        if tag == "table":
            self._columns = []
        elif tag == "th":
            self._columns.append(attributes.get("data-column"))
        elif tag == "tr":
            self._row = {}
        elif tag == "td" and len(self._row) < len(self._columns):
            self._cell = self._columns[len(self._row)]
            self._row[self._cell] = ""

    _cell = None

    def handle_endtag(self, tag):
        if tag == "td":
            self._cell = None
        elif tag == "tr" and self._row:
            self.rows.setdefault(self.ids[-1], []).append(self._row)

    def handle_data(self, data):
        if self.cdata_elem is None:
            self.text += data
        elif self.ids[-1:] == ["data"] and not self.data:
            self.data = data
        if self._cell:
            self._row[self._cell] += data


@pytest.fixture(scope="session")
def parse():
    return Page


@pytest.fixture(scope="module")
def browser():
    """Not for the session: while Playwright runs, a later test in this process cannot start its own."""
    playwright = pytest.importorskip("playwright.sync_api")
    if not (path := shutil.which("chromium")):
        pytest.skip("needs chromium on PATH")
    quiet = "disable-gpu disable-quic no-first-run disable-background-networking disable-component-update disable-sync"
    with playwright.sync_playwright() as driver:
        chromium = driver.chromium.launch(executable_path=path, args=[f"--{flag}" for flag in quiet.split()])
        yield chromium
        chromium.close()


@pytest.fixture
def visit(browser, tmp_path):
    """Opens HTML from a file. The test fails on any console message, error, dialog or further request."""
    trouble, context = [], browser.new_context(offline=True)

    def open_page(html, width=1366, height=768):
        file, page = tmp_path / "report.html", context.new_page()
        file.write_text(html, "utf-8")
        page.set_viewport_size({"width": width, "height": height})
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == file.as_uri() or trouble.append(request.url))
        page.goto(file.as_uri(), timeout=90_000)
        page.wait_for_selector("#profile[data-shown]")
        return page

    yield open_page
    context.close()
    assert trouble == []
