"""The joint model walking forward, on simulated banks."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

import covar_core as cc
from covar_core.analyses.joint import margins
from covar_core.analyses.joint.daily import DailyScores
from covar_core.analyses.joint.dependence import Dependence, Tuning
from covar_core.analyses.joint.members import Span
from covar_core.copulas.correlation import one_factor, to_correlation
from covar_core.errors import FitError
from covar_core.margins.fit import restore_fit
from covar_core.margins.history import ReturnHistory
from covar_core.margins.window import MarginWindow
from covar_core.models.stored import StoredModels

HISTORIES = ("system_risk", "contributions", "group_contributions", "joint_distress")
OUTCOMES = ["observed_fall", "pit", "log_score", "log_score_static", "log_score_dcc", "crash_observed", "observed"]


def last(tables, name="contributions"):
    return tables[name][tables[name]["date"] == tables[name]["date"].max()].set_index("institution")


def found(tables, rule):
    return tables["findings"][tables["findings"]["rule"] == rule]


def test_it_forecasts_every_period_after_the_104th_and_the_next(tables):
    system, dates = tables["system_risk"], np.sort(tables["returns"]["date"].unique())
    assert system["origin"].tolist() == list(dates[103:])
    assert ((system["date"] - system["origin"]).dt.days == 7).all()
    assert system[OUTCOMES[:-1]].isna().any(axis=1).tolist() == [False] * (len(system) - 1) + [True]


def test_contributions_add_up(tables, banks):
    rows, system = tables["contributions"], tables["system_risk"].set_index("date")
    assert_allclose(rows.groupby("date")[["share", "weight"]].sum(), 1, atol=1e-12)
    shortfall = (rows["weight"] * rows["mes_fall"]).groupby(rows["date"]).sum()
    assert_allclose(shortfall, system["expected_shortfall_fall"], rtol=1e-12)
    caps = banks["market_caps"].stack().loc[list(zip(rows["origin"], rows["institution"], strict=True))].to_numpy()
    assert_allclose(rows["expected_loss"], rows["mes_fall"] * caps, rtol=1e-12)
    assert_allclose(rows["weight"], caps / pd.Series(caps).groupby(rows["date"]).transform("sum"), rtol=1e-12)
    assert last(tables)["share"].is_monotonic_decreasing
    assert last(tables)["contribution_rank"].tolist() == [1, 2, 3, 4, 5, 6]
    country = tables["group_contributions"].query("name == 'YY'").iloc[-1]
    own = last(tables).loc[["C", "D", "E"]]
    assert_allclose(country[["share", "expected_loss"]].astype(float), own[["share", "expected_loss"]].sum())
    assert country["mes_fall"] == pytest.approx(np.average(own["mes_fall"], weights=own["weight"]))


def test_what_was_observed(joint, banks):
    tables = joint(**banks, joint={"draws": 2048, "fall": 0.04})
    rows = tables["contributions"].merge(tables["returns"], on=["date", "institution"]).dropna(subset="ret")
    rows = rows.assign(fall=-np.expm1(rows["ret"])).groupby("date")
    system = tables["system_risk"].set_index("date")[:-1]
    assert_allclose(system["observed_fall"], rows.apply(lambda r: np.average(r["fall"], weights=r["weight"])))
    assert (hit := system["observed_fall"] >= system["value_at_risk_fall"]).any()
    assert hit.equals(system["pit"] <= 0.05)
    fallen, distress = rows["fall"].agg(lambda falls: (falls >= 0.04).sum()), tables["joint_distress"].dropna()
    for event, least in (("2", 2), ("quarter", system["members"] / 4), ("half", system["members"] / 2)):
        own = distress[distress["at_least"] == event]
        assert own["observed"].tolist() == (fallen >= least).tolist()
        assert own["observed"].any()


def test_members_enter_and_leave_as_was_known(tables):
    dates = tables["contributions"].groupby("institution")["origin"].agg(list)
    returns = tables["returns"].dropna(subset="ret").groupby("institution")["date"].agg(list)
    assert dates["G"][-1] == returns["G"][-1]
    assert returns["F"][103] <= dates["F"][0] < returns["F"][103 + 13]
    assert set(dates["A"]) - set(dates["C"]) == set(returns["A"]) - set(returns["C"]) != set()
    assert tables["system_risk"]["coverage"].iloc[0] < 1 == tables["system_risk"]["coverage"].iloc[-1]


def test_a_member_s_dates_count(joint, banks):
    until = banks["institutions"].assign(member_until=[pd.Timestamp("2017-06-14")] + [pd.NaT] * 6)
    rows = joint(**banks | {"institutions": until})["contributions"]
    assert rows.loc[rows["institution"] == "A", "date"].max() == pd.Timestamp("2017-06-16")


@pytest.mark.parametrize("days", [5 * 105, 5 * 118, 5 * 131 + 2, 5 * 132, 5 * 162])
def test_no_look_ahead_to_the_bit(joint, banks, tables, days):
    """Cut at the first forecast, at a refit, in mid-week, during a suspension and just after a member's end."""
    cut = joint(**banks | {name: banks[name][:days] for name in ("prices", "market_caps")})
    for name in HISTORIES:
        early, whole = cut[name], tables[name][: len(cut[name])]
        past = early["date"] < early["date"].max()
        assert_frame_equal(early[past], whole[past], check_exact=True)
        assert_frame_equal(*(t.drop(columns=OUTCOMES, errors="ignore") for t in (early, whole)), check_exact=True)


