"""The recursions, against a plain Python version of their formulas."""

import dataclasses

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, special, stats

import covar_core as cc
from covar_core.config.models import CopulaSettings
from covar_core.copulas import selection
from covar_core.copulas.copula import Copula
from covar_core.copulas.path import is_explosive
from covar_core.copulas.pits import Pits
from covar_core.copulas.registry import all_dynamics, all_families, get_family

MOVING = [name for name, family in all_families().items() if family.links]
RECURSIONS = [name for name, dynamics in all_dynamics().items() if dynamics.starts]
TANH, ONE_PLUS_EXP = (lambda f: np.tanh(f / 2)), (lambda f: 1 + np.exp(f))
LEVELS = {"gaussian": TANH, "student": TANH, "amh": TANH, "clayton": np.exp, "frank": lambda f: f}
LEVELS |= {"gumbel": ONE_PLUS_EXP, "joe": ONE_PLUS_EXP, "bb7": special.expit}


def copula_at(family, f, params):
    level = LEVELS[family.removeprefix("survival_")](f)
    values = (1 / np.log2(2 - level[0]), -1 / np.log2(level[1])) if family == "bb7" else (level[0],)
    return Copula(get_family(family), (*values, *([params["nu"]] if "nu" in params else [])))


def textbook(family, dynamics, params, start, draw, n, forcing="distance"):
    """Yields each period's copula and pair. `draw(t, copula)` supplies the pair."""
    suffixes = ("_upper", "_lower") if family == "bb7" else ("",)
    omega, b, a = (np.array([params[name + suffix] for suffix in suffixes]) for name in ("omega", "b", "a"))
    f, shocks, level = np.array(start, dtype=float), [], LEVELS[family.removeprefix("survival_")]
    for t in range(n):
        copula = copula_at(family, f, params)
        u, v = draw(t, copula)
        yield copula, u, v
        if dynamics == "gas":
            at = lambda shift: copula_at(family, f + shift, params).logpdf(u, v)  # noqa: B023, E731
            f = omega + b * f + a * np.nan_to_num([(at(e) - at(-e)) / 2e-5 for e in 1e-5 * np.eye(f.size)])
            continue
        if family in ("gaussian", "student"):
            shocks.append(np.prod(special.stdtrit(params.get("nu", 1e300), [u, v])))
        else:
            shocks.append(abs(u - v) if forcing == "distance" else u * v)
        if not np.isnan(shocks[-10:]).all():
            f = omega + b * (level(f) if dynamics == "patton_level" else f) + a * np.nanmean(shocks[-10:])


@pytest.fixture(scope="module")
def pairs():
    return swinging(0.5)


def swinging(mean):
    """Dependence that swings, with single missing pairs and a gap longer than the recursions' memory."""
    rng = np.random.default_rng(5)
    rho = mean + 0.35 * np.sin(np.arange(260) / 25)
    x, y = rng.normal(size=(2, 260))
    u, v = stats.t.cdf(np.array([x, rho * x + np.sqrt(1 - rho**2) * y]) / np.sqrt(rng.chisquare(6, 260) / 6), 6)
    u[[1, 40]] = v[100:113] = np.nan
    return u, v


@pytest.mark.parametrize("dynamics", RECURSIONS)
@pytest.mark.parametrize("family", MOVING)
def test_path_likelihood_and_gradient(family, dynamics):
    u, v = swinging(0.1 if family == "amh" else 0.5)  # Its tau cannot exceed 1/3.
    static, fit = cc.fit_copula(u, v, family), cc.fit_copula(u, v, family, dynamics)
    assert fit.loglik >= static.loglik
    assert fit.aic == pytest.approx(2 * len(fit.params) - 2 * fit.loglik)
    assert_allclose([path[0] for path in fit.path.values()][:1], list(static.params.values())[:1])

    problem = fit._problem
    x = problem.at.starts[1].copy()
    x[0 : problem.at.first_constant : 3], x[2 : problem.at.first_constant : 3] = -0.02, 0.01
    numerical = [(problem.evaluate(x + 1e-6 * e)[0] - problem.evaluate(x - 1e-6 * e)[0]) / 2e-6 for e in np.eye(x.size)]
    loglik, gradient = problem.evaluate(x)
    assert_allclose(gradient, numerical, rtol=1e-4, atol=1e-4)
    if family.removeprefix("survival_") in LEVELS:
        params = dict(zip(fit.params, problem.reported(x), strict=True))
        steps = list(textbook(family, dynamics, params, problem.path.anchors[:, 0], lambda t, _: (u[t], v[t]), u.size))
        assert_allclose(problem.path.params[:, :-1].T, [copula.values for copula, *_ in steps], rtol=1e-6)
        assert_allclose(loglik, np.nansum([copula.logpdf(a, b) for copula, a, b in steps]), rtol=1e-7)


