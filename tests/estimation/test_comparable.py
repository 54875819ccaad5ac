"""An institution's rank must follow from its dependence, and not from which system it is left out of."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import covar_core as cc

LEVELS = {"alpha": 0.03, "beta": 0.1}
LEAN = {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}, "risk": LEVELS}


@pytest.mark.parametrize("missing", [slice(None, 150), slice(200, None)])
def test_when_an_institution_lists_or_ends_leaves_its_systems_margin_as_it_was(synthetic, missing):
    prices = synthetic["prices"].copy()
    prices.iloc[missing, 0] = np.nan
    whole, part = (cc.estimate(p, **LEAN) for p in (synthetic["prices"], prices))
    columns = ["system_mu", "system_sigma"]
    for table in ("risk", "forecast"):
        before, after = (t[table].query("institution == 'SIM01'").set_index("date")[columns] for t in (whole, part))
        pd.testing.assert_frame_equal(after, before.loc[after.index], check_exact=True)


def portfolio(prices):
    return np.log(prices.pct_change().mean(axis=1) + 1).iloc[1:]


def test_it_is_the_institutions_copula_on_the_margin_of_all_members(synthetic):
    prices = synthetic["prices"].copy()
    prices.iloc[:60, 0] = np.nan
    groups = {"named": {"pair": ["SIM02", "SIM03"]}, "families": ["clayton"]}
    tables, margin = cc.estimate(prices, groups=groups, **LEAN), cc.fit_margin(portfolio(prices))
    sigma = pd.Series(margin.extend()[1], prices.index + pd.Timedelta(weeks=1))

    def by_hand(copula, date, **more):
        stressed, base = (cc.covar(copula, margin.law, alpha=alpha, beta=0.1, **more) for alpha in (0.03, 0.5))
        return pytest.approx(
            sigma[date] * (stressed - base), rel=1e-4
        )  # Two searches, on returns that differ by 1e-16.

    for row in pd.concat([tables["forecast"], tables["risk"].iloc[::300]]).itertuples():
        copula = cc.make_copula("student", rho=row.param_rho, nu=row.param_nu)
        assert row.delta_covar_comparable == by_hand(copula, row.date)
    copula = cc.make_copula("clayton", theta=tables["group_fits"]["param_theta"].item())
    for row in tables["group_risk"].iloc[[0, 100, -1]].itertuples():
        assert row.delta_covar_comparable == by_hand(copula, row.date, distressed=2)


@pytest.mark.parametrize("system", [{"leave_out": False}, {"kind": "column", "column": "SIM05"}])
def test_with_one_system_for_all_the_two_are_equal(synthetic, system):
    groups, settings = {"named": {"pair": ["SIM02", "SIM03"]}}, LEAN | {"uncertainty": {"draws": 19}}
    tables = cc.estimate(synthetic["prices"], system=system, groups=groups, **settings)
    for name in ("risk", "forecast", "group_risk", "uncertainty"):
        assert tables[name]["delta_covar_comparable"].equals(tables[name]["delta_covar"])
    assert tables["uncertainty"]["delta_covar_comparable_lower"].equals(tables["uncertainty"]["delta_covar_lower"])
    assert len({*tables["forecast"]["system_sigma"], tables["group_risk"]["system_sigma"].iloc[-1]}) == 1
    if "leave_out" in system:
        assert_allclose(tables["returns"].query("institution == 'SIM01'")["system_ret"], portfolio(synthetic["prices"]))


def test_a_bank_that_crashes_keeps_its_rank_its_tier_and_its_move(synthetic):
    prices, settings = synthetic["prices"].copy(), {"copula": {"dynamics": "static"}, "uncertainty": {"draws": 19}}
    first = cc.estimate(prices, **LEAN | settings)["forecast"]["institution"][0]
    prices.loc[prices.index[-1], first] *= 0.7
    tables = cc.estimate(prices, **LEAN | settings)
    forecast, intervals, moves = (
        tables[name].set_index("institution") for name in ("forecast", "uncertainty", "moves")
    )
    assert forecast["delta_covar"].rank()[first] >= 4, "its own system has not seen the crash"
    assert forecast.loc[first, "risk_rank"] <= 2
    assert intervals.loc[first, ["rank_lower", "tier"]].tolist() == [1, 1]
    assert moves.loc[first, "change"] < 0.8 * moves["change"].median() < 0
    for name in ("delta_covar", "delta_covar_comparable"):
        assert intervals[name].between(intervals[f"{name}_lower"], intervals[f"{name}_upper"]).all()


@pytest.mark.slow
def test_ranks_on_us_financials_survive_a_crash_and_late_listings(real_data):
    prices = cc.read_prices(real_data / "us_financials/prices.csv").drop(columns=["LEH", "FNMA", "FMCC"])
    prices = prices.loc[:"2019-12-27"]

    def forecast(table):
        return cc.estimate(table, **LEAN | {"risk": {}})["forecast"].set_index("institution")

    before = forecast(prices)
    changes = {
        "JPM": prices["JPM"].where(prices.index < "2019-12-27", 0.7 * prices["JPM"]),
        "AXP": prices["AXP"].loc["2014":],
        "ALL": prices["ALL"].loc["2011":],
    }
    for name, column in changes.items():
        after = forecast(prices.assign(**{name: column}))
        assert abs(after.loc[name, "risk_rank"] - before.loc[name, "risk_rank"]) <= 3
        assert after.loc[name, "system_sigma"] == before.loc[name, "system_sigma"]