def test_the_order_of_columns_and_the_workers_change_nothing(joint, banks, tables):
    shuffled = {name: banks[name][list("GCEAFBD")] for name in ("prices", "market_caps")}
    other = joint(**banks | shuffled, workers=3, uncertainty={"draws": 19})
    for name in (*HISTORIES, "contribution_intervals", "contribution_moves", "joint_margins", "joint_correlation"):
        assert_frame_equal(other[name], tables[name], check_exact=True)


def test_a_slip_that_is_undone_within_the_week_hardly_shows(joint, banks, tables):
    """Kept, it would silence that bank's daily returns for months."""
    prices = banks["prices"].copy()
    prices.iloc[-58, 0] *= 100
    other = joint(**banks | {"prices": prices})["joint_correlation"]
    assert_allclose(other["correlation"], tables["joint_correlation"]["correlation"], atol=0.01)


@pytest.mark.parametrize("refit_every", [13, 5])
def test_the_backtest_s_margins_are_used_and_not_fitted_again(joint, banks, monkeypatch, refit_every):
    prices, sizes = banks["prices"][["A", "B", "D"]], []
    settings = {"backtest": {"window": 130, "refit_every": refit_every, "draws": 99}, "joint": {"draws": 2048}}
    alone = joint(prices, **settings)

    class Counted(MarginWindow):
        def select(self, settings):
            sizes.append(self.origin)
            return super().select(settings)

    monkeypatch.setattr(margins, "MarginWindow", Counted)
    quick = {"copula": {"dynamics": "static"}, "outputs": {"alternatives": []}, "uncertainty": {"draws": 0}}
    whole = cc.analyse(prices, progress=False, **settings, **quick)
    assert min(sizes) == 104
    assert max(sizes) < 130
    assert_frame_equal(whole["contributions"], alone["contributions"], check_exact=True)


def test_the_recursion_is_the_formula():
    rng, periods, tuning = np.random.default_rng(3), np.repeat(np.arange(34), 3), Tuning(8.0, 0.5, 0.9, 0.6)
    x, days = (rng.standard_normal((n, 4)) + rng.standard_normal((n, 1)) for n in (34, periods.size))
    dependence = Dependence(stats.norm.cdf(x), 30, DailyScores(days, periods, np.arange(4)), np.ones(34))
    sample = to_correlation(x[:30].T @ x[:30])
    moments, expected = 0.7 * sample + 0.3 * one_factor(sample), []
    for period in range(34):
        expected.append(0.4 * (sample + one_factor(sample)) / 2 + 0.6 * to_correlation(moments))
        moments = 0.9 * moments + 0.1 * np.mean([np.outer(day, day) for day in days[periods == period]], axis=0)
    assert_allclose(list(dependence.correlations(tuning)), expected[30:], atol=1e-9)


@pytest.mark.slow
def test_recovery_of_a_known_system(joint):
    """Two blocks, which one factor cannot describe, with constant volatility and known contributions.

    One sample's `mes_fall` has a standard error of 6%, so four are averaged. SciPy's draws would differ between
    processors, since this matrix has repeated eigenvalues.
    """
    volatility = np.array([0.02, 0.03, 0.04, 0.02, 0.03, 0.05])
    truth = 0.2 + 0.5 * np.kron(np.eye(2), np.ones((3, 3))) + 0.3 * np.eye(6)

    def returns(size, seed):
        rng = np.random.default_rng(seed)
        normal = rng.standard_normal((size, 6)) @ np.linalg.cholesky(truth).T
        return volatility * normal * np.sqrt(4 / rng.chisquare(6, (size, 1)))

    dates = pd.date_range("1980-01-04", periods=2001, freq="7D", name="date")
    samples = [pd.DataFrame(100 * np.exp(returns(2001, n).cumsum(axis=0)), dates, list("ABCDEF")) for n in range(4)]
    runs = [joint(prices, backtest={"window": 1000, "refit_every": 100}) for prices in samples]
    system = pd.concat(tables["system_risk"].tail(1000) for tables in runs)
    assert system["nu"].median() == 6
    for tables in runs:  # Shrinkage biases the matrix towards one factor, but most of that one's error must be gone.
        error = tables["joint_correlation"]["correlation"] - truth.ravel()
        assert np.linalg.norm(error) < np.linalg.norm(one_factor(truth) - truth) / 3

    falls = -np.expm1(returns(400_000, seed=4))
    tail = falls[falls.mean(axis=1) >= np.quantile(falls.mean(axis=1), 0.95)]
    contributions = pd.concat(tables["contributions"].tail(6000) for tables in runs)
    assert_allclose(contributions.groupby("institution")["mes_fall"].mean(), tail.mean(axis=0), rtol=0.1)
    assert system["expected_shortfall_fall"].mean() == pytest.approx(tail.mean(), rel=0.06)
    assert (system["pit"] <= 0.05).mean() == pytest.approx(0.05, abs=0.02)


