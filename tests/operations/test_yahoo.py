"""The real yfinance against a stand-in for Yahoo on loopback."""

import json
from urllib.parse import urlsplit

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from covar_core.config.loading import make_study
from covar_core.data.inputs import read_inputs
from covar_core.data.sources import yahoo as source
from covar_core.data.sources.bundle import SourceError
from covar_core.data.sources.fetch import fetch
from covar_core.data.sources.update import update_table
from covar_core.store import snapshots


def study_of(*tickers, **options):
    refresh = {"retries": 1, "backoff_seconds": 0}
    return make_study({"data": {"prices": {"yahoo": tickers, **options}}, "refresh": refresh})


def chart(series, **about):
    """Yahoo's answer, with the fields that yfinance reads."""
    stamps = [int(day.tz_localize("Europe/Berlin").timestamp()) + 9 * 3600 for day in series.index]
    period = {"timezone": "CET", "start": stamps[-1], "end": stamps[-1] + 30600, "gmtoffset": 3600}
    meta = {"currency": "EUR", "instrumentType": "EQUITY", "exchangeTimezoneName": "Europe/Berlin"}
    meta |= {"validRanges": ["1d", "max"], "priceHint": 2, "regularMarketTime": period["end"]}
    meta |= {"currentTradingPeriod": dict.fromkeys(("pre", "regular", "post"), period)}
    closes = [None if np.isnan(price) else price for price in series.tolist()]
    quote = dict.fromkeys(("open", "high", "low", "close"), closes) | {"volume": [price and 100 for price in closes]}
    indicators = {"quote": [quote], "adjclose": [{"adjclose": closes}]}
    result = {"meta": meta | about, "timestamp": stamps, "indicators": indicators}
    return json.dumps({"chart": {"result": [result], "error": None}})


def delisted(request):
    error = {"code": "Not Found", "description": "No data found, symbol may be delisted"}
    request.reply(json.dumps({"chart": {"result": None, "error": error}}).encode(), 404)


@pytest.fixture
def yahoo(site, tmp_path, monkeypatch):
    """The real yfinance, on a session that sends every request to the stand-in."""
    yfinance = pytest.importorskip("yfinance")
    import requests

    class ToSite(requests.adapters.HTTPAdapter):
        def send(self, request, **options):
            parts = urlsplit(request.url)
            request.url = f"{site.url}{parts.path}?{parts.query}"
            return super().send(request, **options)

    session = requests.Session()
    session.trust_env = False
    for scheme in ("http://", "https://"):
        session.mount(scheme, ToSite())
    monkeypatch.setattr(source, "session", session)
    yfinance.set_tz_cache_location(str(tmp_path / "yfinance"))
    site.pages |= {"/": "ok", "/v1/test/getcrumb": "crumb"}

    def offer(ticker, answer):
        site.pages[f"/v8/finance/chart/{ticker}"] = answer

    return offer


def test_yahoo_through_an_outage_a_rate_limit_and_a_delisting(yahoo, pull, tmp_path, prices):
    prices.columns = ["BNP.PA", "DBK.DE", "LOW"]
    study, root = study_of(*prices), tmp_path / "out"
    for ticker in prices:
        yahoo(ticker, chart(prices[ticker][:-1]))
    yahoo("BNP.PA", [500, 500, chart(prices["BNP.PA"][:-1])])
    first = pull(root, study)[1].snapshot
    read = snapshots.read_snapshot(root, first, study).prices
    assert (list(read), list(read.index)) == (list(prices), list(prices.index[:-1]))
    assert_array_equal(read, prices[:-1])

    yahoo("BNP.PA", 429)
    with pytest.raises(SourceError, match=r"Yahoo BNP\.PA: .*429"):
        pull(root, study)

    yahoo("BNP.PA", chart((prices["BNP.PA"] * 0.96).astype("float32")))
    yahoo("DBK.DE", chart(prices["DBK.DE"]))
    yahoo("LOW", delisted)
    study = study.model_copy(update={"quality": study.quality.model_copy(update={"min_coverage": 0.5})})
    updates, second = pull(root, study)
    assert "Yahoo LOW" in updates["prices"].notes[0]
    read = snapshots.read_snapshot(root, second.snapshot, study).prices
    assert_array_equal(read[:-1][list(prices)], prices[:-1])
    assert_allclose(read["BNP.PA"], prices["BNP.PA"], rtol=1e-6)  # Single precision.


@pytest.mark.parametrize("known", [False, True], ids=["at the first lookup", "later"])
@pytest.mark.parametrize("part", ["chart", "finance"])
def test_a_servers_error_is_retried_and_never_taken_for_a_delisting(yahoo, prices, known, part):
    error = {part: {"result": None, "error": {"code": "Internal Server Error", "description": "Internal error"}}}

    def fails(request):
        request.reply(json.dumps(error).encode(), 500)

    if known:
        yahoo("A", chart(prices["A"]))
        read_inputs(study_of("A"))
    yahoo("A", fails)
    with pytest.raises(SourceError, match=r"Yahoo A: .*Gave up after 2"):
        read_inputs(study_of("A"))
    yahoo("A", [fails, fails, chart(prices["A"])])  # yfinance itself asks twice.
    assert_array_equal(read_inputs(study_of("A")).prices["A"], prices["A"])


def test_an_unknown_ticker_is_not_retried(yahoo):
    yahoo("NOPE", delisted)
    with pytest.raises(SourceError, match=r"Yahoo NOPE: it has no prices .*spelling"):
        read_inputs(study_of("NOPE"))


@pytest.mark.parametrize(("currency", "repair"), [("EUR", False), ("GBp", True)])
def test_an_empty_last_bar_is_taken_from_the_metadata_and_reported(yahoo, prices, currency, repair):
    whole = prices["A"].set_axis(pd.bdate_range(end="2022-11-11", periods=150))
    thursday = int(pd.Timestamp("2022-11-10 17:30", tz="Europe/Berlin").timestamp())
    late, about = whole.mask(whole.index == whole.index[-1]), {"currency": currency}
    yahoo("A", chart(late, regularMarketPrice=whole.iloc[-1], **about))
    yahoo("B", chart(late, regularMarketPrice=whole.iloc[-2], regularMarketTime=thursday, **about))
    yahoo("C", chart(whole, regularMarketPrice=1.0, **about))
    study = study_of("A", "B", "C", repair=repair)
    read = read_inputs(study)
    assert_allclose(read.prices, np.column_stack([whole, late, whole]))
    [note] = update_table("prices", fetch(study.data.prices, study.refresh), None, study.data).notes
    assert "Yahoo A: the close of 2022-11-11 is missing" in note
    assert note in [finding.message for finding in read.findings]


def test_repair_mends_a_price_in_the_wrong_unit_and_says_so(yahoo, prices):
    whole = prices["A"].set_axis(pd.bdate_range(end="2022-11-11", periods=150))
    yahoo("A", chart(wrong := whole.mask(whole.index == whole.index[70], whole * 100)))
    assert_allclose(read_inputs(study_of("A")).prices["A"], wrong)
    read = read_inputs(study_of("A", repair=True))
    assert_allclose(read.prices["A"], whole)
    assert any("repaired 1 day(s)" in finding.message for finding in read.findings)
