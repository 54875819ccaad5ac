"""A doubted value in the last periods is published, beside the headline that the data would give without it."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.loading import make_study
from covar_core.report.page import render_report
from covar_core.store.alerts import run_alerts

pytestmark = pytest.mark.filterwarnings("ignore::covar_core.data.findings.DataWarning")


def suspect(tables):
    return tables["findings"].query("rule == 'suspect_value'")


def test_a_file_cut_inside_its_last_number_gives_both_headlines_everywhere(case, publish, estimate, capsys):
    prices = case("cut-in-last-number")
    with pytest.warns(cc.DataWarning, match="without the move of SIM04 on 2005-10-07"):
        out, tables = publish(prices)
    prices.iloc[-1, -1] = 80.398
    truth, published = estimate(prices)["forecast"]["delta_covar"].mean(), tables["forecast"]["delta_covar"].mean()
    cleared = tables["forecast_without_suspects"]["delta_covar"].mean()
    assert published < 3 * truth
    assert cleared == pytest.approx(truth, rel=0.1)
    words, run = f"{published:.2%} as published, and {cleared:.2%} without", cc.open_run(out)
    assert main(["show", "forecast", "--out", out]) == 0
    assert words in capsys.readouterr().out
    for without_data in (False, True):
        page = render_report(tables, run.manifest, without_data=without_data)
        as_losses = f"{-published:.2%} as published, and {-cleared:.2%} without"
        assert f"is {as_losses}" in page[: page.index('id="answer-level"')]
    [alert] = run_alerts(make_study({}), run, None)
    assert (alert.event, alert.details["institutions"]) == ("suspect_value", ["SIM04"])
    assert words in alert.message
    assert_allclose(
        [alert.details["mean_delta_covar"], alert.details["mean_delta_covar_without"]], [published, cleared]
    )


def test_without_a_spike_the_forecast_is_that_of_the_file_without_its_two_returns(weekly, estimate):
    prices = weekly.copy()
    prices.iloc[-3, 0] *= 10
    tables = estimate(prices)
    prices.iloc[-3, 0] = np.nan
    expected = estimate(prices, data={"max_gap": 0})["forecast"]
    cleared = tables["forecast_without_suspects"].set_index("institution")
    pd.testing.assert_frame_equal(cleared, expected[cleared.columns])
    assert suspect(tables)["institution"].tolist() == ["A"]


@pytest.mark.parametrize("row", [lambda prices: prices.iloc[-150], lambda prices: 40.0])
def test_a_last_row_that_was_pasted_for_all(weekly, estimate, row):
    prices = weekly.copy()
    prices.iloc[-1] = row(prices)
    tables = estimate(prices)
    assert "without the row of 2014-12-26 (repeated_last_row)." in suspect(tables)["message"].item()
    assert suspect(tables)["value"].item() == pytest.approx(estimate(weekly)["forecast"]["delta_covar"].mean(), rel=0.2)


def test_in_a_daily_file_the_weeks_other_days_still_count(weekly, estimate):
    prices = np.exp(np.log(weekly).resample("B").interpolate())
    prices.iloc[-1] = prices.iloc[-2] * [0.1, 0.99, 0.98, 1.01, 1.02]
    cleared = estimate(prices)["forecast_without_suspects"]
    prices.iloc[-1, 0] = prices.iloc[-2, 0]
    assert_allclose(cleared["delta_covar"], estimate(prices)["forecast"]["delta_covar"], rtol=1e-4)


def test_nothing_is_said_of_a_move_that_is_accepted_old_or_of_no_weight(weekly, estimate):
    crash, old = weekly.copy(), weekly.copy()
    crash.iloc[-1, 0] *= 0.07
    old.iloc[-8:, 0] *= 0.07
    assert len(suspect(estimate(crash))) == 1
    accepted = {"accept": [{"institution": "A", "rule": "extreme_move", "reason": "It failed"}]}
    small = {"market_caps": crash * [1e-3, 1, 1, 1, 1], "system": {"kind": "cap"}}
    for tables in (estimate(crash, quality=accepted), estimate(old), estimate(crash, **small)):
        assert suspect(tables).empty
        assert "forecast_without_suspects" not in tables
        assert len(tables["forecast"]) == 5