def test_daily_prices_follow_a_jump_in_correlation_sooner_than_the_rivals(joint):
    rng, days = np.random.default_rng(4), 5 * 200
    loading = np.where(np.arange(days) < 5 * 150, 0.3, 0.9)[:, None]
    z = loading * rng.standard_normal((days, 1)) + np.sqrt(1 - loading**2) * rng.standard_normal((days, 6))
    prices = pd.DataFrame(100 * np.exp(0.01 * z.cumsum(axis=0)), pd.bdate_range("2015-01-05", periods=days))
    tables = joint(prices.set_axis(list("ABCDEF"), axis=1))
    scores = tables["system_risk"].tail(50).mean(numeric_only=True)
    assert scores["log_score"] > scores["log_score_dcc"] > scores["log_score_static"]
    assert tables["joint_correlation"].query("institution != other")["correlation"].mean() > 0.65


@pytest.mark.parametrize("name", list("ABCDEF"))
def test_a_bank_that_crashes_rises_in_mes_fall(joint, banks, tables, name):
    crashed = {table: banks[table].copy() for table in ("prices", "market_caps")}
    for frame in crashed.values():
        frame.loc[frame.index[-3:], name] *= [0.85, 0.75, 0.7]
    after = joint(**banks | crashed)
    assert last(after).loc[name, "mes_fall"] > 1.2 * last(tables).loc[name, "mes_fall"]
    move = after["contribution_moves"].set_index("institution").loc[name]
    assert move["due_to_weight"] < 0 < move["due_to_volatility"]


def test_a_margin_that_would_forecast_a_calm_rebound_is_not_taken_over():
    returns = np.r_[0.03 * np.random.default_rng(0).standard_normal(120), -0.4, np.nan]
    params = {"mu": 0.001, "ar1": -0.2, "omega": 9e-5, "alpha1": 0.0, "gamma1": 0.0, "beta1": 0.9}
    fit = restore_fit(params, {}, cc.make_innovation("normal"), returns[:120], loglik=0.0, converged=True)
    forecast = margins.SpanMargin.of(fit, ReturnHistory.of(returns), Span(0, 120, 122)).forecast
    assert forecast.mu.tolist() == [0.001, 0.001]
    variance = 0.01 * returns[:120].var() + 0.06 * 0.401**2 + 0.93 * forecast.sigma[0] ** 2
    assert forecast.sigma[1] ** 2 == pytest.approx(variance)


def test_a_share_s_change_is_split_by_its_causes(joint, banks, tables):
    moves, rows = tables["contribution_moves"].set_index("institution"), tables["contributions"]
    shares = rows.pivot(index="date", columns="institution", values="share").tail(2).dropna(axis=1)
    assert_allclose(moves[["previous", "share"]].T, shares, rtol=1e-12)
    assert_allclose(moves.filter(like="due_to").sum(axis=1), moves["change"], atol=1e-14)

    assert_allclose(joint(banks["prices"])["contribution_moves"]["due_to_weight"], 0, atol=1e-14)
    caps = banks["market_caps"].copy()
    caps.iloc[-2:, 0] *= 1.4  # A share issue.
    issued = joint(**banks | {"market_caps": caps})["contribution_moves"].set_index("institution").loc["A"]
    assert issued["due_to_weight"] > 0.05
    assert issued["due_to_weight"] == pytest.approx(issued["change"] - moves.loc["A", "change"], abs=0.01)


def test_the_parts_add_up_when_a_member_has_just_left(joint, banks):
    moves = joint(**banks | {name: banks[name][:-95] for name in ("prices", "market_caps")})["contribution_moves"]
    assert "G" not in set(moves["institution"])
    assert_allclose(moves.filter(like="due_to").sum(axis=1), moves["change"], atol=1e-14)
    assert moves["due_to_weight"].sum() == pytest.approx(1 - moves["previous"].sum())


