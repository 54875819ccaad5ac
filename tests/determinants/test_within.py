import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from numpy.testing import assert_allclose

from covar_core.analyses.determinants.within import fit_within
from covar_core.errors import FitError

pytestmark = pytest.mark.filterwarnings("ignore:::pyfixest")

TERMS = ["a", "b", "c"]


def unbalanced(seed=1, institutions=25, periods=60):
    rng = np.random.default_rng(seed)
    i, t = (grid.ravel() for grid in np.meshgrid(range(institutions), range(periods)))

    def draw():
        trend = rng.normal(size=institutions)[i] * t / periods
        return 2 * trend + rng.normal(size=periods)[t] + rng.normal(size=len(i))

    data = pd.DataFrame({"i": i, "t": t} | {name: draw() for name in TERMS})
    data["y"] = 0.1 * data["a"] - 0.2 * data["b"] + draw() + i
    return data[(rng.random(len(i)) > 0.2) & (t >= i)].reset_index(drop=True)


def fit(data, terms=TERMS, **options):
    y, i, t = (data[name].to_numpy() for name in "yit")
    return fit_within(y, data[terms], i, t, **{"bandwidth": 4} | options)


def inference(result, kind):
    return np.array([getattr(result, kind).test(row, result.coef) for row in np.eye(len(result.coef))]).T


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("shape", [(25, 60), (40, 20)])
def test_equal_to_pyfixest_on_an_unbalanced_panel(shape, time_effects):
    data = unbalanced(1, *shape)
    data = data[data.groupby("i")["y"].transform("size") > 1]
    data = data[data.groupby("t")["y"].transform("size") > 1]
    formula = "y ~ a + b + c | i" + " + t" * time_effects
    ours = fit(data, time_effects=time_effects)
    theirs = pf.feols(formula, data, vcov={"CRV1": "i + t"})
    assert not ours.clustered.repaired
    assert_allclose(ours.coef, theirs.coef(), rtol=1e-6)
    assert_allclose(inference(ours, "clustered"), [theirs.se(), theirs.pvalue()], rtol=1e-6, atol=1e-12)
    assert_allclose([ours.adj_r2, ours.adj_r2_within], [theirs._adj_r2, theirs._adj_r2_within], rtol=1e-6)


def with_gaps():
    """Three periods are empty, and the rows are in no order."""
    return unbalanced().query("t not in (20, 21, 40)").sample(frac=1, random_state=0).eval("t = t + 2000")


def in_two_eras():
    """No institution links the eras, so one more time effect is redundant."""
    return unbalanced().query("(i < 10 and t < 30) or (i >= 10 and t >= 33)")


def narrow():
    """A period has fewer rows than there are regressors."""
    return unbalanced(institutions=3, periods=80).query("i < 2 or t % 3 == 0")


@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("panel", [with_gaps, in_two_eras, narrow])
def test_equal_to_least_squares_with_dummies_and_sums_over_pairs_of_rows(panel, time_effects):
    data = panel()
    ours, n, (y, i, t) = fit(data, time_effects=time_effects), len(data), (data[name].to_numpy() for name in "yit")
    dummies = np.column_stack([ids[:, None] == np.unique(ids) for ids in ((i, t) if time_effects else (i,))]) * 1.0
    design = np.column_stack([data[TERMS], dummies])
    solver = np.linalg.pinv(design, rcond=1e-10)
    residuals = y - design @ solver @ y
    influence, apart = solver[:3] * residuals, np.abs(t[:, None] - t)

    def covariance(weights, groups):
        return influence @ weights @ influence.T * groups / (groups - 1) * (n - 1) / (n - 4)

    clustered = ours.clustered.unrepaired if ours.clustered.repaired else ours.clustered.matrix
    assert_allclose(ours.coef, solver[:3] @ y, rtol=1e-9)
    assert_allclose(clustered, covariance((i[:, None] == i) | (apart == 0), min(len(set(i)), len(set(t)))), rtol=1e-9)
    assert_allclose(ours.driscoll_kraay.matrix, covariance(np.maximum(0, 1 - apart / 5), len(set(t))), rtol=1e-9)
    effects = np.linalg.matrix_rank(dummies)
    totals = np.array(
        [y.var(ddof=1), np.linalg.norm(y - dummies @ np.linalg.lstsq(dummies, y)[0]) ** 2 / (n - effects)]
    )
    unexplained = residuals @ residuals / (n - effects - 3)
    assert_allclose([ours.adj_r2, ours.adj_r2_within], 1 - unexplained / totals, rtol=1e-9)


