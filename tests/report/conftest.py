import shutil
import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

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
        elif tag == "th" and "data-column" in attributes:
            self._columns.append(attributes["data-column"])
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


class Reader:
    """The page in a browser, as its reader uses it."""

    def __init__(self, page, folder):
        self.page, self._folder = page, folder

    def __getattr__(self, name):
        return getattr(self.page, name)

    def settle(self):
        self.page.wait_for_selector("body[data-shown]")
        # Not `wait_for_function`, whose eval the page's policy forbids.
        frame = "await new Promise(requestAnimationFrame)"
        self.page.evaluate(f"async () => {{ while (document.body.dataset.shown !== location.hash) {frame} }}")
        return self

    def go(self, address):
        self.page.evaluate("address => { location.hash = address }", address)
        return self.settle()

    def unfold(self):
        self.page.evaluate("all('.shown details').forEach((fold) => (fold.open = true)), drawAll()")
        return self

    def views(self):
        """The menu's, and one institution's."""
        return self.page.evaluate("[...all('nav a:not(.aside)').map((link) => link.hash), addressOf(data.first[0])]")

    def column(self, grid, name):
        place = self.page.locator(f"#{grid} th[data-column='{name}']").evaluate("head => head.cellIndex") + 1
        cells = self.page.locator(f"#{grid} tbody tr:not([hidden]) td:nth-child({place})")
        return cells.evaluate_all("cells => cells.map((cell) => (cell.querySelector('a') ?? cell).textContent)")

    def numbers(self, grid, name):
        """As a spreadsheet reads them, so a true minus sign fails."""
        return np.array([float(text.replace(",", "") or "nan") for text in self.column(grid, name)])

    def download(self, id, kind):
        self.page.wait_for_timeout(110)  # Chromium drops all but ten downloads a second.
        with self.page.expect_download() as started:
            self.page.locator(f".block#{id}, .block:has(> #{id})").get_by_role("button", name=kind, exact=True).click()
        started.value.save_as(file := self._folder / started.value.suggested_filename)
        return file

    def csv(self, id):
        return pd.read_csv(self.download(id, "CSV"), encoding="utf-8-sig")

    def tip(self, chart):
        return self.page.text_content(f"#{chart} .tip").split("\n")

    def printed(self):
        """The text of each page of its PDF."""
        if not shutil.which("pdftotext"):
            pytest.skip("needs pdftotext")
        self.page.pdf(path=(file := self._folder / "printed.pdf"), prefer_css_page_size=True)
        text = subprocess.run(["pdftotext", "-layout", file, "-"], check=True, capture_output=True).stdout.decode()
        return [" ".join(page.split()) for page in text.split("\f")[:-1]]

    def inaccessible(self):
        """axe-core's serious and critical findings."""
        if not (axe := Path(sys.prefix) / "node_modules/axe-core/axe.min.js").exists():
            pytest.skip("needs axe-core: run `make axe-core`")
        if not self.page.evaluate("'axe' in window"):
            self.page.evaluate(axe.read_text("utf-8"))
        found = self.page.evaluate("axe.run({ resultTypes: ['violations'] }).then((result) => result.violations)")
        return [(one["id"], one["nodes"][0]["html"]) for one in found if one["impact"] in ("serious", "critical")]


@pytest.fixture
def visit(browser, tmp_path):
    """Opens HTML from a file. The test fails on any console message, error, dialog or further request."""
    trouble, context = [], browser.new_context(offline=True, permissions=["clipboard-read", "clipboard-write"])

    def open_page(html, address="", width=1280, height=720):
        file, page = tmp_path / "report.html", context.new_page()
        file.write_text(html, "utf-8")
        page.set_viewport_size({"width": width, "height": height})
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", lambda error: trouble.append(error.message))
        page.on("dialog", lambda dialog: (trouble.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda request: request.url == file.as_uri() or trouble.append(request.url))
        page.goto(file.as_uri() + address, timeout=90_000)
        return Reader(page, tmp_path).settle()

    yield open_page
    context.close()
    assert trouble == []
