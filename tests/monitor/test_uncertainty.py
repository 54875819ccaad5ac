import dataclasses

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import covar_core as cc
from covar_core.analyses.uncertainty import bootstrap as module
from covar_core.analyses.uncertainty.intervals import min_log_half_width, summarise
from covar_core.analyses.uncertainty.resampling import draw_periods, refit_copula
from covar_core.config.models import RiskSettings
from covar_core.config.monitor import UncertaintySettings
from covar_core.copulas.pits import Pits
from covar_core.copulas.registry import get_dynamics, get_family
from covar_core.errors import FitError
from covar_core.margins.history import ReturnHistory
from covar_core.margins.recursion import Orders
from covar_core.models.fitted import PairModel, SelectedCopula
from covar_core.models.pair import Pair


def model_of(pair, distribution, family, dynamics):
    margins = (cc.fit_margin(returns, distribution) for returns in (pair.ret, pair.system_ret))
    return PairModel(pair, *margins, SelectedCopula(family, dynamics, {}, ()))


@pytest.fixture(scope="module")
def returns(weekly):
    return np.log(weekly).diff().iloc[1:]


@pytest.fixture(scope="module")
def pits(returns):
    return Pits.of(*(cc.fit_margin(returns[name]).pit for name in "AB"))


@pytest.mark.parametrize("orders", [(1, 0, 1, 1, 1), (2, 1, 2, 1, 2), (0, 0, 1, 0, 0)])
def test_a_margins_own_residuals_rebuild_its_returns(returns, orders):
    fit = cc.fit_margin(returns["A"], **Orders(*orders)._asdict())
    assert_allclose(fit.rebuild(fit.residuals), returns["A"], atol=1e-12)


def test_series_share_their_drawn_dates_whatever_their_span():
    whole, late = np.ones(500, dtype=bool), np.arange(500) >= 300
    late[350:360] = False
    for draw in range(20):
        first, second = draw_periods(whole, 0, draw), draw_periods(late, 0, draw)
        assert (first.size, second.size) == (500, 190)
        assert late[second].all()
        shared = first[late[first]][:190]
        assert_array_equal(second[: shared.size], shared)
        assert np.mean(np.diff(first) == 1) > 0.8
    counts = np.bincount(np.concatenate([draw_periods(whole, 0, draw) for draw in range(400)]))
    assert_allclose(counts / 400, 1, atol=0.25)  # Five standard errors: the last dates are drawn like any other.


@pytest.mark.parametrize("family", ["student", "bb7", "frank"])
def test_counting_dates_is_the_static_fit_to_the_resampled_pairs(pits, family):
    periods = draw_periods(np.ones(pits.count, dtype=bool), 3, 0)
    values = refit_copula(pits, periods, get_family(family), get_dynamics("static"))
    u, v = pits.u[periods], pits.v[periods]
    fit = cc.fit_copula(u, v, family)
    copula = cc.make_copula(family, **dict(zip(fit.params, values, strict=True)))
    assert copula.logpdf(u, v).sum() == pytest.approx(fit.loglik, abs=1e-3)


@pytest.mark.parametrize(
    ("margin", "family", "dynamics", "risk"),
    [
        ("skewt", "student", "patton", {}),
        ("student", "gumbel", "gas", {"alpha": 0.1, "beta": 0.02, "condition": "eq", "base_state": "mean"}),
        ("normal", "bb7", "static", {"base_state": "one_sigma"}),
        pytest.param("nig", "nig", "static", {}, marks=pytest.mark.slow),
    ],
)
def test_drawing_every_date_once_gives_the_forecast(weekly, estimate, monkeypatch, margin, family, dynamics, risk):
    copula = {"families": [family], "dynamics": [dynamics]}
    tables = estimate(weekly[["A", "B"]], margin={"distribution": margin}, copula=copula, risk=risk)
    rows = tables["returns"].query("institution == 'A'")
    pair = Pair("A", np.empty(0), ReturnHistory.of(rows["ret"]), ReturnHistory.of(rows["system_ret"]), True, 0)
    monkeypatch.setattr(module, "draw_periods", lambda usable, seed, draw: np.flatnonzero(usable))
    settings = UncertaintySettings.model_construct(draws=2)
    draws = module.bootstrap(model_of(pair, margin, family, dynamics), "distance", RiskSettings(**risk), settings)
    assert_allclose(draws, tables["forecast"].loc["A", "delta_covar"], rtol=2e-3)  # Draws are fitted less finely.


def test_draws_condition_on_the_actual_last_return(returns):
    draws = {}
    calm = Pair("A", np.empty(0), ReturnHistory.of(returns["A"]), ReturnHistory.of(returns["B"]), True, 0)
    crash = dataclasses.replace(calm, system=ReturnHistory.of(np.append(calm.system_ret[:-1], -0.2)))
    for name, pair in (("calm", calm), ("crash", crash)):
        model, settings = model_of(pair, "skewt", "student", "static"), UncertaintySettings(draws=19)
        draws[name] = module.bootstrap(model, "distance", RiskSettings(), settings)
    assert np.median(draws["crash"]) < 1.5 * np.median(draws["calm"]) < 0


