import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.loading import make_study
from covar_core.scenarios.curves import stress_curves
from covar_core.scenarios.state import state_of
from covar_core.scenarios.stress import stored_models
from covar_core.store import publish
from covar_core.store.location import locate

SETTINGS = {
    "margin": {"distribution": "normal"},
    "copula": {"families": "gaussian", "dynamics": "patton"},
    "risk": {"alpha": 0.04, "beta": 0.1},
    "uncertainty": {"draws": 0},
    "outputs": {"alternatives": []},
}
Z = stats.norm.ppf


@pytest.fixture(scope="module")
def out(synthetic, tmp_path_factory):
    root, tables = locate(tmp_path_factory.mktemp("out")), cc.estimate(synthetic["prices"], **SETTINGS)
    manifest = publish.describe_run(root, make_study(SETTINGS), {}, tables, tables["risk"]["date"].max(), {})
    publish.promote(root, publish.publish(root, manifest, tables, ""))
    return str(root)


@pytest.fixture(scope="module")
def run(out):
    return cc.open_run(out)


@pytest.fixture(scope="module")
def row(run):
    return run.table("risk").set_index(["institution", "date"]).loc["SIM02", "2003-05-09"]


def one(run, **scenario):
    return cc.stress(run, institutions="SIM02", date="2003-05-07", **scenario).iloc[0]


def test_no_scenario_gives_the_stored_values(run):
    for result in (cc.stress(run), cc.stress(run, date="2003-05-09")):
        assert len(result) == 5
        for name in ("covar", "coes", "delta_covar"):
            assert_allclose(result[name], result[f"{name}_unstressed"], rtol=1e-6)


def test_a_combined_scenario_has_the_normal_closed_form(run, row):
    result = one(run, loss=-0.15, volatility=1.5, tau_shift=0.1, beta=0.02)
    rho, z = np.sin(np.pi / 2 * (row.kendall_tau + 0.1)), (-0.15 - row.mu) / (1.5 * row.sigma)
    assert_allclose(
        result.covar,
        row.system_mu + 1.5 * row.system_sigma * (rho * z + np.sqrt(1 - rho**2) * Z(0.02)),
        rtol=1e-6,
    )
    assert (result.date, result.condition) == (pd.Timestamp("2003-05-09"), "eq")
    assert (result.covar_published, result.condition_published) == (row.covar, "le")
    assert_allclose(result.delta_covar_comparable, 1.5 * row.common_sigma * rho * z, rtol=1e-6)


def test_a_loss_beyond_the_var_is_never_milder_than_its_baseline(run, row):
    rho, result = np.sin(np.pi / 2 * row.kendall_tau), one(run, loss=1.05 * row.value_at_risk)
    at_var = row.system_mu + row.system_sigma * (rho * Z(0.04) + np.sqrt(1 - rho**2) * Z(0.1))
    assert_allclose(result.covar_unstressed, at_var, rtol=1e-6)
    assert result.covar_published < result.covar < result.covar_unstressed
    for condition in ("le", "eq"):
        same = one(run, loss=row.value_at_risk, condition=condition)
        for name in ("covar", "coes", "delta_covar", "delta_covar_comparable"):
            assert_allclose(same[name], same[f"{name}_unstressed"], rtol=1e-6)
    assert "smaller than the VaR of SIM02" in one(run, loss=0.5 * row.value_at_risk).note
    assert "smaller than the VaR" in cc.stress(run, institutions=["SIM01", "SIM02"], together=True, loss=-0.01).note[0]


@pytest.mark.parametrize("words", [["--loss", "-12%"], ["--loss=-12.0%"], ["--loss", "12 %"], ["--loss", "−12,0%"]])
def test_a_loss_in_percent_is_a_fall_in_price_and_both_conditions_are_named(out, run, capsys, words):
    assert main(["stress", *words, "SIM02", "--date", "2003-05-07", "--out", out]) == 0
    text, expected = capsys.readouterr().out, one(run, loss=np.log(0.88))
    assert one(run, loss="-12%").covar == pytest.approx(expected.covar)
    assert all(f"{100 * expected[name]:.2f}" in text for name in ("covar", "covar_unstressed", "covar_published"))
    assert "stressed and unstressed values use the condition eq" in text
    assert "published CoVaR is under le" in text


def test_another_family_is_static_where_its_path_is_explosive(run, monkeypatch):
    monkeypatch.setattr("covar_core.copulas.fit.is_explosive", lambda path: path.links.size > 0)
    pits = run.table("risk").query("institution == 'SIM02'")
    theta = cc.fit_copula(pits["system_pit"], pits["pit"], "gumbel", "static").params["theta"]
    result = one(run, family="gumbel")
    assert result.kendall_tau == pytest.approx(1 - 1 / theta)
    assert result.note == "the gumbel copula could not take the run's dynamics, so it is static"


def test_another_family_with_fatter_tails(run, row):
    pits = run.table("risk").query("institution == 'SIM02'").set_index("date")
    rho = cc.fit_copula(pits["system_pit"], pits["pit"], "student", "patton").path["rho"][
        pits.index.get_loc("2003-05-09")
    ]
    z = cc.covar(cc.make_copula("student", rho=rho, nu=3), cc.make_innovation("student", nu=4), alpha=0.01, beta=0.1)
    result = one(run, family="student", nu=4, copula_nu=3, alpha=0.01)
    assert_allclose(result.covar, row.system_mu + row.system_sigma * z)
    assert result.note == "Student t innovations are used in place of normal"


