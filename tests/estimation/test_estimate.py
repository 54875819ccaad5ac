"""The in-sample tables, recomputed from their own columns by the point functions."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import covar_core as cc
from covar_core.analyses.risk import copulas as copula_stage
from covar_core.analyses.risk import margins as margin_stage
from covar_core.copulas import conditional
from covar_core.copulas.registry import all_families
from covar_core.errors import FitError
from covar_core.models.stored import copulas_of, innovation_of

LEVELS = {"alpha": 0.03, "beta": 0.1}
LEAN = {"uncertainty": {"draws": 0}, "outputs": {"alternatives": []}}
GAUSSIAN = {"families": "gaussian", "dynamics": "static"}


def estimate(prices, **settings):
    return cc.estimate(prices, **(LEAN | {"copula": GAUSSIAN} | settings))


@pytest.fixture(scope="module")
def tables(synthetic):
    prices = synthetic["prices"].copy()
    prices.iloc[250:, 1] = prices.iloc[:40, 2] = prices.iloc[:260, 3] = prices.iloc[100, 0] = np.nan
    copula = {"families": ["student", "clayton", "frank"], "dynamics": ["static", "patton"]}
    return estimate(
        prices,
        institutions=synthetic["institutions"],
        risk=LEVELS,
        copula=copula,
        quality={"min_coverage": 0.5},
    )


def check_row(tables, rows, condition="le", base_state="median"):
    row, copula = rows.iloc[0], copulas_of(rows)
    own, law = (stored_law(tables["margin_fits"], row["institution"], role) for role in ("institution", "system"))
    system, institution = (lambda z: row.system_mu + row.system_sigma * z), (lambda z: row.mu + row.sigma * z)
    stressed = LEVELS | {"condition": condition}
    base = stressed | ({"alpha": 0.5} if base_state == "median" else {"alpha": own.cdf(0), "condition": "eq"})
    le, eq = (system(cc.covar(copula, law, **LEVELS, condition=name)) for name in ("le", "eq"))
    expected = {
        "value_at_risk": institution(own.ppf(0.03)),
        "expected_shortfall": institution(own.expected_shortfall(0.03)),
        "covar": system(cc.covar(copula, law, **stressed)),
        "coes": system(cc.coes(copula, law, **stressed)),
        "covar_base": system(cc.covar(copula, law, **base)),
        "coes_base": system(cc.coes(copula, law, **base)),
        "ecovar": system(cc.ecovar(copula, law, **LEVELS)),
        "delta_covar_beyond": le - eq,
        "exposure_covar": institution(cc.covar(copula.transposed(), own, **stressed)),
        "mes": institution(cc.coes(copula.transposed(), own, alpha=0.03, beta=1)),
        "kendall_tau": copula.kendall_tau,
        "lambda_lower": copula.lambda_lower,
    }
    for name in ("covar", "coes"):
        expected[f"delta_{name}"] = expected[name] - expected[f"{name}_base"]
        expected[f"delta_{name}_pct"] = 100 * expected[f"delta_{name}"] / abs(expected[f"{name}_base"])
    expected["delta_ecovar"] = expected["ecovar"] - eq
    expected["coes_gap"] = expected["coes"] / -expected["covar"] + 1
    for name, value in expected.items():
        # Differences are held to 1e-6 of the measures that they are differences of.
        assert_allclose(row[name], value, rtol=1e-6, atol=1e-4 if name.endswith("pct") else 3e-8, err_msg=name)


@pytest.mark.parametrize("family", all_families())
def test_every_family_gives_every_measure(synthetic, family):
    dynamics = "patton" if all_families()[family].links else "static"
    prices = synthetic["prices"].iloc[:200, :2]
    system = {"kind": "column", "column": "SIM02"}
    found = estimate(prices, risk=LEVELS, system=system, copula={"families": family, "dynamics": dynamics})
    assert found["ranking"][["family", "dynamics", "status"]].to_numpy().tolist() == [[family, dynamics, "ok"]]
    check_row(found, found["risk"].iloc[[77]])
    check_row(found, found["forecast"])


def stored_law(fits, institution, role):
    return innovation_of(fits[(fits["institution"] == institution) & (fits["role"] == role) & fits["selected"]].iloc[0])


def test_eq_and_the_mean_base_state(synthetic):
    found = estimate(synthetic["prices"], preset="hakwa", risk=LEVELS)
    check_row(found, found["forecast"].iloc[[2]], "eq", "mean")


def test_the_one_sigma_base_state_by_simulation(synthetic):
    found = estimate(synthetic["prices"], risk=LEVELS | {"base_state": "one_sigma"})
    rows = found["forecast"].iloc[[0]]
    row, (u, v) = rows.iloc[0], copulas_of(rows).sample(400_000, 0).T
    own, law = (stored_law(found["margin_fits"], row["institution"], role) for role in ("institution", "system"))
    returns = row.system_mu + row.system_sigma * law.ppf(u[(v > own.cdf(-1)) & (v < own.cdf(1))])
    assert abs(np.mean(returns <= row.covar_base) - 0.1) < 0.002
    assert_allclose(returns[returns <= row.covar_base].mean(), row.coes_base, rtol=0.01)


def test_a_row_uses_only_earlier_returns(tables):
    """The margin's recursion by hand, from the last row of `risk` to the forecast."""
    p = tables["margin_fits"].query("institution == 'SIM05' and role == 'system'").iloc[0]
    last = tables["risk"].merge(tables["returns"]).query("institution == 'SIM05'").iloc[-1]
    ahead, e = tables["forecast"].set_index("institution").loc["SIM05"], last.system_ret - last.system_mu
    variance = p.param_omega + (p.param_alpha1 + p.param_gamma1 * (e < 0)) * e**2 + p.param_beta1 * last.system_sigma**2
    assert_allclose(
        [ahead.system_mu, ahead.system_sigma**2],
        [p.param_mu + p.param_ar1 * (last.system_ret - p.param_mu), variance],
    )
    assert (ahead.origin, ahead.date) == (last.date, last.date + pd.Timedelta(days=7))
    law = stored_law(tables["margin_fits"], "SIM05", "system")
    assert_allclose(last.system_pit, law.cdf(e / last.system_sigma))


