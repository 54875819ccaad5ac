"""No look-ahead, no dependence on the cache, and forecasts that equal a fit by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import covar_core as cc
from covar_core.analyses.benchmarks.analysis import pairs_with_states
from covar_core.analyses.walk_forward import refits as module
from covar_core.analyses.walk_forward.analysis import too_short
from covar_core.analyses.walk_forward.comparable import forecast_common
from covar_core.analyses.walk_forward.refits import is_current, walk_forward
from covar_core.config.loading import make_study
from covar_core.data.inputs import inputs_from_frames
from covar_core.data.prepare import prepare
from covar_core.errors import FitError

SETTINGS = {
    "system": {"kind": "cap"},
    "margin": {"distribution": ["normal", "skewt"]},
    "copula": {"families": ["student", "survival_gumbel", "bb7"], "dynamics": ["static", "patton", "gas"]},
    "risk": {"alpha": 0.1, "beta": 0.2},
    "backtest": {"window": 120, "refit_every": 30},
    "outputs": {"alternatives": ["quantile_regression", "dcc_student", "levy_clayton_approximation"]},
    "determinants": {"market": [{"name": "rate", "column": "RATE", "transform": "diff"}]},
    "quality": {"min_coverage": 0},
}
FORECASTS = [
    "origin",
    "family",
    "value_at_risk",
    "covar",
    "coes",
    "delta_covar",
    "delta_coes",
    "delta_covar_comparable",
]


@pytest.fixture(scope="module")
def data(synthetic):
    prices = synthetic["prices"].iloc[:231].copy()
    prices.iloc[[60, 160], 0] = prices.iloc[:30, 1] = prices.iloc[:170, 2] = prices.iloc[200:, 3] = np.nan
    return {"prices": prices} | {
        name: synthetic[name].set_index("date").iloc[:231] for name in ("market_caps", "market")
    }


def panel_of(data, **changes):
    study = make_study(SETTINGS | changes)
    inputs = inputs_from_frames(
        **data, institutions=pd.DataFrame({"institution": data["prices"].columns, "currency": "EUR"})
    )
    return prepare(inputs, study), study


def pair_of(data, name="SIM01", **changes):
    panel, study = panel_of(data, **changes)
    return pairs_with_states(panel, study)[name], study


def forecasts(*arguments, known=None, common=None):
    results = walk_forward(*arguments, common, known)[0]
    return results.tables["backtest_forecasts"].set_index(["model", "date"]).sort_index()


def walked(data, name="SIM01", known=None, **changes):
    """As a run does it, with the comparable ΔCoVaR."""
    panel, study = panel_of(data, **changes)
    common = forecast_common(panel.common_history, study.margin, study.backtest)
    return forecasts(pairs_with_states(panel, study)[name], study, known=known, common=common)


@pytest.fixture(scope="module")
def whole(data):
    return walked(data)


def up_to(frame, date):
    return frame[frame.index.get_level_values("date") <= date]


@pytest.mark.parametrize("week", [121, 150, 151, 161, 199])
def test_cutting_the_input_changes_no_earlier_forecast(data, whole, week):
    date = data["prices"].index[week]
    cut = walked({name: table.loc[:date] for name, table in data.items()})
    pd.testing.assert_frame_equal(cut, up_to(whole, date), check_exact=True)


@pytest.mark.parametrize("scheme", ["rolling", pytest.param("expanding", marks=pytest.mark.slow)])
def test_nor_for_one_that_lists_late_across_a_closed_market_and_its_own_suspension(data, scheme):
    data = {name: table.copy() for name, table in data.items()}
    for table in (data["prices"], data["market_caps"]):
        table.iloc[155] = table.iloc[170:173, 1] = table.iloc[190:199, 1] = np.nan
    changes = {"name": "SIM02", "backtest": {"window": 120, "refit_every": 20, "scheme": scheme}}
    changes |= {"margin": {}, "copula": {}}
    whole = walked(data, **changes)
    assert whole.loc["selected", "delta_covar_comparable"].notna().all()
    assert {data["prices"].index[week] for week in (156, 173, 200)} <= set(whole.loc["selected"].index)
    for week in (154, 156, 171, 173, 195, 200):
        date = data["prices"].index[week]
        cut = walked({name: table.loc[:date] for name, table in data.items()}, **changes)
        pd.testing.assert_frame_equal(cut, up_to(whole, date), check_exact=True)


def test_as_of_equals_the_cut_file(data, whole):
    date = data["prices"].index[183]
    pd.testing.assert_frame_equal(walked(data, as_of=date.date()), up_to(whole, date), check_exact=True)


def test_a_forecast_does_not_see_its_own_week_or_later(data, whole):
    date, rng = data["prices"].index[181], np.random.default_rng(0)
    changed = {name: table.copy() for name, table in data.items()}
    for table in changed.values():
        table.loc[date:] *= rng.lognormal(0, 0.05, table.loc[date:].shape)
    other = walked(changed)
    pd.testing.assert_frame_equal(up_to(other, date)[FORECASTS], up_to(whole, date)[FORECASTS], check_exact=True)
    following = (slice(None), date + pd.Timedelta(days=7))
    assert (other.loc[following, "covar"] != whole.loc[following, "covar"]).all()


def test_a_new_week_costs_one_refit_and_the_cache_changes_nothing(data, whole, monkeypatch):
    known = walk_forward(*pair_of({name: table.iloc[:-1] for name, table in data.items()}))[1]
    real, calls = module._refit, []
    monkeypatch.setattr(module, "_refit", lambda *arguments, **options: calls.append(1) or real(*arguments, **options))
    assert not is_current(*pair_of(data), None, known)
    pd.testing.assert_frame_equal(walked(data, known=known), whole, check_exact=True)
    assert len(calls) == 1


@pytest.mark.parametrize(("scheme", "first"), [("rolling", 65), ("expanding", 0)])
def test_a_forecast_equals_a_fit_by_hand(data, scheme, first):
    """Week 185 opens a block, so its refit starts cold, as one by hand does."""
    changes = {
        "margin": {},
        "copula": {"families": "clayton", "dynamics": "static"},
        "risk": {"alpha": 0.1, "beta": 0.2, "condition": "eq"},
        "backtest": {"window": 120, "refit_every": 1 if first else 65, "scheme": scheme},
        "outputs": {"alternatives": []},
    }
    pair, study = pair_of(data, "SIM05", **changes)
    row = forecasts(pair, study).loc["selected", pair.dates[185]]
    own, system = cc.fit_margin(pair.ret[first:185]), cc.fit_margin(pair.system_ret[first:185])
    copula = cc.make_copula("clayton", **cc.fit_copula(system.pit, own.pit, "clayton").params)
    (mu, sigma), (system_mu, system_sigma) = ([path[-1] for path in fit.extend()] for fit in (own, system))
    covar, base = (cc.covar(copula, system.law, alpha=alpha, beta=0.2) for alpha in (0.1, 0.5))
    expected = {
        "ret": pair.ret[185],
        "value_at_risk": mu + sigma * own.law.ppf(0.1),
        "covar": system_mu + system_sigma * covar,
        "coes": system_mu + system_sigma * cc.coes(copula, system.law, alpha=0.1, beta=0.2),
        "delta_covar": system_sigma * (covar - base),
        "pit": own.law.cdf((pair.ret[185] - mu) / sigma),
        "conditional_pit": copula.cdf(system.law.cdf((pair.system_ret[185] - system_mu) / system_sigma), 0.1) / 0.1,
    }
    assert_allclose(row[list(expected)].astype(float), list(expected.values()), rtol=1e-6)
    assert (row["origin"], row["condition"], row["family"]) == (pair.dates[184], "le", "clayton/static")


def test_selected_repeats_its_candidate_and_hits_agree_with_pits(whole):
    for date, row in whole.loc["selected"].iterrows():
        assert row["covar"] == whole.loc[(row["family"], date), "covar"]
    copulas = whole.query("condition == 'le'")
    assert ((copulas["conditional_pit"] <= 0.2) == (copulas["system_ret"] <= copulas["covar"])).all()
    assert ((copulas["pit"] <= 0.1) == (copulas["ret"] <= copulas["value_at_risk"])).all()


def test_a_late_listing_waits_for_enough_returns_on_the_common_grid(data):
    lean = {"copula": {"families": "gaussian", "dynamics": "static"}, "outputs": {"alternatives": []}}
    assert forecasts(*pair_of(data, "SIM02", **lean)).loc["selected"].index[0] == data["prices"].index[151]


@pytest.mark.parametrize(("scheme", "first"), [("rolling", 15), ("expanding", 0)])
def test_a_late_listings_system_is_fitted_on_the_whole_window(data, scheme, first):
    """SIM02's returns start in week 30, within the window of the refit for week 135."""
    changes = {"margin": {}, "copula": {"families": "clayton", "dynamics": "static"}}
    changes |= {"backtest": {"window": 120, "refit_every": 15, "scheme": scheme}, "outputs": {"alternatives": []}}
    pair, _ = pair_of(data, "SIM02", **changes)
    row = walked(data, "SIM02", **changes).loc["selected", pair.dates[105]]
    own, system = cc.fit_margin(pair.ret[:105]), cc.fit_margin(pair.system.ret[first:135])
    copula = cc.make_copula("clayton", **cc.fit_copula(system.pit[-105:], own.pit, "clayton").params)
    mu, sigma = (path[-1] for path in system.extend())
    assert_allclose(row["covar"], mu + sigma * cc.covar(copula, system.law, alpha=0.1, beta=0.2), rtol=1e-6)
    common = cc.fit_margin(panel_of(data)[0].common_returns[first:135])
    stressed, base = (cc.covar(copula, common.law, alpha=alpha, beta=0.2) for alpha in (0.1, 0.5))
    assert_allclose(row["delta_covar_comparable"], common.extend()[1][-1] * (stressed - base), rtol=1e-6)


