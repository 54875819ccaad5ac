"""Shocks, against brute-force simulation of the same model; and the names and numbers that people type."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import integrate, stats

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.loading import make_study
from covar_core.models.stored import StoredModels
from covar_core.scenarios.names import find_institution
from covar_core.store import publish as store

MEASURES = ["expected_fall", "value_at_risk_fall", "distress_probability"]
SETTINGS = {
    "risk": {"alpha": 0.1, "beta": 0.025},
    "joint": {"fall": 0.06, "draws": 2**15},
    "uncertainty": {"draws": 0},
    "outputs": {"alternatives": []},
    "copula": {"dynamics": "static"},
}


@pytest.fixture(scope="module")
def run(banks):
    return cc.analyse(
        banks["prices"], progress=False, **SETTINGS, **{k: banks[k] for k in ("market_caps", "institutions")}
    )


@pytest.fixture(scope="module")
def simulated(run):
    """Plain draws from SciPy, through the exact margins: a column for the system and for each member."""
    model, _ = StoredModels(run, run.manifest).joint()
    nu, margins = model.copula.nu, model.margins
    x = stats.multivariate_t(shape=model.copula.correlation, df=nu, seed=0).rvs(1_000_000)
    grid = np.linspace(-12, 12, 4001)
    z = [
        np.interp(own, grid, law.ppf(stats.t.cdf(grid, nu).clip(max=1 - 1e-15)))
        for own, law in zip(x.T, margins.innovations, strict=True)
    ]
    falls = pd.DataFrame(-np.expm1(margins.mu + margins.sigma * np.transpose(z)), columns=model.names)
    return falls.assign(**{"*": falls @ model.weights})


def assert_as_simulated(result, falls, suffix="", free=slice(None)):
    """Within four standard errors. A quantile is judged by the share of draws beyond it."""
    rows, n = result.set_index("institution").loc[free], len(falls)
    mean, quantile, chance = (rows[name + suffix] for name in MEASURES)
    falls, level = falls[rows.index], np.where(rows.index == "*", 0.025, 0.1)
    assert ((mean - falls.mean()).abs() < 4 * falls.std() / n**0.5 + 1e-5).all()
    assert (((falls > quantile).mean() - level).abs() < 4 * (level / n) ** 0.5).all()
    assert (((falls >= 0.06).mean() - chance).abs() < 4 * (chance / n) ** 0.5 + 1e-4).all()


def test_the_baseline_is_the_published_forecast(run, simulated):
    result = cc.shock(run, {"A": -0.1})
    assert_as_simulated(result, simulated, "_baseline")
    assert result["value_at_risk_fall_baseline"][0] == pytest.approx(run["system_risk"]["value_at_risk_fall"].iloc[-1])


def test_the_published_measures_are_those_of_plain_draws(run, simulated):
    tail = simulated[simulated["*"] >= simulated["*"].quantile(0.975)].mean()
    now = run["contributions"].tail(6).set_index("institution")
    assert_allclose(now["mes_fall"], tail[now.index], rtol=0.02)
    assert run["system_risk"]["expected_shortfall_fall"].iloc[-1] == pytest.approx(tail["*"], rel=0.005)
    members = simulated.drop(columns="*")
    fallen = (members >= 0.06).sum(axis=1)
    assert_allclose(run["joint_distress"]["probability"].tail(3), [(fallen >= k).mean() for k in (2, 2, 3)], rtol=0.03)
    crash = ((members >= members.quantile(0.9)).sum(axis=1) >= 5).mean()
    assert run["system_risk"]["crash_probability"].iloc[-1] == pytest.approx(crash, rel=0.05)


@pytest.mark.parametrize(("falls", "band"), [({"A": 0.07}, 0.001), ({"B": 0.05, "E": -0.02}, 0.005)])
def test_a_shock_is_the_conditional_distribution(run, simulated, falls, band):
    result, given = cc.shock(run, {name: -fall for name, fall in falls.items()}), pd.Series(falls)
    near = simulated[((simulated[given.index] - given).abs() < band).all(axis=1)]
    assert len(near) > 500
    assert_as_simulated(result, near, free=simulated.columns.difference(given.index))
    beyond = (simulated[given.index] / given >= 1).all(axis=1).mean()
    assert result["shock_probability"][0] == pytest.approx(beyond, rel=0.1)
    shocked = result[result["shocked"]].set_index("institution")
    assert shocked["expected_fall"].to_dict() == falls == shocked["value_at_risk_fall"].to_dict()


def test_a_rare_shock_is_the_ratio_of_scipy_s_densities(run):
    """No simulation reaches it, and none is exact enough to tell nu from nu + m."""
    model, _ = StoredModels(run, run.manifest).joint()
    margins, correlation, nu = model.margins[:3], model.copula.correlation[:3, :3], model.copula.nu
    first, second, free = model.names[:3]
    row = cc.shock(run, {first: -0.2, second: -0.15}).set_index("institution").loc[free]
    three, two = (stats.multivariate_t(shape=correlation[:k, :k], df=nu) for k in (3, 2))
    for fall, probability in ((row["value_at_risk_fall"], 0.1), (0.06, row["distress_probability"])):
        *given, limit = stats.t.ppf(margins.pit(np.array([0.2, 0.15, fall])), nu)
        below = integrate.quad(lambda x, given=given: three.pdf([*given, x]) / two.pdf(given), -np.inf, limit)[0]
        assert probability == pytest.approx(below, abs=1e-4)


def test_the_typical_falls_behind_a_loss_of_the_system(run, simulated):
    result = cc.shock(run, {"*": "-7%"})
    assert_as_simulated(result, simulated[(simulated["*"] - 0.07).abs() < 0.0005], free=list("ABCDEF"))
    assert result["weight"][1:] @ result["expected_fall"][1:] == pytest.approx(0.07, rel=1e-9)
    assert result["shock_probability"][0] == pytest.approx((simulated["*"] >= 0.07).mean(), rel=0.04)


def test_money_adds_up_and_a_larger_shock_costs_everyone_more(run, banks):
    results = [cc.shock(run, {"A": -fall}).set_index("institution").sort_index() for fall in (0.05, 0.15, 0.3, 0.99)]
    assert (np.diff([result["expected_fall"] for result in results[:3]], axis=0) > 0).all()
    rows = results[1].drop("*")
    assert_allclose(rows["expected_loss"], rows["expected_fall"] * banks["market_caps"].iloc[-1].dropna())
    assert results[1].loc["*", "expected_loss"] == pytest.approx(rows["expected_loss"].sum())
    assert "extrapolated" in results[3].loc["*", "note"]
    assert "beyond the range of the institution's fitted distribution" in results[3].loc["A", "note"]
    assert set(results[0]["note"]) == {""}


def test_a_shock_to_everyone(run):
    system = cc.shock(run, dict.fromkeys("ABCDEF", -0.08)).iloc[0]
    assert system[MEASURES].tolist() == pytest.approx([0.08, 0.08, 1])


def test_a_replay_is_that_period_s_worst_falls_among_today_s_members(run):
    returns = np.expm1(run["returns"].pivot(index="date", columns="institution", values="ret"))
    date = returns.index[(returns.idxmin(axis=1) == "G") & ((returns < 0).sum(axis=1) > 4)][-1]
    replayed = cc.shock(run, replay=f"{date - pd.Timedelta(days=3):%Y-%m-%d}")
    direct = cc.shock(run, returns.loc[date].drop("G").nsmallest(3).to_dict())
    assert_frame_equal(replayed.drop(columns=["note", "replayed_fall"]), direct.drop(columns="note"))
    assert f"period ending {date:%Y-%m-%d}, without G" in replayed["note"][0]
    assert_allclose(replayed["replayed_fall"][1:], -returns.loc[date, replayed["institution"][1:]])
    assert cc.shock(run, replay=date, worst=1)["shocked"].sum() == 1


@pytest.mark.parametrize("typed", ["-30%", "−30 %", "-0.3", "-0,30", "-.3", -0.3, np.float64(-0.3)])
def test_a_return_as_it_is_typed(run, typed):
    assert cc.shock(dict(run), {"jp alder": typed}).set_index("institution").loc["A", "expected_fall"] == 0.3


NAMES = {
    "JPM": "J.P. Morgan",
    "MS": "Morgan Stanley",
    "GLE.FP": "Société Générale",
    "C": "Citigroup",
    "工商银行": "ICBC",
}


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("c", "C"),
        (" JP Morgan ", "JPM"),
        ("jpmorgan", "JPM"),
        ("societe generale", "GLE.FP"),
        ("GLE", "GLE.FP"),
        ("stanley", "MS"),
        ("工商银行", "工商银行"),
    ],
)
def test_a_name_as_it_is_typed(typed, found):
    assert find_institution(typed, NAMES) == found


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"returns": {"Credit Ceder": -0.1}}, r"unknown institution 'Credit Ceder'. The nearest is 'C' \(Credit Cedar"),
        ({"returns": {"credit": -0.1}}, "could be 'B' .*, 'C' "),
        ({"returns": {"": -0.1}}, "unknown institution"),
        ({"returns": {"Gum": -0.1}}, "G is not in the joint model for the next period: no usable price after"),
        ({"returns": {"A": -0.1, "alder": -0.2}}, "named twice"),
        ({"returns": {"A": "30%"}}, r"Write -30% or \+30%"),
        ({"returns": {"A": -30}}, "above -100%"),
        ({"returns": {"A": "-100%"}}, "For a failure, give -99%"),
        ({"returns": {"A": float("nan")}}, "not nan"),
        ({"returns": {"A": True}}, "not True"),
        ({"returns": {"*": 0.1}}, "must be a loss"),
        ({"returns": {"*": -0.99}}, "outside what the model can describe"),
        ({"returns": {"*": -0.1, "A": -0.1}}, "not both"),
        ({"returns": ["A"]}, "as a dictionary"),
        ({}, "either returns"),
        ({"returns": {"A": -0.1}, "replay": "2016-01-08"}, "either returns"),
        ({"returns": {"A": -0.1}, "worst": 2}, "date to replay too"),
        ({"replay": "2008-10-10"}, "outside the sample"),
        ({"replay": "2016-01-08"}, "none of today's members fell"),
        ({"replay": "10/10/2016"}, "not a date"),
        ({"replay": "2016-01-08", "worst": 0}, "at least 1"),
    ],
)
def test_refusals(run, arguments, words):
    with pytest.raises(cc.CovarError, match=words):
        cc.shock(run, **arguments)


def test_the_command_reads_a_stored_run(run, tmp_path, capsys):
    manifest = store.describe_run(tmp_path, make_study(SETTINGS), {}, run, run["returns"]["date"].max(), {})
    store.promote(tmp_path, store.publish(tmp_path, manifest, run, ""))
    assert_frame_equal(expected := cc.shock(cc.open_run(tmp_path), {"C": -0.1}), cc.shock(run, {"C": -0.1}))

    def said(*words, status=0):
        assert main(["shock", *words, "--out", str(tmp_path)]) == status
        return " ".join("".join(capsys.readouterr()).split())

    words = said("credit cedar=-10%")
    assert "Credit Cedar Group falls by 10.0%" in words
    assert f"The system {100 * expected['expected_fall'][0]:.1f} " in words
    assert "co-movement, not contagion" in words
    assert "the system falls by 7.0%" in said("--system", "-7%")
    worst = run["returns"].groupby("date")["ret"].mean().idxmin()
    assert "Actual fall" in said("--replay", f"{worst:%Y-%m-%d}", "--worst", "2")
    assert "in quotes if the name has spaces" in said("Credit", "Cedar=-10%", status=2)


def test_a_run_of_the_first_release_says_what_to_do():
    first = min((Path(__file__).parents[1] / "release/stores").iterdir())
    with pytest.raises(cc.CovarError, match="earlier releases have no joint model"):
        cc.shock(cc.open_run(first), {"A": -0.1})
