"""The manual's plug-ins, against independent values, and what `register` refuses."""

import dataclasses
import importlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import covar_core as cc
from covar_core import plugins
from covar_core.copulas.registry import get_family
from covar_core.innovations.law import get_distribution
from covar_core.provenance import content_key

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.usefixtures("no_plugins")


def examples(page):
    return re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


#: The definitions, without the analysis that uses them.
MODELS = "\n".join(examples("extending.md")[:-1])
QUICK = {"backtest": {"window": 150, "refit_every": 25, "draws": 99}, "uncertainty": {"draws": 0}}


@pytest.fixture
def own():
    exec(MODELS, names := {"__name__": "__main__"})
    return names


@pytest.fixture
def analyse(frames):
    lean = QUICK | {"copula": {"families": "gaussian", "dynamics": "static"}, "outputs": {"alternatives": []}}
    return lambda **changes: cc.analyse(frames["prices"].iloc[:, :3], progress=False, **lean | changes)


def test_a_forecaster_walks_forward_and_an_indicator_sees_only_its_past(own, analyse):
    tables = analyse(outputs={"alternatives": ["historical"]})
    returns = tables["returns"].pivot(index="date", columns="institution", values="ret")
    rows = tables["backtest_forecasts"].query("model == 'historical' and institution == 'SIM01'")
    expected = [returns["SIM01"].iloc[start : start + 150].quantile(0.05) for start in (0, 25)]
    assert_allclose(rows["value_at_risk"], np.repeat(expected, 25))
    assert "historical" in set(tables["backtest_league"].dropna(subset="score_rank")["model"])
    values = tables["indicators"].query("indicator == 'mean_correlation'").set_index("date")["value"]
    assert values.index[0] == returns.index[51]
    for date in values.index[::20]:
        matrix = returns.loc[:date].tail(52).dropna(axis=1).corr().to_numpy()
        assert values[date] == pytest.approx((matrix.sum() - len(matrix)) / (matrix.size - len(matrix)))
    assert "indicators" not in analyse(indicators={"enabled": False}, backtest={"enabled": False})


def test_an_indicator_that_fails_in_some_periods_keeps_the_others(analyse):
    def fussy(returns):
        if returns[0, 0] < 0:
            raise cc.FitError("a fall")
        return returns[0, 0]

    cc.register(cc.Indicator("fussy", fussy, window=1))
    tables = analyse(backtest={"enabled": False})
    values = tables["indicators"].query("indicator == 'fussy'")["value"]
    assert values.count() == (tables["returns"].query("institution == 'SIM01'")["ret"] >= 0).sum()
    assert tables["findings"].query("rule == 'indicator_missing'")["value"].item() == values.isna().sum()
    cc.register(cc.Indicator("fussy", lambda returns: None))
    with pytest.raises(cc.CovarError, match="one number, not NoneType"):
        analyse(backtest={"enabled": False})


def test_a_family_and_a_distribution_give_the_covar_of_a_simulation(own, analyse):
    """Plackett's copula has a closed-form sampler, which the record does not use."""
    tables = analyse(
        margin={"distribution": "logistic"}, copula={"families": "plackett", "dynamics": "static"}, risk={"alpha": 0.2}
    )
    row = tables["forecast"].iloc[0]
    theta, (v, t) = row["param_theta"], np.random.default_rng(0).random((2, 2_000_000))
    a = t * (1 - t)
    spread = np.sqrt(theta * (theta + 4 * a * v * (1 - v) * (1 - theta) ** 2))
    u = (2 * a * (v * theta**2 + 1 - v) + theta * (1 - 2 * a) - (1 - 2 * t) * spread) / (
        2 * theta + 2 * a * (theta - 1) ** 2
    )
    z = stats.logistic.ppf(np.quantile(u[v <= 0.2], 0.05), scale=np.sqrt(3) / np.pi)
    assert row["covar"] == pytest.approx(row["system_mu"] + row["system_sigma"] * z, rel=0.01)
    assert cc.stress(tables)["covar"].min() == pytest.approx(tables["forecast"]["covar"].min())
    assert cc.stress(tables, tau_shift=0.1)["kendall_tau"].max() == pytest.approx(
        tables["forecast"]["kendall_tau"].max() + 0.1
    )

    formulas = {name: getattr(own["PLACKETT"], name) for name in ("cdf", "h", "logpdf")}
    inverted = {name: lambda u, v, theta, f=f: f(u, v, 1 / theta) for name, f in formulas.items()}
    cc.register(dataclasses.replace(own["PLACKETT"], **inverted))
    with pytest.raises(cc.CovarError, match="fitted with the copula family plackett, which is not registered now or"):
        cc.stress(tables)