def test_statuses_and_ranks(tables):
    ranking, forecast, risk = tables["ranking"].set_index("institution"), tables["forecast"], tables["risk"]
    assert ranking["status"].sort_index().tolist() == ["ok", "ended", "ok", "quarantined", "ok"]
    assert set(forecast["institution"]) == {"SIM01", "SIM03", "SIM05"}
    assert forecast["risk_rank"].tolist() == [1, 2, 3]
    assert forecast["delta_covar_comparable"].is_monotonic_increasing
    assert (forecast["delta_covar"] < 0).all()
    wide = risk.pivot(index="date", columns="institution", values="delta_covar_comparable")
    expected = wide.div(wide.median(axis=1), axis=0).mean().sort_values(ascending=False)
    assert ranking.index.tolist() == [*expected.index, "SIM04"]
    assert_allclose(ranking["relative_delta_covar"].dropna(), expected)
    assert ranking["n"].drop("SIM04").to_dict() == wide.count().to_dict()
    rows = risk.query("institution == 'SIM01'")
    assert_allclose(ranking.loc["SIM01", "sample_tau"], stats.kendalltau(rows["pit"], rows["system_pit"]).statistic)
    by_group = tables["group_ranking"].query("by == 'group'").set_index("name")
    assert_allclose(by_group.loc["Banks", "covar"], ranking.loc[["SIM01", "SIM03", "SIM05"], "covar"].mean())


def test_every_candidate_is_stored(tables):
    fits = tables["copula_fits"]
    assert len(fits) == 4 * 6
    chosen = fits[fits["selected"]].set_index("institution")
    assert chosen["aic"].to_dict() == fits.groupby("institution")["aic"].min().to_dict()
    assert_allclose(chosen["delta_covar"], tables["risk"].groupby("institution")["delta_covar"].mean(), rtol=1e-6)
    logliks = fits.pivot(index=["institution", "family"], columns="dynamics", values="loglik")
    assert (logliks["patton"] >= logliks["static"]).all()
    assert (fits["distance_ks"].notna() == (fits["dynamics"] == "static")).all()