def test_the_product_forcing(pairs):
    u, v = pairs
    fit = cc.fit_copula(u, v, "frank", "patton", forcing="product")
    steps = textbook("frank", "patton", fit.params, fit.path["theta"][:1], lambda t, _: (u[t], v[t]), u.size, "product")
    assert_allclose(fit.path["theta"], [copula.values[0] for copula, *_ in steps])


@pytest.mark.parametrize(
    ("family", "dynamics", "truth"),
    [
        ("student", "patton", {"omega": 0.15, "b": 0.7, "a": 0.2, "nu": 6}),
        ("clayton", "patton", {"omega": 0.6, "b": 0.6, "a": -2.5}),
        ("frank", "patton_level", {"omega": 5.0, "b": 0.6, "a": -14.0}),
        ("clayton", "patton_level", {"omega": 0.7, "b": 0.2, "a": -4.0}),
        ("gaussian", "gas", {"omega": 0.06, "b": 0.95, "a": 0.3}),
        ("clayton", "gas", {"omega": 0.02, "b": 0.95, "a": 0.2}),
    ],
)
def test_parameters_are_recovered(family, dynamics, truth):
    rng = np.random.default_rng(7)
    start = [4.0 if family == "frank" else 0.3]
    copulas, u, v = zip(*textbook(family, dynamics, truth, start, lambda _, c: c.sample(1, rng)[0], 5000), strict=True)
    fit = cc.fit_copula(u, v, family, dynamics)
    assert fit.converged
    assert fit.loglik > cc.fit_copula(u, v, family).loglik + 10
    true = Copula(get_family(family), tuple(np.transpose([copula.values for copula in copulas])))
    assert 2 * (fit.loglik - true.logpdf(u, v).sum()) < stats.chi2.ppf(0.99, len(truth))
    if dynamics == "patton_level" and family != "frank":
        # Under a curved link the likelihood is a bent ridge, for which standard errors give no interval.
        assert np.corrcoef(fit.path["theta"], true.values[0])[0, 1] > 0.95
        return
    for name, value in truth.items():
        assert abs(fit.params[name] - value) < 3 * fit.std_errors[name], name


def test_persistence_is_bounded_and_another_optimiser_finds_no_more(pairs):
    fit = cc.fit_copula(*pairs, "clayton", "patton")
    problem = fit._problem
    bounds = [(-1, 1), (0, 0.99), (-1, 1)]
    theirs = optimize.differential_evolution(lambda x: -problem.evaluate(x)[0], bounds, rng=0, tol=1e-8)
    assert 0 <= fit.params["b"] <= 0.99
    assert fit.loglik > -theirs.fun - 1e-4


@pytest.mark.parametrize("dynamics", RECURSIONS)
@pytest.mark.parametrize("family", ["student", "bb7"])
def test_filtering_later_data_leaves_earlier_values_alone(pairs, family, dynamics):
    u, v = pairs
    fit = cc.fit_copula(u[:200], v[:200], family, dynamics)
    paths = [fit.filter(Pits.of(u[:n], v[:n]))[0].values[0] for n in (200, 203, 260)]
    assert_array_equal(paths[0], fit.filter()[0].values[0])
    assert_array_equal(paths[0], paths[2][:201])
    assert_array_equal(paths[1], paths[2][:204])


def test_extreme_pits_are_clipped_and_counted(pairs):
    u, v = (np.append(pits, [0.0, 1.0]) for pits in pairs)
    for family in MOVING:
        fit = cc.fit_copula(u, v, family, "patton")
        assert fit.clips == 4
        assert fit.loglik < 200


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_selection_takes_the_best_and_names_what_it_skips(pairs, criterion):
    settings = CopulaSettings(
        families=["gaussian", "frank", "mixture"], dynamics=["static", "gas"], criterion=criterion
    )
    found = selection.select_copula(Pits.of(*pairs), settings)
    assert getattr(found.chosen, criterion) == min(getattr(fit, criterion) for fit in found.fits.values())
    assert found.chosen.bic == pytest.approx(len(found.chosen.params) * np.log(245) - 2 * found.chosen.loglik)
    assert list(found.failures) == [("mixture", "gas")]
    assert not found.fallback