def test_intervals_surround_the_estimates(tables):
    rows = tables["contribution_intervals"].set_index("institution").join(last(tables).add_prefix("published_"))
    for name in ("share", "mes_fall"):
        assert_allclose(rows[name], rows[f"published_{name}"], rtol=1e-12)
        assert ((rows[f"{name}_lower"] < rows[name]) & (rows[name] < rows[f"{name}_upper"])).all()
    assert rows["published_contribution_rank"].between(rows["rank_lower"], rows["rank_upper"]).all()
    assert rows.loc["A", "rank_upper"] < rows.loc["F", "rank_lower"]


def test_a_stored_model_gives_the_published_numbers(tables):
    forecast, measures = StoredModels(tables, {"settings": {}}).joint()
    tail = forecast.simulate(measures.simulation).tail(measures.beta)
    assert_allclose(tail.mes, last(tables)["mes_fall"][forecast.names], rtol=1e-12)


def test_past_the_limit_the_largest_are_modelled(joint, banks):
    tables, caps = joint(**banks, joint={"draws": 2048, "max_members": 3}), banks["market_caps"].iloc[-1].dropna()
    origin = tables["system_risk"]["origin"].iloc[-1 - (180 - 104) % 13]
    largest = banks["market_caps"].loc[origin].nlargest(3).index
    assert set(last(tables).index) == set(largest)
    assert (share := caps[largest].sum() / caps.sum()) == pytest.approx(tables["system_risk"]["coverage"].iloc[-1])
    assert f"3 of 6 active members, {share:.1%} of the system" in found(tables, "joint_partial")["message"].item()


def test_missing_caps_are_carried_then_dropped_and_reported(joint, banks, tables):
    caps = banks["market_caps"].copy()
    caps.iloc[-10:, 0] = np.nan
    carried = joint(**banks | {"market_caps": caps})
    assert_allclose(last(carried)["weight"], last(tables)["weight"], rtol=1e-12)
    assert found(carried, "joint_weights")[["severity", "value"]].to_numpy().tolist() == [["warning", 2]]

    caps.iloc[-100:, 0] = np.nan
    dropped = joint(**banks | {"market_caps": caps}, uncertainty={"draws": 19})
    assert last(dropped).loc["A"].notna()[["mes_fall", "weight", "share"]].tolist() == [True, False, False]
    assert last(dropped)["share"].sum() == pytest.approx(1)
    assert "gave it no weight" in set(found(dropped, "joint_weights")["action"])

    caps.iloc[-100:] = np.nan
    equal = joint(**banks | {"market_caps": caps})
    assert_allclose(last(equal)["weight"], 1 / 6)
    assert equal["system_risk"]["weighting"].iloc[[0, -1]].tolist() == ["cap", "equal"]
    assert "used equal weights" in set(found(equal, "joint_weights").query("severity == 'warning'")["action"])


def test_a_daily_study(joint, banks):
    """Its holidays are no exits, and without finer prices the model is DCC."""
    system = joint(banks["prices"].iloc[:200, :5], data={"frequency": "daily"})["system_risk"]
    assert set(system["members"]) == {5}
    assert set(system["fall"]) == {0.05}
    assert system["log_score"].equals(system["log_score_dcc"])


def test_too_few_members_skip_it_and_the_run_goes_on(banks):
    tables = cc.analyse(banks["prices"][["A", "B"]], progress=False, uncertainty={"draws": 0})
    assert "system_risk" not in tables
    assert len(tables["forecast"]) == 2
    assert "needs 3 active members, and the study has 2" in found(tables, "joint_skipped")["message"].item()


def test_too_few_members_at_the_end_leave_the_history_without_a_headline(joint, banks, show):
    tables = joint(banks["prices"][["A", "B", "G"]])
    assert tables["system_risk"]["date"].max() < tables["returns"]["date"].max()
    assert found(tables, "joint_skipped")["severity"].tolist() == ["warning"]
    assert "The joint model has no forecast for the next week" in show("contributions", tables)
    with pytest.raises(cc.CovarError, match="no joint model for the next period"):
        cc.shock(tables, {"A": -0.1})


def test_a_margin_that_fails_costs_only_its_member(joint, banks, monkeypatch):
    first = np.log(banks["prices"]["B"].iloc[9] / banks["prices"]["B"].iloc[4])

    class Failing(MarginWindow):
        def select(self, settings):
            if np.isclose(self.history.ret[0], first):
                raise FitError("no margin converged")
            return super().select(settings)

    monkeypatch.setattr(margins, "MarginWindow", Failing)
    tables = joint(**banks)
    assert found(tables, "joint_margin_failed")["institution"].tolist() == ["B"]
    assert found(tables, "joint_partial")["action"].tolist() == ["left out B"]
    assert last(tables)["share"].sum() == pytest.approx(1)


def test_it_can_be_switched_off(joint, banks):
    assert not set(HISTORIES) & set(joint(**banks, joint={"enabled": False}))
