"""`backtest` as a user calls it, on banks whose true forecasts are known."""

import runpy
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import stats

from covar_core.analyses.backtest.forecast_tests import backtest
from covar_core.analyses.backtest.pooled import PooledSample, pooled_total
from covar_core.errors import DataError, SettingsError

pytestmark = pytest.mark.filterwarnings("error")
STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "size_and_power.py"))
World = STUDY["World"]
KEY = ["institution", "target", "test", "beta"]


@pytest.fixture(scope="module")
def banks():
    frame = World(banks=6, ragged=True).sample(600, np.random.default_rng(0))
    return frame.assign(date=pd.Timestamp("2005-01-07") + pd.to_timedelta(7 * frame["date"], unit="D"))


def series(distress, hit=None, **columns):
    """Forecasts of -2 and -3, and returns that breach them as told."""
    hit = np.zeros(len(distress)) if hit is None else hit
    returns = {"ret": 1 - 4.0 * np.array(distress), "system_ret": 1 - 5.0 * np.array(hit)}
    return pd.DataFrame(returns | {"value_at_risk": -2.0, "covar": -3.0} | columns)


def row(tests, target, test, beta=0.05, institution="*"):
    return tests.set_index(KEY).loc[institution, target, test, beta]


def test_four_columns_are_enough():
    frame = series([1, 0, 0, 0] * 28, hit=[0, 1, 0, 0] * 28)
    tests = backtest(frame, alpha=0.25, beta=0.05, sample="in")
    assert set(tests["beta"]) == {0.05}
    assert set(tests["target"]) == {"var", "covar"}
    assert set(tests["sample"]) == {"in"}
    covar = row(tests, "covar", "kupiec")
    assert (covar["n"], covar["hits"], covar["verdict"]) == (28, 0, "pass")
    assert_allclose(covar[["expected", "statistic"]].astype(float), [1.4, 2.872424], atol=1e-6)
    assert "only too many" in covar["note"]
    assert_allclose(row(tests, "covar", "joint_coverage")["expected"], 112 * 0.25 * 0.05)
    assert row(tests, "covar", "independence")["verdict"] == "not testable"
    assert row(tests, "var", "kupiec")["verdict"] == "pass"
    assert row(tests, "var", "independence")["verdict"] == "reject"


def test_counts_and_statistics_follow_their_definitions(banks):
    tests, known = backtest(banks, betas=[0.25]), banks.dropna()
    distress, w = known["ret"] <= known["value_at_risk"], known["conditional_pit"]
    pool = row(tests, "covar", "kupiec", 0.25)
    assert (pool["n"], pool["missing"]) == (distress.sum(), len(banks) - len(known))
    assert_allclose(pool["statistic"], (distress * ((w <= 0.25) - 0.25)).sum())
    own = known["institution"] == 2
    for target, test, beta, depth, rate in [
        ("covar", "conditional_law", 0.05, distress * (1 - w), 0.05),
        ("coes", "shortfall", 0.25, distress * (w <= 0.25) * (0.25 - w) / 0.25, 0.0125),
    ]:
        z = (depth[own].mean() - rate / 2) / np.sqrt(rate * (1 / 3 - rate / 4) / own.sum())
        assert_allclose(row(tests, target, test, beta, "2")["statistic"], z)
        assert_allclose(row(tests, target, test, beta)["statistic"], (depth - rate / 2).sum())


def test_no_transition_is_counted_across_a_hole():
    dates = pd.date_range("2020-01-03", periods=60, freq="7D")
    frame = series(([0] * 9 + [1, 0, 1]) * 5, date=dates)
    between = np.arange(60) % 12 == 10
    emptied = frame.assign(value_at_risk=frame["value_at_risk"].mask(between))
    holed, absent = (row(backtest(f), "var", "independence") for f in (emptied, frame[~between]))
    transitions = stats.chi2_contingency([[40, 5], [4, 0]], correction=False, lambda_="log-likelihood")
    assert_allclose([holed["statistic"], absent["statistic"]], transitions.statistic)
    assert (holed["n"], holed["missing"], holed["p_value"]) == (55, 5, absent["p_value"])


def test_a_result_depends_on_no_other_row(banks):
    tests = backtest(banks.assign(model="a"))
    other = banks.assign(model="0", date=banks["date"] + pd.Timedelta(days=3))
    mixed = backtest(pd.concat([other, banks.assign(model="a")]).sample(frac=1, random_state=0))
    assert_frame_equal(mixed.query("model == 'a'").reset_index(drop=True), tests, check_exact=True)
    alone = backtest(banks.query("institution == 3"))
    assert_frame_equal(*(t.query("institution == '3'").set_index(KEY)[["p_value"]] for t in (alone, tests)))
    assert not backtest(banks.assign(model="a"), seed=1)["p_value"].equals(tests["p_value"])