def test_an_unconverged_winner_gives_way_to_its_static_fit(pairs, monkeypatch):
    real = selection.fit_dynamic

    def stalling(static, dynamics, warm_starts):
        return dataclasses.replace(real(static, dynamics), converged=static.family != "student")

    monkeypatch.setattr(selection, "fit_dynamic", stalling)
    found = selection.select_copula(Pits.of(*pairs), CopulaSettings(families=["student", "amh"], dynamics="patton"))
    assert found.chosen.model == "student/static"
    assert found.fallback == "student/patton did not converge"


def test_patton_level_is_not_explosive_at_the_end():
    """The true tau is 0.5 throughout. Among all paths, the most likely one often ends near 1."""
    for seed in range(40):
        fit = cc.fit_copula(*cc.make_copula("gumbel", theta=2).sample(260, seed).T, "gumbel", "patton_level")
        assert fit.filter()[0].kendall_tau[-1] == pytest.approx(0.5, abs=0.2)
        assert fit.params["b"] * (fit.filter()[0].values[0].max() - 1) < 0.99 + 1e-9


@pytest.mark.parametrize("family", ["clayton", "gumbel", "gaussian"])
def test_no_stable_path_is_likelier_than_patton_levels(pairs, family):
    """Another optimiser on the paper's own coefficients, which scores a path that is not stable as impossible."""
    u, v = (pits[113:] for pits in pairs)
    fit = cc.fit_copula(u, v, family, "patton_level")
    start, level = fit._problem.path.anchors[0, 0], LEVELS[family]
    shocks = special.ndtri(u) * special.ndtri(v) if family == "gaussian" else abs(u - v)
    forcing = [shocks[max(t - 10, 0) : t].mean() for t in range(1, u.size + 1)]

    def loglik(omega, b, a):
        f = [np.full(np.shape(b), start)]
        for mean in forcing:
            f.append(np.clip(omega + b * level(f[-1]) + a * mean, -9, 4))
        f = np.array(f)
        steepest = np.clip(0, f.min(0), f.max(0)) if family == "gaussian" else f.max(0)
        stable = b * (level(steepest + 1e-5) - level(steepest - 1e-5)) / 2e-5 <= 0.99 + 1e-7
        return np.where(stable, Copula(get_family(family), (level(f[:-1].T),)).logpdf(u, v).sum(-1), -1e3)

    assert loglik(*fit.params.values()) == pytest.approx(fit.loglik)
    bounds = [(-3, 3), (0, 3), (-10, 10)]
    options = {"rng": 0, "tol": 1e-5, "vectorized": True, "updating": "deferred", "polish": False}
    theirs = optimize.differential_evolution(lambda x: -loglik(*x), bounds, **options)
    assert -theirs.fun == pytest.approx(fit.loglik, abs=0.05)
    assert -theirs.fun < fit.loglik + 1e-4


@pytest.mark.parametrize("family", ["clayton", "gumbel", "bb7"])
def test_patton_level_does_not_explode_when_filtered_into_a_crisis(pairs, family):
    """Sixty periods of perfect dependence push the factor past its fitted range. Then the sample repeats."""
    u, v = (pits[113:] for pits in pairs)
    fit = cc.fit_copula(u, v, family, "patton_level")
    tau = fit.filter(Pits.of(np.r_[u, u[:60], u], np.r_[v, u[:60], v]))[0].kendall_tau
    assert tau[u.size + 60] > tau[: u.size].max()
    assert tau[-1] == pytest.approx(tau[u.size], abs=0.02)


def test_a_path_that_is_explosive_at_the_end_is_not_selected(pairs, monkeypatch):
    path = cc.fit_copula(*pairs, "gumbel", "gas")._problem.path
    assert not is_explosive(path)
    path.carry[0, -3:], path.factor[0, -1] = 1.2, path.factor.max() + 0.5
    assert is_explosive(path)
    monkeypatch.setattr("covar_core.copulas.fit.is_explosive", lambda path: path.links.size > 0)
    found = selection.select_copula(Pits.of(*pairs), CopulaSettings(families="gumbel", dynamics="gas"))
    assert found.chosen.model == "gumbel/static"
    assert found.fallback == "gumbel/gas is explosive at the end of the sample"