def test_the_truth_of_a_synthetic_study_is_recovered():
    from covar_core.scenarios.synthetic import simulate

    made = simulate(institutions=2, weeks=6000, seed=1)
    prices = made["prices"].merge(made["market"][["date", "INDEX"]]).set_index("date")
    copula = {"families": ["student", "gumbel", "clayton"], "dynamics": "static"}
    found = estimate(prices, system={"kind": "column", "column": "INDEX"}, copula=copula)
    truth = made["truth"].set_index("institution")
    for _, fit in found["margin_fits"].query("role == 'institution'").iterrows():
        for name in ("ar1", "omega", "alpha1", "gamma1", "beta1", "nu", "xi"):
            assert abs(fit[f"param_{name}"] - truth.loc[fit.institution, name]) < 4 * fit[f"se_{name}"]
    for _, fit in found["copula_fits"].query("selected").iterrows():
        assert fit.family == "student"
        assert abs(fit.param_rho - truth.loc[fit.institution, "copula_rho"]) < 0.03
    rows = found["risk"].merge(found["returns"]).query("ret <= value_at_risk")
    assert 0.04 < len(rows) / 12_000 < 0.06
    assert 0.02 < (rows["system_ret"] <= rows["covar"]).mean() < 0.09


def test_one_failure_is_quarantined_and_the_others_are_unchanged(synthetic, monkeypatch):
    whole, real = estimate(synthetic["prices"]), margin_stage.select_margin
    doomed = np.log(synthetic["prices"]["SIM02"]).diff().iloc[1]

    def failing(returns, settings):
        if np.isclose(returns.ret[0], doomed):
            raise FitError("planted")
        return real(returns, settings)

    monkeypatch.setattr(margin_stage, "select_margin", failing)
    with pytest.warns(cc.DataWarning):
        found = estimate(synthetic["prices"])
    assert found["ranking"].iloc[-1][["institution", "status", "reason"]].tolist() == [
        "SIM02",
        "quarantined",
        "planted",
    ]
    assert found["findings"].iloc[0][["institution", "rule"]].tolist() == ["SIM02", "fit_failed"]
    pd.testing.assert_frame_equal(found["risk"], whole["risk"].query("institution != 'SIM02'").reset_index(drop=True))
    for quality in ({"on_error": "fail"}, {"min_coverage": 0.9}):
        with pytest.raises(cc.CovarError, match="SIM02"):
            estimate(synthetic["prices"], quality=quality)


def test_a_fallback_is_visible(synthetic, monkeypatch):
    from covar_core.copulas import selection

    def failing(*_):
        raise FitError("planted")

    monkeypatch.setattr(selection, "fit_dynamic", failing)
    assert copula_stage.select_copula is selection.select_copula
    found = estimate(synthetic["prices"], copula={"families": "frank", "dynamics": "gas"})
    assert set(found["forecast"]["status"]) == set(found["ranking"]["status"]) == {"fallback"}
    assert set(found["ranking"]["reason"]) == {"used frank/static"}
    assert set(found["copula_fits"].query("dynamics == 'gas'")["note"]) == {"planted"}


def test_groups_in_distress(synthetic):
    groups = {"by": ["group", "country"], "named": {"pair": ["SIM01", "SIM02"]}, "families": ["clayton"]}
    found = estimate(synthetic["prices"], institutions=synthetic["institutions"], groups=groups, risk=LEVELS)
    fits = found["group_fits"].set_index("name")
    assert sorted(fits.index) == ["AA", "BB", "Banks", "Insurers", "pair"]
    assert found["findings"]["message"].str.contains("country CC has fewer than two").any()
    others = np.log(synthetic["prices"][["SIM02", "SIM04"]].pct_change().mean(axis=1) + 1).iloc[1:]
    margin, rows = cc.fit_margin(others), found["group_risk"].query("name == 'Banks' and not is_forecast")
    copula = cc.make_copula("clayton", theta=fits.loc["Banks", "param_theta"])
    for column, alpha in (("covar", 0.03), ("covar_base", 0.5)):
        z = cc.covar(copula, margin.law, alpha=alpha, beta=0.1, distressed=3)
        assert_allclose(rows[column], margin.mu + margin.sigma * z, rtol=1e-4)