def test_a_nearly_collinear_regressor_is_kept():
    """With its own effects, PanelOLS would refuse it."""
    data = unbalanced()
    plain, near = fit(data), fit(data.assign(c=data["a"] + 3e-6 * data["c"]))
    assert near.terms == TERMS
    assert_allclose(near.coef[1:] * [1, 3e-6], plain.coef[1:], rtol=1e-7)


def test_a_negative_variance_gives_no_p_value():
    data = pd.DataFrame(
        {
            "y": [8.0, 6, 5, 2, 3, 0, 0, 0, 1, 8, 6, 9, 5, 6, 9, 7],
            "a": [6.0, 5, 5, 9, 2, 8, 6, 0, 3, 8, 5, 0, 7, 7, 8, 1],
            "i": np.repeat(range(4), 4),
            "t": np.tile(range(4), 4),
        }
    )
    result = fit(data, ["a"])
    assert_allclose(result.coef, [-0.125541], atol=5e-7)
    assert result.clustered.repaired
    assert_allclose(inference(result, "clustered"), [[0], [np.nan]])
    assert 0 < inference(result, "driscoll_kraay")[1, 0] < 1


def test_the_repair_clips_pyfixests_eigenvalues():
    rng, repairs = np.random.default_rng(0), 0
    for _ in range(10):
        data = pd.DataFrame(rng.normal(size=(30, 4)), columns=["y", *TERMS])
        data = data.assign(i=np.repeat(range(5), 6), t=np.tile(range(6), 5))
        values, vectors = np.linalg.eigh(pf.feols("y ~ a + b + c | i", data, vcov={"CRV1": "i + t"})._vcov)
        result = fit(data)
        assert result.clustered.repaired == (values[0] < 0)
        assert_allclose(result.clustered.matrix, (vectors * np.maximum(values, 0)) @ vectors.T, rtol=1e-6)
        repairs += result.clustered.repaired
    assert 0 < repairs < 10


def test_units_change_no_p_value():
    data = unbalanced()
    plain, scaled = fit(data), fit(data.assign(a=data["a"] * 1e12, b=data["b"] * 1e-8))
    assert_allclose(scaled.coef * [1e12, 1e-8, 1], plain.coef, rtol=1e-9)
    for kind in ("clustered", "driscoll_kraay"):
        assert_allclose(inference(scaled, kind)[1], inference(plain, kind)[1], rtol=1e-7)


def test_absorbed_and_collinear_regressors_are_named_and_dropped():
    data = unbalanced()
    data = data.assign(fixed=data["i"] * 0.1, zero=0.0, both=data["a"] - 3 * data["c"] + data["i"])
    data["common"] = np.sin(data["t"])
    result = fit(data, ["fixed", *TERMS, "zero", "both", "common"], time_effects=True)
    absorbed = "absorbed by the institution and time effects"
    assert result.dropped == dict.fromkeys(["fixed", "zero", "common"], absorbed) | {"both": "collinear with a, c"}
    assert_allclose(result.clustered.matrix, fit(data, time_effects=True).clustered.matrix, rtol=1e-9)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        (lambda data: data.query("i == 3"), "at least two institutions"),
        (lambda data: data.assign(y=data["i"] * 0.1), "no variation in the dependent"),
        (lambda data: data.assign(a=1.0, b=data["i"], c=0.0), "absorb every regressor"),
        (lambda data: data.query("i < 2").groupby("i").tail(2), "too few"),
    ],
)
def test_an_impossible_regression_says_why(change, reason):
    with pytest.raises(FitError, match=reason):
        fit(change(unbalanced()))


@pytest.mark.parametrize("seed", range(5))
def test_two_periods_give_no_driscoll_kraay_error_and_so_no_stars(seed):
    rng = np.random.default_rng(seed)
    x, institution, period = pd.DataFrame({"x": rng.normal(size=8)}), np.repeat(range(4), 2), np.tile([0, 1], 4)
    fit = fit_within(rng.normal(size=8), x, institution, period, bandwidth=4)
    error, p_value = fit.driscoll_kraay.test(np.ones(1), fit.coef)
    assert error == 0
    assert np.isnan(p_value)
