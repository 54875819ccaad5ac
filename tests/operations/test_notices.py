"""A forecast that is late, or has not seen the last period, says so to its readers and to the webhook."""

import datetime as dt
import os
import subprocess
import sys

import pandas as pd
import pytest

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.loading import make_study
from covar_core.data import calendar
from covar_core.provenance import fingerprint
from covar_core.report.page import render_report
from covar_core.store import publish as store
from covar_core.store.alerts import run_alerts, stale_data
from covar_core.store.notices import is_over

LEAN = {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}, "copula": {"dynamics": "static"}}
FRIDAY = dt.date(2024, 3, 8)


@pytest.mark.parametrize(
    ("settings", "today", "over"),
    [
        ({}, FRIDAY, False),
        ({}, dt.date(2024, 3, 9), True),
        ({"as_of": "2024-03-07"}, dt.date(2026, 1, 1), False),
        ({"as_of": "2024-03-08"}, dt.date(2026, 1, 1), True),
        ({"data": {"end": "2024-03-01"}}, dt.date(2026, 1, 1), False),
    ],
)
def test_when_a_period_is_over(settings, today, over):
    assert is_over(FRIDAY, make_study(settings).model_dump(mode="json"), today) == over


def test_prices_to_tuesday_are_fresh_on_saturday_but_their_forecast_is_not():
    tuesday, saturday = dt.date(2024, 3, 5), dt.date(2024, 3, 9)
    assert not stale_data(make_study({}), tuesday, saturday)
    [alert] = stale_data(make_study({}), tuesday, saturday, FRIDAY)
    assert "2024-03-08, which is already over" in alert.message


def test_the_first_screen_the_terminal_and_the_alerts(prices, tmp_path, capsys):
    daily = prices.resample("B").interpolate()
    daily.iloc[-1, 1] = None
    tables = {
        "institutions": pd.DataFrame({"institution": list("ABC"), "currency": ["USD", "EUR", "EUR"]}),
        "fx": (daily[["C"]].iloc[:-5] ** 0.1).set_axis(["EURUSD"], axis=1),
    }
    settings = LEAN | {"data": {"base_currency": "EUR"}}
    tables, study = cc.estimate(daily, **tables, **settings), make_study(settings)
    manifest = store.describe_run(tmp_path, study, {}, tables, daily.index[-1], {})
    run = store.publish(tmp_path, manifest, tables, page := render_report(tables, manifest))
    store.promote(tmp_path, run)
    assert main(["show", "forecast", "--out", str(tmp_path)]) == 0
    for text in (page[: page.index('id="answer-level"')], capsys.readouterr().out):
        assert "the period ending 2022-11-18, which is already over" in text
        assert "The last price of B (2022-11-10) is older" in text
        assert "The last return of A is missing because there is no exchange rate" in text
    [alert] = run_alerts(study, run, None)
    assert (alert.event, alert.details["institutions"]) == ("stale_data", ["A"])
    assert "already over" not in render_report(tables, manifest | {"created_at": "2022-11-12T06:00:00+00:00"})


def test_a_refresh_takes_a_missing_friday_for_a_holiday_once_it_is_past(prices, tmp_path, monkeypatch, pull):
    daily, out = prices.resample("B").interpolate(), tmp_path / "out"
    study = make_study(LEAN | {"data": {"prices": str(tmp_path / "prices.csv")}})

    def pulled(lacking, day):
        daily.iloc[:-lacking].to_csv(study.data.prices)
        monkeypatch.setattr(calendar, "today", lambda: dt.date(2022, 11, day))
        return pull(out, study, ["prices"])[1]

    for unfinished in (pulled(1, 11), pulled(3, 12)):
        assert (unfinished.study.as_of, f"{unfinished.next_date:%d}") == (None, "11")
    saturday = pulled(1, 12)
    assert (saturday.study.as_of, f"{saturday.next_date:%d}") == (dt.date(2022, 11, 12), "18")
    tables = cc.estimate(daily.iloc[:-1], as_of=saturday.study.as_of, **LEAN)
    manifest = store.describe_run(out, saturday.study, saturday.files, tables, daily.index[-1], {})
    store.promote(out, store.publish(out, manifest, tables, ""))
    sunday = pulled(1, 13)
    assert fingerprint(sunday.study, sunday.files) == manifest["fingerprint"]


@pytest.mark.slow
def test_the_webhook_hears_of_a_late_forecast_and_a_suspect_value_once_a_command(prices, site, tmp_path):
    daily = prices.resample("B").interpolate().iloc[:-1]
    daily.iloc[-1, 0] /= 10
    daily.to_csv(tmp_path / "prices.csv")
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}
    settings = [f"--set={each}" for each in (f"notify.webhook={site.url}/hook", "uncertainty.draws=0")]

    def covar(command):
        site.posts.clear()
        words = [sys.executable, "-m", "copula_covar.cli.main", command, "prices.csv", *settings]
        done = subprocess.run(
            words, cwd=tmp_path, env=env | {"PREFECT_HOME": str(tmp_path / "prefect")}, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done.stdout, [(body["event"], body["message"]) for _, body in site.posts]

    text, [(event, message)] = covar("run")  # Without Friday, the week of the suspect value is left out.
    assert event == "stale_data"
    assert "2022-11-11, which is already over" in message
    assert "2022-11-11, which is already over" in text
    text, [(event, message), suspect] = covar("refresh")
    assert (event, suspect[0]) == ("stale_data", "suspect_value")
    assert "2022-11-18, which is already over" in message
    assert suspect[1] in text
    assert "Short period" in text
    text, [(event, _)] = covar("refresh")
    assert (event, "Nothing has changed" in text) == ("stale_data", True)