def test_the_zhang_preset(synthetic):
    prices = synthetic["prices"].iloc[:, :3]
    found = cc.estimate(
        prices, preset="zhang", system={"column": "SIM03"}, **(LEAN | {"outputs": {"alternatives": []}})
    )
    returns = np.log(prices).diff().dropna()
    described = found["descriptives"].set_index("institution").loc[returns.columns]
    assert_allclose(described["sd"], returns.std())
    assert_allclose(described["jarque_bera"], stats.jarque_bera(returns, axis=0).statistic)
    assert (described["adf_p"] < 0.01).all()
    matrix = found["tau_matrix"].pivot(index="institution", columns="other", values="sample_tau")
    assert_allclose(matrix, returns.corr("kendall"))
    margins = found["margin_fits"].query("converged").groupby(["institution", "role"])
    assert margins.size().min() > 25
    assert_allclose(found["margin_fits"].query("selected")["aic"], margins["aic"].min())
    with pytest.raises(cc.CovarError, match=r"system\.column"):
        cc.estimate(prices, preset="zhang")


def test_the_established_methods_in_sample(synthetic):
    names = ["quantile_regression", "dcc_normal", "dcc_student", "levy_clayton_approximation"]
    found = estimate(synthetic["prices"], risk=LEVELS, outputs={"alternatives": names})
    rows = found["alternatives"].query("institution == 'SIM01'")
    assert rows.groupby("model")["is_forecast"].agg(["size", "sum"]).to_numpy().tolist() == [[321, 1]] * 4
    past = rows.query("not is_forecast")
    assert_allclose(
        past.query("model == 'quantile_regression'")["value_at_risk"],
        past["ret"].iloc[:320].quantile(0.03, "lower"),
        rtol=1e-9,
    )
    normal, margin = past.query("model == 'dcc_normal'"), cc.fit_margin(past["ret"].iloc[:320], "normal")
    assert_allclose(normal["value_at_risk"], margin.mu + margin.sigma * stats.norm.ppf(0.03))
    copulas = past.query("condition == 'le'")
    assert ((copulas["conditional_pit"] <= 0.1) == (copulas["system_ret"] <= copulas["covar"])).all()


def test_between_is_a_mixture_of_at():
    copula = cc.make_copula("bb7", theta=1.5, delta=2)
    u = conditional.between(copula.family, copula.values, 0.2, 0.7).quantile(0.1)
    assert_allclose(copula.h(u, np.linspace(0.2, 0.7, 20_001)[1::2]).mean(), 0.1, rtol=1e-6)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"risk": {"alpah": 0.01}}, "Did you mean 'risk.alpha'"),
        ({"preset": "karimalis"}, "Did you mean 'karimalis-nomikos'"),
        ({"copula": {"families": ["studnet"]}}, "copula.families: unknown copula family"),
        ({"copula": {"families": "nts", "dynamics": "gas"}}, "nts with gas"),
        ({"margin": {"p": 0, "o": 0}}, "the variance does not respond to shocks"),
        ({"groups": {"named": {"x": ["SIM01", "SIM9"]}}}, "unknown institution 'SIM9'"),
        ({"groups": {"families": ["survival_gumbel"]}}, "survival_gumbel has no version"),
        ({"groups": {"by": ["country"]}}, "no institution has a country"),
        ({"data": {"market": "market.csv"}}, "reads no files"),
    ],
)
def test_bad_settings_are_named(synthetic, settings, words):
    with pytest.raises(cc.CovarError, match=words):
        estimate(synthetic["prices"], **settings)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ({"backtest": {"enabled": True}}, "backtest.enabled"),
        ({"backtest": {"window": 200}}, "backtest.window"),
        ({"notify": {"delta_covar_below": -0.05}}, "notify.delta_covar_below"),
        ({"schedule": {"timezone": "UTC"}, "refresh": {"retries": 1}}, "refresh.retries, schedule.timezone"),
        ({"data": {"read": {"prices": {"sheet": "Banks"}}}}, "data.read.prices.sheet"),
    ],
)
def test_a_setting_that_only_a_run_reads_is_not_ignored_in_silence(synthetic, settings, key):
    with pytest.warns(cc.DataWarning, match=f"ignores {key}:"):
        estimate(synthetic["prices"].iloc[:120, :2], **settings)


@pytest.mark.filterwarnings("error::covar_core.data.findings.DataWarning")
def test_a_backtest_that_is_off_or_a_presets_gives_no_warning(synthetic):
    prices, quick = synthetic["prices"].iloc[:120, :2], {"margin": {"distribution": "normal"}}
    assert "forecast" in estimate(prices, backtest={"enabled": False})
    assert "forecast" in estimate(prices, preset="liu", data={"frequency": "weekly"}, **quick)
