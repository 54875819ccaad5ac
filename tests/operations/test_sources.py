"""Downloads from stand-ins on loopback: what fails, what is retried, and where secrets go."""

import base64
import logging
import time
import traceback
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from covar_core.config.loading import load_study, make_study
from covar_core.data.inputs import read_inputs
from covar_core.data.prepare import prepare
from covar_core.data.sources import services
from covar_core.data.sources.bundle import SourceError
from covar_core.errors import CovarError, SettingsError
from covar_core.store import snapshots
from covar_core.store.markers import markers

SECRET = "p@ss/w0rd&x"


def study_of(prices, timeout=20, **data):
    refresh = {"retries": 1, "backoff_seconds": 0, "timeout_seconds": timeout}
    return make_study({"data": {"prices": prices, **data}, "refresh": refresh})


@pytest.fixture
def pull(pull):
    def prices(root, study):
        updates, pulled = pull(root, study)
        return updates["prices"], pulled.snapshot

    return prices


def breaks_off(request):
    request.reply(b"date,A,B,C\n2020-01-03,1,2", headers={"Content-Length": 5000})


def hangs(request):
    request.server.closing.wait()


def drips(request):
    request.reply(b"", headers={"Content-Length": 5000})
    while not request.server.closing.wait(0.05):
        try:
            request.wfile.write(b"1")
        except OSError:
            return


@pytest.mark.parametrize(
    ("answer", "words", "attempts"),
    [
        (500, "500 Internal Server Error", 2),
        (429, "429 Too Many Requests", 2),
        (403, "403 Forbidden. Check the credentials", 1),
        (404, "404 Not Found. Check the URL", 1),
        ("<!DOCTYPE html><p>Down for maintenance", "a web page", 2),
        ("", "the answer is empty", 2),
        ("date,A,B,C\n", "prices.csv", 1),
        (breaks_off, "the transfer broke off", 2),
        (hangs, "no complete answer within 0.5 s", None),
        (drips, "no complete answer within 0.5 s", None),
    ],
)
def test_the_last_good_snapshot_stands(site, pull, tmp_path, prices, monkeypatch, caplog, answer, words, attempts):
    monkeypatch.setenv("KEY", SECRET)
    caplog.set_level(logging.INFO)
    url = site.url + "/prices.csv?api_key=${KEY}"
    site.pages["/prices.csv"] = [prices.to_csv(), answer]
    _, good = pull(tmp_path, study_of(url))
    with pytest.raises(CovarError, match=words) as caught:
        pull(tmp_path, study_of(url, timeout=20 if attempts else 0.5))
    assert attempts in (None, len(site.requests) - 1)
    assert snapshots.snapshot_ids(tmp_path) == [good]
    assert [marker.snapshot for marker in markers(tmp_path)] == [good]
    stored = [file.read_text() + str(file) for file in tmp_path.rglob("*") if file.is_file()]
    said = "".join([*stored, *traceback.format_exception(caught.value)])
    assert site.url in str(caught.value)
    assert "w0rd" not in said + (caplog.text if attempts else "")


def test_a_retry_waits_as_long_as_the_server_asks(site, prices):
    site.pages["/p.csv"] = [lambda request: request.reply(b"", 429, {"Retry-After": 1}), prices.to_csv()]
    start = time.monotonic()
    assert_array_equal(read_inputs(study_of(site.url + "/p.csv")).prices, prices)
    assert time.monotonic() - start >= 1


def test_secrets_reach_the_server_intact(site, prices, monkeypatch):
    monkeypatch.setenv("KEY", SECRET)
    site.pages["/p.csv"] = prices.to_csv()
    study = study_of(site.url.replace("//", "//me:${KEY}@") + "/p.csv?token=${KEY}")
    read_inputs(study)
    [(path, headers)] = site.requests
    assert path == "/p.csv?token=p%40ss%2Fw0rd%26x"
    assert base64.b64decode(headers["Authorization"].split()[1]).decode() == f"me:{SECRET}"
    monkeypatch.delenv("KEY")
    with pytest.raises(SettingsError, match="KEY is not set"):
        read_inputs(study)