def test_several_at_once_by_simulation(run):
    names, returns = (
        ["SIM01", "SIM02"],
        run.table("returns").pivot(index="date", columns="institution", values="ret"),
    )
    result = cc.stress(run, institutions=names, together=True, family="gaussian", alpha=0.1, beta=0.25).iloc[0]
    system = cc.fit_margin(np.log(np.exp(returns.drop(columns=names)).mean(axis=1)), "normal")
    pits = run.table("risk").pivot(index="date", columns="institution", values="pit")[names].assign(system=system.pit)
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(3), np.sin(np.pi / 2 * pits.corr("kendall")), 600_000)
    mu, sigma = (path[-1] for path in system.extend())
    assert_allclose(
        result.covar,
        mu + sigma * np.quantile(draws[(draws[:, :2] <= Z(0.1)).all(axis=1), 2], 0.25),
        rtol=0.015,
    )
    alone = min(np.quantile(draws[draws[:, member] <= Z(0.04), 2], 0.1) for member in (0, 1))
    assert_allclose(result.covar_unstressed, mu + sigma * alone, rtol=0.015)
    base = np.quantile(draws[(draws[:, :2] <= 0).all(axis=1), 2], 0.25)
    common_sigma = run.table("forecast")["common_sigma"][0]
    assert_allclose(result.delta_covar_comparable, common_sigma * ((result.covar - mu) / sigma - base), rtol=0.015)
    for family in ("student", "clayton"):
        both = {"institutions": names, "together": True, "family": family, "loss": -0.05}
        assert cc.stress(run, **both, tau_shift=0.15).covar[0] < cc.stress(run, **both).covar[0]


def test_curves_rise_with_beta_and_pass_through_the_forecast(run):
    curves = stress_curves(state_of(stored_models(run), "SIM02"))
    wide = curves.pivot(index="beta", columns="family", values="covar")
    assert (wide.diff().iloc[1:] > 0).all(axis=None)
    assert_allclose(
        wide.loc[0.1, "gaussian"],
        run.table("forecast").set_index("institution").loc["SIM02", "covar"],
        rtol=1e-6,
    )
    assert wide.loc[0.01, "clayton"] < wide.loc[0.01, "frank"]


def test_the_command_takes_a_file_and_flags_and_draws(out, run, tmp_path, capsys):
    (tmp_path / "s.toml").write_text('institutions = ["SIM02"]\ndate = 2003-05-07\nloss = -0.15\nvolatility = 3')
    arguments = [
        "--scenario",
        str(tmp_path / "s.toml"),
        "--volatility",
        "2",
        "--figure",
        str(tmp_path / "f.svg"),
    ]
    assert main(["stress", "--out", out, *arguments]) == 0
    assert f"{100 * one(run, loss=-0.15, volatility=2).covar:.2f}" in capsys.readouterr().out
    assert "clayton" in (tmp_path / "f.svg").read_text()


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        ({"loss": 0.2}, "below 0"),
        ({"loss": -0.1, "alpha": 0.01}, "give one"),
        ({"loss": "-100%"}, "at most 99%"),
        ({"loss": "+30%"}, "a fall in price"),
        ({"loss": -30}, "such as -30%"),
        ({"loss": -2}, "too far in the tail"),
        ({"tau_shift": 0.9}, "can have a Kendall's tau"),
        ({"volatilty": 2}, "Did you mean 'volatility'"),
        ({"institutions": ["SIM2"]}, "The nearest is 'SIM02'"),
        ({"date": "1999-01-01"}, "covers the periods"),
        ({"copula_nu": 3}, "gaussian has no degrees of freedom"),
        ({"together": True, "institutions": ["SIM01"]}, "two or more"),
        ({"together": True, "institutions": [f"SIM0{i}" for i in range(1, 6)]}, "no institution is left"),
    ],
)
def test_bad_scenarios_are_named(run, scenario, words):
    with pytest.raises(cc.CovarError, match=words):
        cc.stress(run, **scenario)


@pytest.mark.parametrize("words", [["stress"], ["explain"], ["show", "forecast", "--institution"]])
def test_commands_find_an_institution_as_a_shock_does(out, capsys, words):
    printed = []
    for name in ("SIM02", "sim 02"):
        assert main([*words, name, "--out", str(out)]) == 0
        printed.append(capsys.readouterr().out)
    assert "SIM02" in printed[0]
    assert printed[1] == printed[0]


def test_two_spellings_of_one_institution_count_once(out):
    assert cc.stress(cc.open_run(out), institutions=["SIM02", "sim02"])["institution"].tolist() == ["SIM02"]
    with pytest.raises(cc.CovarError, match="together"):
        cc.stress(cc.open_run(out), institutions=["SIM02", "sim02"], together=True)


def test_a_section_has_no_rows_of_one_institution(out, capsys):
    assert main(["show", "watch", "--institution", "SIM02", "--out", str(out)]) == 2
    assert "'watch' is a section of the report" in capsys.readouterr().err