@pytest.mark.parametrize(
    ("name", "change", "words"),
    [
        ("PLACKETT", {"h": lambda u, v, theta: u}, "h must be the derivative of cdf"),
        ("PLACKETT", {"logpdf": lambda u, v, theta: 0 * u}, "logpdf must be"),
        ("PLACKETT", {"kendall_tau": lambda t: (t + 1) / (t - 1) - 2 * t * np.log(t) / (t - 1) ** 2}, "the tau of"),
        ("PLACKETT", {"level_eq": lambda q, v, theta: q}, "level_eq must solve"),
        ("LOGISTIC", {"parameters": (cc.Parameter("alpha2", "(0, 9)", (1, 8), 2),)}, "has a parameter alpha2 too"),
        ("PLACKETT", {"examples": (5.0,)}, "examples must hold"),
        ("PLACKETT", {"name": "clayton"}, "uses that name itself"),
        ("LOGISTIC", {"expected_shortfall": lambda p: -p}, "expected_shortfall must be"),
        ("LOGISTIC", {name: getattr(stats.logistic, name) for name in ("cdf", "ppf", "logpdf")}, "the variance 1"),
        ("HISTORICAL", {"name": "a/b"}, "lower-case letters"),
        ("HISTORICAL", {"name": "selected"}, "uses that name itself"),
        ("MEAN_CORRELATION", {"window": 0}, "window must be"),
    ],
)
def test_a_record_that_contradicts_itself_is_refused(own, name, change, words):
    with pytest.raises(cc.CovarError, match=words):
        cc.register(dataclasses.replace(own[name], **change))


@pytest.mark.parametrize("name", ["clayton", "student", "bb7", "survival_gumbel", "skewt", "nig"])
def test_our_own_records_pass_those_checks(name):
    (get_distribution if name in ("skewt", "nig") else get_family)(name).verify()


def rolling(window, lag):
    values = pd.Series(window.ret).rolling(60, min_periods=20).std().shift(lag)
    return {"value_at_risk": -2 * values, "covar": -3 * values}


@pytest.mark.parametrize(
    ("forecast", "words"),
    [
        (lambda window, **_: rolling(window, 0), "changes with that period's returns"),
        (lambda window, **_: dict.fromkeys(["value_at_risk", "covar"], np.nanquantile(window.ret, 0.05)), "with later"),
        (lambda window, **_: {"value_at_risk": -0.1, "covar": [-0.1, -0.2]}, r"covar has the shape \(2,\)"),
        (lambda window, **_: {"value_at_risk": -0.1, "covar": -0.1, "ces": 0}, "Did you mean 'coes'"),
    ],
)
def test_a_forecaster_that_would_mislead_stops_the_run(analyse, forecast, words):
    cc.register(cc.Forecaster("mine", forecast))
    with pytest.raises(cc.CovarError, match=words):
        analyse(outputs={"alternatives": ["mine"]})


def test_nor_may_it_read_the_next_row_of_states(analyse, frames):
    def forecast(window, **_):
        values = -0.05 + np.append(window.states[1:, 0], 0) / 100
        return {"value_at_risk": values, "covar": values - 0.05}

    cc.register(cc.Forecaster("mine", forecast))
    index = {"market": [{"name": "index", "column": "INDEX", "transform": "log_return"}]}
    with pytest.raises(cc.CovarError, match="with later data"):
        analyse(outputs={"alternatives": ["mine"]}, market=frames["market"], determinants=index)