@pytest.mark.parametrize(
    "setting",
    [
        "data.prices=https://me:hunter2@example.invalid/p.csv",
        "data.macro=sftp://me:hunter2/x@example.invalid/p.csv",
        "data.fx=https://example.invalid/p.csv?format=csv&api_key=hunter2",
        "notify.webhook=https://hooks.slack.com/services/hunter2",
    ],
)
def test_a_literal_secret_is_refused_and_not_repeated(setting):
    with pytest.raises(SettingsError, match=r"Write \$\{NAME\}") as caught:
        load_study("prices.csv", [setting])
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize("url", ["https://example.invalid:8443/a@b.csv", "${URL}", "sftp://me@example.invalid:22/p"])
def test_other_urls_stay_as_written(url):
    assert load_study(url).data.prices == url


@pytest.mark.parametrize("tail", ["", "/*.csv"])
def test_a_folder_through_fsspec(tmp_path, prices, tail):
    for name in prices:
        prices[name].rename("Close").to_csv(tmp_path / f"{name}.csv")
    read = read_inputs(study_of(tmp_path.as_uri() + tail)).prices
    assert list(read) == list(prices)
    assert_array_equal(read, prices)


def test_fred_in_its_old_and_new_form(site, tmp_path, prices, monkeypatch):
    monkeypatch.setattr(services, "FRED_URL", site.url + "/fredgraph.csv")
    site.pages["/fredgraph.csv?id=VIXCLS"] = "observation_date,VIXCLS\n2024-01-02,13.2\n2024-01-03,\n"
    site.pages["/fredgraph.csv?id=DEXUSEU"] = "DATE,DEXUSEU\r\n2024-01-02,.\r\n2024-01-03,1.0909\r\n"
    prices.to_csv(file := tmp_path / "p.csv")
    series = {"fred": ["VIXCLS", "DEXUSEU"], "rename": {"DEXUSEU": "EURUSD"}}
    market = read_inputs(study_of(str(file), market=series)).market
    assert market.fillna(0).to_dict("list") == {"EURUSD": [0, 1.0909], "VIXCLS": [13.2, 0]}
    with pytest.raises(SourceError, match=r"FRED NOPE: .*404.*spelling"):
        read_inputs(study_of(str(file), market={"fred": ["VIXCLS", "NOPE"]}))


def test_the_ecbs_rates_convert_prices_to_euros(site, tmp_path, prices, monkeypatch):
    monkeypatch.setattr(services, "ECB_URL", site.url)
    rates = (0.8 + prices["C"] / 1000).round(5)
    lines = ["KEY,FREQ,CURRENCY,CURRENCY_DENOM,EXR_TYPE,EXR_SUFFIX,TIME_PERIOD,OBS_VALUE"]
    days = {"2019-12-25": "", "2019-12-26": "NaN"} | {f"{day:%Y-%m-%d}": rate for day, rate in rates.items()}
    lines += [f"EXR.D.GBP.EUR.SP00.A,D,GBP,EUR,SP00,A,{day},{rate}" for day, rate in days.items()]
    site.pages["/D.GBP.EUR.SP00.A"] = ["KEY,FREQ\r\n", "\r\n".join([*lines, ""])]
    prices.to_csv(file := tmp_path / "p.csv")
    (banks := tmp_path / "banks.csv").write_text("institution,currency\nA,GBP\nB,EUR\nC,EUR\n")
    study = study_of(str(file), fx={"ecb": "gbp"}, institutions=str(banks), base_currency="EUR")
    returns = prepare(read_inputs(study), study).returns
    assert_allclose(returns["A"], np.log(prices["A"] / rates).diff()[1:], atol=1e-12)
    with pytest.raises(SourceError, match=r"ECB XYZ: .*404.*spelling"):
        read_inputs(study_of(str(file), fx={"ecb": ["GBP", "XYZ"]}))


def test_the_example_names_a_currency_and_a_rate_for_every_ticker():
    import pandas as pd

    data = load_study(Path(__file__).parents[2] / "examples/european_banks").data
    banks = pd.read_csv(data.institutions)
    assert sorted(banks["institution"]) == sorted(data.prices.yahoo)
    assert set(banks["currency"]) - {"EUR"} == set(data.fx.ecb)