def test_intervals_meet_the_lognormal_far_from_zero_and_the_normal_at_zero():
    z = np.random.default_rng(0).normal(size=99_999)
    result = summarise(np.array([-0.05, 0.0]), np.array([-0.05 * np.exp(0.1 * z), 0.01 * z]))
    ends = np.array([result["delta_covar_lower"], result["delta_covar_upper"]]).T
    assert_allclose(ends[0], -0.05 * np.exp([0.1645, -0.1645]), rtol=2e-3)
    assert_allclose(ends[1], [-0.01645, 0.01645], rtol=1e-2)


def test_draws_that_lie_too_close_still_leave_room_for_an_unseen_extreme():
    z, estimates = np.random.default_rng(0).normal(size=999), np.array([-0.05, -0.04, 0.01])
    draws = estimates[:, None] * np.exp([[0.05], [0.4], [0.05]] * z)
    plain, result = summarise(estimates, draws), summarise(estimates, draws, min_log_half_width(562, RiskSettings()))
    assert_allclose([result["delta_covar_lower"][0], result["delta_covar_upper"][2]], [-0.07305, 0.01461], rtol=1e-3)
    assert_array_equal(result["delta_covar_lower"][1:], plain["delta_covar_lower"][1:])
    assert_array_equal(result["delta_covar_upper"][:2], plain["delta_covar_upper"][:2])
    assert_array_equal(result["tier"], plain["tier"])


@pytest.mark.parametrize("distribution", ["student", "normal"])
def test_only_an_estimated_tail_gets_the_least_reach_of_its_own_span(weekly, estimate, monkeypatch, distribution):
    prices = weekly.copy()
    prices.iloc[:120, 2] = np.nan
    monkeypatch.setattr(
        "covar_core.analyses.uncertainty.intervals._half_width", lambda errors: np.full(len(errors), 1e-6)
    )
    table = estimate(prices, margin={"distribution": distribution}, uncertainty={"draws": 19})["uncertainty"]
    periods = prices.count()[table.index] - 1
    expected = 0 * periods if distribution == "normal" else 1.5 * np.log(400) / np.sqrt(periods)
    assert_allclose(np.log(table["delta_covar_lower"] / table["delta_covar"]), expected, atol=1e-5)


def test_an_error_that_all_share_widens_levels_but_not_ranks():
    rng, estimates = np.random.default_rng(0), np.array([-0.0501, -0.05, -0.04, -0.02])
    draws = estimates[:, None] + 0.02 * rng.normal(size=9999) + 0.001 * rng.normal(size=(4, 9999))
    result = summarise(estimates, draws)
    assert (result["delta_covar_upper"] - result["delta_covar_lower"] > 0.05).all()
    assert_array_equal(result["rank_lower"], [1, 1, 3, 4])
    assert_array_equal(result["rank_upper"], [2, 2, 3, 4])
    assert_array_equal(result["tier"], [1, 1, 2, 3])

    draws[2, :2500] = np.nan
    result = summarise(estimates, draws)
    assert np.isnan([result[name][2] for name in ("delta_covar_lower", "rank_lower", "tier")]).all()
    assert result["failed_draws"][2] == 2500
    assert_array_equal(result["rank_upper"][:2], 3)  # Nobody can be told apart from the one without draws.


def test_the_table_is_seeded_and_tells_a_loose_tie_from_close_ones(weekly, estimate):
    prices = weekly.copy()
    prices.iloc[:120, 2] = prices.iloc[200:204, 3] = np.nan
    one, again, other = (estimate(prices, uncertainty={"draws": 19, "seed": s})["uncertainty"] for s in (0, 0, 1))
    pd.testing.assert_frame_equal(one, again, check_exact=True)
    assert (one["delta_covar_upper"] != other["delta_covar_upper"]).all()
    assert one["risk_rank"].between(one["rank_lower"], one["rank_upper"]).all()
    assert one.loc["E", "rank_lower"] >= 3
    assert one.loc["E", "tier"] > one.loc["A", "tier"]
    assert (one["failed_draws"] == 0).all()


def test_a_single_family_still_gets_the_range_of_the_usual_ones(weekly, estimate):
    copula = {"families": list(module.USUAL_FAMILIES), "dynamics": ["static"]}
    single, all_six = (
        estimate(weekly[["A", "C"]], uncertainty={"draws": 19}, **more) for more in ({}, {"copula": copula})
    )
    expected = all_six["copula_fits"].groupby("institution")["delta_covar_next"].agg(["min", "max"])
    for tables in (single, all_six):
        assert_allclose(tables["uncertainty"].loc[expected.index, ["family_lower", "family_upper"]], expected)


def test_failed_draws_give_a_finding_and_no_interval(weekly, estimate, monkeypatch):
    def fail(*_):
        raise FitError("no")

    monkeypatch.setattr(module, "refit_copula", fail)
    tables = estimate(weekly[["A", "B"]], uncertainty={"draws": 19})
    assert tables["uncertainty"][["delta_covar_lower", "rank_lower", "tier"]].isna().all(axis=None)
    assert (tables["findings"]["rule"] == "bootstrap_failed").sum() == 2


def test_zero_draws_switch_it_off_and_too_few_are_refused(weekly, estimate):
    assert "uncertainty" not in estimate(weekly)
    with pytest.raises(cc.CovarError, match="at least 19 draws"):
        estimate(weekly, uncertainty={"draws": 5})