@pytest.mark.parametrize("with_pit", [False, True])
@pytest.mark.parametrize("name", ["value_at_risk", "covar"])
@pytest.mark.parametrize(("value", "words"), [(0.07, "is positive, as if it were a loss"), (-7.0, "one in percent")])
def test_losses_of_the_wrong_sign_or_unit_are_refused_without_a_backtest_too(frames, with_pit, name, value, words):
    def forecast(window, **_):
        pit = {"pit": np.where(np.isnan(window.ret), np.nan, 0.5)} if with_pit else {}
        return {"value_at_risk": -0.07, "covar": -0.07, name: value} | pit

    cc.register(cc.Forecaster("mine", forecast))
    with pytest.raises(cc.CovarError, match=f"{name} of 'mine' .*{words}"):
        cc.estimate(frames["prices"], outputs={"alternatives": ["mine"]}, uncertainty={"draws": 0})


def test_a_forecaster_that_lags_or_spoils_its_window_leaves_the_others_alone(analyse):
    def careless(window, **_):
        result = rolling(window, 1)
        window.ret[:] = window.system_ret[:] = 0
        return result

    cc.register(cc.Forecaster("mine", careless))
    both, one = (
        analyse(outputs={"alternatives": [*names, "dcc_normal"]})["backtest_forecasts"] for names in (["mine"], [])
    )
    pd.testing.assert_frame_equal(both.query("model != 'mine'").reset_index(drop=True), one, check_exact=True)


def test_the_cache_key_follows_a_function_s_code_and_the_values_that_it_reads():
    def key(source):
        exec(source, names := {"__name__": "__main__"})
        cc.register(cc.Indicator("mine", names["f"]))
        return content_key()

    sources = ["K = 1\nf = lambda x: K", "K = 2\nf = lambda x: K", "K = 2\nf = lambda x: -K"]
    assert len({content_key(), *map(key, sources)}) == 4
    assert key(sources[0]) == key(sources[0])


@pytest.mark.parametrize(
    "way", ["import second_of_mine", "from second_of_mine import K", "def g():\n import second_of_mine"]
)
def test_and_the_other_modules_of_one_s_own_that_it_imports(tmp_path, monkeypatch, way):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "first_of_mine.py").write_text(f"{way}\ndef f(x): return 1")
    keys = set()
    for value in (1, 2):
        (tmp_path / "second_of_mine.py").write_text(f"K = {value}")
        importlib.invalidate_caches()
        cc.register(cc.Indicator("mine", importlib.import_module("first_of_mine").f))
        keys.add(content_key())
    for name in ("first_of_mine", "second_of_mine"):
        sys.modules.pop(name, None)
    assert len(keys) == 2


def test_a_worker_refuses_another_version_of_a_module_that_a_record_calls(tmp_path, monkeypatch):
    (tmp_path / "helpers_of_mine.py").write_text("def f(x): return 1")
    monkeypatch.syspath_prepend(tmp_path)
    cc.register(cc.Indicator("mine", __import__("helpers_of_mine").f))
    sent = plugins.packed_records()
    plugins._plugins.clear()
    (tmp_path / "helpers_of_mine.py").write_text("def f(x): return 2")
    with pytest.raises(cc.CovarError, match="another version of helpers_of_mine"):
        plugins.adopt(sent)