def test_a_failed_refit_leaves_empty_forecasts_and_says_so(data, monkeypatch):
    def failing(*_):
        raise FitError("planted")

    monkeypatch.setattr("covar_core.forecasters.copula.select_copula", failing)
    results = walk_forward(*pair_of(data))[0]
    present = results.tables["backtest_forecasts"].groupby("model")["covar"].count()
    assert present["selected"] == present["bb7/gas"] == 0 < present["dcc_student"]
    assert any("in 4 of 4 refits no copula has a forecast (planted)" in f.message for f in results.findings)


def test_a_short_sample_skips_the_backtest_and_says_so(synthetic):
    study = make_study({"backtest": {"window": 320}})
    [finding] = too_short(prepare(inputs_from_frames(synthetic["prices"]), study), study)
    assert "320 periods" in finding.message


WEEKLY = {
    "margin": {},
    "copula": {"families": ["student", "bb7"], "dynamics": ["patton", "gas"]},
    "backtest": {"window": 200, "refit_every": 1},
    "outputs": {"alternatives": ["dcc_normal"]},
}


def test_warm_starts_see_no_later_week_and_owe_nothing_to_the_cache(data, monkeypatch):
    whole, known = forecasts(*pair_of(data, **WEEKLY)), {}
    real, calls = module._refit, []
    monkeypatch.setattr(module, "_refit", lambda *arguments, **options: calls.append(1) or real(*arguments, **options))
    for week in (205, 206, 213, 214, 230):  # The second block starts with the forecast for week 214.
        cut = pair_of({name: table.iloc[: week + 1] for name, table in data.items()}, **WEEKLY)
        results, known = walk_forward(*cut, known=known)
        table = results.tables["backtest_forecasts"].set_index(["model", "date"]).sort_index()
        pd.testing.assert_frame_equal(table, up_to(whole, data["prices"].index[week]), check_exact=True)
        assert len(calls) == week - 200


def test_a_restated_return_that_has_left_the_window_still_remakes_its_block(data):
    pair, study = pair_of(data, **WEEKLY)
    known = walk_forward(pair, study)[1]
    pair.ret[1] -= 0.3
    assert len(walk_forward(pair, study, known=known)[1].keys() - known.keys()) == module.BLOCK
    pd.testing.assert_frame_equal(forecasts(pair, study, known=known), forecasts(pair, study), check_exact=True)


def test_warm_starts_give_the_forecasts_of_cold_ones(data, monkeypatch):
    arguments = pair_of(data, **WEEKLY | {"copula": {"families": ["student", "frank"], "dynamics": ["patton"]}})
    warm = forecasts(*arguments)
    monkeypatch.setattr(module, "BLOCK", 1)
    cold = forecasts(*arguments)
    assert (warm["covar"] != cold["covar"]).any()
    assert_allclose(warm[FORECASTS[2:]], cold[FORECASTS[2:]], rtol=1e-3)