def test_the_conditional_pit_is_needed_in_distress_only(banks):
    sparse = banks.assign(conditional_pit=banks["conditional_pit"].where(banks["ret"] <= banks["value_at_risk"]))
    assert_frame_equal(backtest(sparse), backtest(banks))
    sparse.loc[sparse["conditional_pit"].idxmax(), "conditional_pit"] = np.nan
    with pytest.raises(DataError, match="is empty in 1 of them"):
        backtest(sparse)


def test_only_the_var_of_an_eq_model_is_tested(banks):
    assert set(backtest(banks.assign(condition="eq"))["target"]) == {"var"}


def test_nothing_to_learn_from(banks):
    failed = backtest(banks.assign(value_at_risk=np.nan, covar=np.nan, conditional_pit=np.nan))
    assert set(failed["verdict"]) == {"not testable"}
    assert failed["p_value"].isna().all()
    assert row(failed, "var", "kupiec")["missing"] == len(banks)
    calm = row(backtest(series([0] * 30)), "covar", "kupiec")
    assert (calm["verdict"], calm["note"]) == ("not testable", "no period of distress")
    # Four tosses of a coin cannot reach 5%, and six can.
    tosses = [backtest(series([1] * n + [0] * 40, [1] * (n + 40)), beta=0.5) for n in (4, 6)]
    assert [row(t, "covar", "kupiec", 0.5)["verdict"] for t in tosses] == ["not testable", "reject"]


@pytest.mark.parametrize("hits", [4, 8, 20, 24])
def test_thirty_copies_of_a_bank_prove_no_more_than_one(hits):
    """The pooled null is then binomial in the periods."""
    institution, period = (axis.ravel() for axis in np.indices((30, 260)))
    pool = PooledSample.of(institution, period, np.full(260, 30), period)
    tail = min(stats.binom.cdf(hits, 260, 0.05), stats.binom.sf(hits - 1, 260, 0.05))
    assert_allclose(pooled_total(1.0 * (period < hits), pool, 0.05).p_value, 2 * tail, rtol=0.02)


def test_the_pool_sees_clustering():
    rng = np.random.default_rng(0)
    storm = np.repeat(rng.random(100) < 0.1, 5)
    frame = pd.concat(series(storm & (rng.random(500) < 0.5), date=range(500), institution=i) for i in "abcd")
    assert row(backtest(frame), "var", "independence")["verdict"] == "reject"


def test_the_pool_tells_42_percent_from_25():
    rates = STUDY["rejection_rates"](World(), 750, 20, power=STUDY["power_for"](0.42, 0.25), betas=[0.25])
    assert rates.loc[("covar", "kupiec", 0.25), "pool"] >= 70


@pytest.mark.slow
def test_size_on_dependent_banks():
    rates = STUDY["rejection_rates"](World(banks=12), 260, 800)
    assert rates.max().max() <= 7.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(value_at_risk=-f["value_at_risk"]), "multiply by -1"),
        (lambda f: f.assign(covar=-f["covar"]).drop(columns="conditional_pit"), "multiply by -1"),
        (lambda f: f.assign(value_at_risk=100 * f["value_at_risk"]), "one unit"),
        (lambda f: f.assign(ret=100 * f["ret"]), "one unit"),
        (lambda f: f.assign(conditional_pit=f["conditional_pit"] ** 2), "Pass the beta"),
        (lambda f: f.assign(conditional_pit=100 * f["conditional_pit"]), "between 0 and 1"),
        (lambda f: f.drop(columns="covar"), "no column covar"),
        (lambda f: f.drop(columns="date"), "`date` column"),
        (lambda f: f.drop(columns="institution"), "occurs twice"),
        (lambda f: f.assign(date=f["date"].dt.strftime("%d/%m/%Y")), "no readable date"),
        (lambda f: f.assign(ret="n/a"), "row 1 .* not a finite number"),
        (lambda f: f.assign(covar=-np.inf), "not a finite number"),
        (lambda f: f.assign(institution="*"), "reserved"),
        (lambda f: f.assign(model=None), "has no model"),
        (lambda f: f.assign(condition="lt"), "neither"),
        (lambda f: f.iloc[:0], "no rows"),
        (lambda f: f.to_numpy(), "DataFrame"),
    ],
)
def test_bad_frames(banks, change, message):
    with pytest.raises(DataError, match=message):
        backtest(change(banks))


@pytest.mark.parametrize(
    "setting", [{"alpha": 5}, {"beta": "0.05"}, {"betas": [1]}, {"sample": "oos"}, {"draws": 0}, {"seed": -1}]
)
def test_bad_settings(banks, setting):
    with pytest.raises(SettingsError, match=next(iter(setting))):
        backtest(banks, **setting)


def test_a_confidence_level_is_not_taken_for_alpha(banks):
    with pytest.raises(DataError, match=r"Pass 0\.05"):
        backtest(banks, alpha=0.95)