class Desk:
    """A folder with a small study, and `covar` in processes that look there first."""

    def __init__(self, folder, frames):
        self.folder = folder
        frames["prices"].iloc[:, :3].to_csv(folder / "prices.csv")
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(("PREFECT_API", "PYTEST"))}
        self.env |= {"PREFECT_HOME": str(folder / "prefect"), "PYTHONPATH": str(folder)}

    def covar(self, *arguments, program=("-m", "copula_covar.cli.main"), status=0):
        done = subprocess.run(
            [sys.executable, *program, *arguments], cwd=self.folder, env=self.env, capture_output=True, text=True
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done.stdout + done.stderr

    def run(self, *settings, **options):
        quick = [f"{section}.{key}={value}" for section, keys in QUICK.items() for key, value in keys.items()]
        flags = [word for setting in (*quick, "copula.dynamics=static", *settings) for word in ("--set", setting)]
        self.covar("run", "prices.csv", *flags, **options)
        return cc.open_run(self.folder / "out")


REGISTERED_IN_A_SCRIPT = """
import sys, covar_core as cc
from copula_covar.cli.main import main
if __name__ == "__main__":
    cc.register(cc.Indicator("worst", lambda returns: returns.min(), window=4))
    sys.exit(main())
"""


@pytest.mark.slow
def test_installed_and_registered_records_run_on_dask_and_an_edit_is_never_served_from_the_cache(tmp_path, frames):
    desk, info = Desk(tmp_path, frames), tmp_path / "my_models-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: my_models\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[copula_covar.plugins]\nall = my_models\none = my_models:HISTORICAL\n")
    (tmp_path / "my_models.py").write_text(MODELS)
    (tmp_path / "script.py").write_text(REGISTERED_IN_A_SCRIPT)
    settings = ["outputs.alternatives=historical", "copula.families=plackett", "margin.distribution=logistic"]
    first = desk.run(*settings, "compute.runner=dask", "compute.workers=1", program=["script.py"])
    assert set(first.table("indicators")["indicator"]) >= {"mean_correlation", "worst"}
    assert set(first.table("forecast")["family"]) == {"plackett"}
    assert desk.run(*settings, program=["script.py"]).id == first.id

    (tmp_path / "my_models.py").write_text(
        MODELS.replace("np.nanquantile(ret, alpha)", "0.9 * np.nanquantile(ret, alpha)")
    )
    second = desk.run(*settings, program=["script.py"])
    before, after = (run.table("backtest_forecasts").query("model == 'historical'") for run in (first, second))
    assert_allclose(after["value_at_risk"], 0.9 * before["value_at_risk"])
    assert "the forecaster historical changed" in json.dumps(second.manifest["revisions"])

    (tmp_path / "my_models.py").write_text("import no_such_library")
    assert "the plug-in all (my_models) cannot be loaded" in desk.covar("run", "prices.csv", status=2)
    shutil.rmtree(info)
    assert "historical" in desk.covar("show")
    desk.covar("export", "export", "--format", "html")
    assert "is not registered now" in desk.covar("explain", "SIM01", status=2)


@pytest.mark.slow
def test_a_new_analysis_is_one_folder_and_a_new_forecaster_one_file(tmp_path, frames):
    """The manual's examples, dropped into a copy of the package."""
    core = Path(shutil.copytree(ROOT / "covar_core", tmp_path / "covar_core", ignore=shutil.ignore_patterns("*.pyc")))
    (folder := core / "analyses/worst_week").mkdir()
    for name, source in zip(("__init__", "tables", "analysis"), ["", *examples("architecture.md")], strict=False):
        (folder / f"{name}.py").write_text(source)
    source = examples("extending.md")[0].replace("cc.register(HISTORICAL)", "FORECASTER = HISTORICAL")
    (core / "forecasters/historical.py").write_text(source)
    desk = Desk(tmp_path, frames)
    run = desk.run("outputs.alternatives=historical")

    falls = run.table("worst_week").set_index("institution")["worst_fall"]
    assert falls["SIM01"] == pytest.approx(-frames["prices"]["SIM01"].pct_change().min())
    shown, page = f"{100 * falls['SIM01']:.1f}", (run.path / "report.html").read_text("utf-8")
    assert re.search(rf'id="worst-falls">.*?SIM01</a></td><td[^>]*>{shown}<', page, re.DOTALL)
    assert re.search(rf"SIM01 +{shown}\n", desk.covar("show", "worst"))
    assert "worst_week" in set(run.table("validation")["suite"])

    league = run.table("backtest_league").query("institution == '*'").set_index("model")
    score = f"{1e4 * league.loc['historical', 'var_score']:.2f}"
    assert re.search(rf"historical</td><td[^>]*>{score}<", page)
    assert re.search(rf"historical +{score} ", desk.covar("show", "backtests"))

    desk.covar("export", "export", "--format", "xlsx")
    sheets = pd.read_excel(tmp_path / "export/tables.xlsx", None, engine="calamine")
    assert_allclose(sheets["worst_week"]["worst_fall"], falls)
    assert "historical" in set(sheets["backtest_league"]["model"])
    assert "Its largest fall in price in one period." in set(sheets["columns"]["meaning"])
