import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

PARTS = ["due_to_volatility", "due_to_dependence", "due_to_refit"]
CANDIDATES = {"families": ["student", "clayton"], "dynamics": ["static", "patton"]}


def ragged(weekly):
    """C has a hole, D fails in the last week, and E reaches the 104 returns of a fit only then."""
    prices = weekly.copy()
    prices.iloc[-6:-4, 2] = prices.iloc[-1, 3] = prices.iloc[:-105, 4] = np.nan
    return prices


@pytest.mark.filterwarnings("ignore::covar_core.data.findings.DataWarning")
@pytest.mark.parametrize(
    "system", [{"kind": "cap"}, pytest.param({"kind": "column", "column": "B"}, marks=pytest.mark.slow)]
)
def test_previous_is_a_real_estimate_on_the_cut_data(weekly, estimate, system):
    prices = ragged(weekly)
    settings = {"copula": CANDIDATES, "system": system, "quality": {"min_coverage": 0.5}}
    now, then = (estimate(p, market_caps=p * [5, 4, 3, 2, 1], **settings) for p in (prices, prices.iloc[:-1]))
    moves, before = now["moves"].drop("E"), then["forecast"]
    assert "D" in before.index
    assert "D" not in moves.index
    assert "E" not in before.index
    assert_allclose(moves["previous"], before.loc[moves.index, "delta_covar_comparable"], rtol=1e-6)
    assert moves["previous_rank"].tolist() == before.loc[moves.index, "risk_rank"].tolist()
    assert (moves["previous_origin"] == before["origin"].iloc[0]).all()
    assert_allclose(
        moves[PARTS].sum(axis=1), now["forecast"].loc[moves.index, "delta_covar_comparable"] - moves["previous"]
    )
    assert np.isnan(now["moves"].loc["E", "change"])
    assert "no forecast" in now["moves"].loc["E", "note"]
    if "column" not in system:
        assert "D left the system" in moves.loc["A", "note"]


def test_under_a_static_copula_the_volatility_part_is_the_garch_step(weekly, estimate):
    prices = weekly.copy()
    prices.iloc[-1] = 0.85 * prices.iloc[-2]
    move, then = estimate(prices)["moves"].loc["A"], estimate(prices.iloc[:-1])
    before = then["forecast"].loc["A"]
    fit = then["common_margin_fits"].iloc[0]
    last = np.log((prices.iloc[-2] / prices.iloc[-3]).mean())
    shock = np.log(0.85) - fit.param_mu - fit.param_ar1 * (last - fit.param_mu)
    variance = (
        fit.param_omega + (fit.param_alpha1 + fit.param_gamma1) * shock**2 + fit.param_beta1 * before.common_sigma**2
    )
    assert move["due_to_volatility"] == pytest.approx(
        before.delta_covar_comparable * (np.sqrt(variance) / before.common_sigma - 1)
    )
    assert move["due_to_volatility"] < 0
    assert move["due_to_dependence"] == 0


def test_moving_against_the_system_lowers_dependence(weekly, estimate):
    prices = weekly.copy()
    prices.iloc[-1] = prices.iloc[-2] * [0.95, 0.95, 1.05, 0.95, 0.95]
    moves = estimate(prices, copula={"families": ["gaussian"], "dynamics": ["gas"]})["moves"]
    assert moves.loc["C", "due_to_dependence"] > 0 > moves.loc["A", "due_to_dependence"]


def test_a_new_members_crash_counts_as_membership(weekly, estimate):
    prices = weekly.copy()
    prices.iloc[-1, 4] = 0.5 * prices.iloc[-2, 4]
    listed = pd.DataFrame({"institution": list("ABCDE"), "member_from": [None] * 4 + [prices.index[-1]]})
    joined, never = (
        estimate(prices, institutions=listed)["moves"].loc["A"],
        estimate(prices.drop(columns="E"))["moves"].loc["A"],
    )
    assert joined["due_to_volatility"] == pytest.approx(never["due_to_volatility"])
    assert joined["due_to_refit"] < -10 * abs(never["due_to_refit"])
    assert "E joined" in joined["note"]


def test_the_first_possible_forecast_has_no_move(weekly, estimate):
    assert estimate(weekly.tail(105))["moves"][["previous", "change", *PARTS]].isna().all(axis=None)


def test_daily_data_and_an_end_date(weekly, estimate):
    prices = weekly.set_axis(pd.bdate_range("2015-01-05", periods=len(weekly), name="date"))
    now, then = (
        estimate(prices, data={"frequency": "daily", "end": prices.index[t].date(), "exclude": ["E"]}) for t in (-5, -6)
    )
    assert_allclose(
        now["moves"]["previous"], then["forecast"].loc[now["moves"].index, "delta_covar_comparable"], rtol=1e-6
    )


def test_after_a_closed_week_the_move_is_from_the_last_forecast_before_it(weekly, estimate):
    prices = weekly.copy()
    prices.iloc[-2], prices.iloc[-1] = np.nan, 0.8 * prices.iloc[-3]
    moves, then = estimate(prices)["moves"], estimate(prices.iloc[:-2])["forecast"]
    assert_allclose(moves["previous"], then.loc[moves.index, "delta_covar_comparable"], rtol=1e-6)
    assert (moves.loc[list("ABCD"), "due_to_volatility"] < 0).all()
