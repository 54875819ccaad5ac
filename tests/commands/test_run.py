"""The command as a user runs it: in a process of its own, with Prefect's temporary server."""

import json
import os
import re
import sqlite3
import subprocess
import sys
import tomllib
import venv
from collections import Counter
from contextlib import closing
from pathlib import Path

import pandas as pd
import pytest

import covar_core as cc
from copula_covar.cli.main import main
from covar_core.config.loading import load_study

ROOT = Path(__file__).parents[2]
SETTINGS = ["--set", "backtest.window=150", "--set", "uncertainty.draws=19", "--set", "risk.beta=0.1"]


def covar(home, *arguments, program=(sys.executable, "-m", "copula_covar.cli.main"), status=0, **options):
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}
    done = subprocess.run(
        [*program, *map(str, arguments)],
        env=env | {"PREFECT_HOME": str(home)},
        capture_output=True,
        text=True,
        **options,
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done


def files(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture(scope="module")
def place(tmp_path_factory):
    folder = tmp_path_factory.mktemp("job")
    assert main(["simulate", str(folder / "study"), "--institutions", "4", "--weeks", "230", "--seed", "2"]) == 0
    return folder


@pytest.fixture(scope="module")
def first(place):
    return covar(
        place / "prefect",
        "run",
        place / "study",
        "--out",
        place / "out",
        *SETTINGS,
        "--set",
        "compute.workers=3",
    )


def test_the_terminal_ends_with_the_ranking_and_the_output(first, place):
    run = cc.open_run(place / "out")
    top = run.table("forecast").iloc[0]
    assert any(
        top["institution"] in line and f"{100 * top['delta_covar']:.2f}" in line for line in first.stdout.splitlines()
    )
    assert str(run.path / "report.html") in first.stdout.splitlines()[-1]
    _server, *progress = first.stderr.splitlines()
    assert (progress[0], progress[-1]) == ("Checking the data ...", "Writing the report and the tables ...")
    assert sorted(progress[1:-1]) == [
        "Bootstrapping confidence intervals ...",
        "Computing other measures ...",
        "Fitting the GARCH margins ...",
        "Fitting the benchmark models ...",
        "Fitting the copulas ...",
        "Fitting the joint model ...",
        "Making walk-forward forecasts ...",
        "Running the backtests ...",
    ]
    assert f"covar show findings --out {place / 'out'}\n" in first.stdout


LOADED = """
import sys
from copula_covar.cli.main import main
status = main(sys.argv[1:])
print("loaded:", sorted({"prefect", "great_expectations"} & sys.modules.keys()))
sys.exit(status)
"""


def test_an_unchanged_study_and_validate_load_neither_prefect_nor_great_expectations(first, place):
    program, before = (sys.executable, "-c", LOADED), files(place / "out/runs")
    (place / "out/report.html").unlink()
    again = covar(place / "prefect", "run", place / "study", "--out", place / "out", *SETTINGS, program=program)
    assert "nothing was computed" in again.stdout
    assert (place / "out/report.html").exists()
    assert files(place / "out/runs") == before
    for done in (again, covar(place / "prefect", "validate", place / "study", program=program)):
        assert done.stdout.endswith("loaded: []\n")


def test_analyse_gives_the_flow_s_tables_to_the_bit(first, place, capsys):
    run, changes = cc.open_run(place / "out"), {"backtest": {"window": 150}, "uncertainty": {"draws": 19}}
    tables = cc.analyse(place / "study/study.toml", risk={"beta": 0.1}, **changes)
    assert "walk-forward" in capsys.readouterr().err
    assert set(run.tables) - set(tables) == {"validation"}
    for name in tables:
        pd.testing.assert_frame_equal(run.table(name), tables[name], check_exact=True, obj=name)
    pd.testing.assert_frame_equal(cc.stress(tables, volatility=2), cc.stress(run, volatility=2), check_exact=True)


def test_every_table_has_passed_its_suite(first, place):
    run = cc.open_run(place / "out")
    checks = run.table("validation")
    outputs = checks.query("stage == 'output'")
    assert set(outputs["suite"]) == set(run.tables) - {"validation"}
    assert outputs["success"].all()
    assert outputs["expectation"].nunique() == 7
    assert set(checks.query("stage == 'input'")["suite"]) == set(run.manifest["inputs"])


def test_the_page_the_terminal_and_the_artifacts_show_the_same_numbers(first, place, capsys):
    """Each medium is read back from its own text, and compared with the parquet. The page turns losses' signs."""
    run = cc.open_run(place / "out")
    with closing(sqlite3.connect(place / "prefect/covar/prefect.db")) as database:
        stored = database.execute("select key, data from artifact where type = 'markdown' order by created desc")
        artifacts = {key.split("-")[0]: json.loads(data) for key, data in stored}
    page = (run.path / "report.html").read_text("utf-8")

    def numbers(text):
        return re.findall(r"(?<![\w.])\d[\d,]*(?:\.\d+)?", text.replace("−", "-").replace("\\", ""))

    for grid, name, artifact, row, table, column, digits in [
        ("forecast", "forecast", "ranking", "SIM02", "forecast", "covar", "{:.2f}"),
        ("moves", "moves", "movers", "SIM03", "moves", "previous", "{:.2f}"),
        ("comparison", "comparison", "comparison", "SIM01", "comparison", "drawdown", "{:.1f}"),
        ("league", "backtests", "backtests", "student/static", None, None, None),
    ]:
        assert main(["show", name, "--out", str(place / "out")]) == 0
        rows = re.search(rf'id="{grid}">.*?<tbody>(.*?)</tbody>', page, re.DOTALL)[1]
        cells = re.sub(r"<td[^>]*>\s*<a .*?</a>", "", rows).splitlines()
        [on_page] = [numbers(re.sub("<[^>]*>", " ", line)) for line in cells if row in line]
        printed = capsys.readouterr().out.replace("\n", " \n")
        in_terminal = [numbers(line) for line in printed.splitlines() if f" {row} " in f" {line} "]
        lines = artifacts[artifact].replace("\\", "").splitlines()
        in_prefect = [numbers(re.sub(r"Synthetic institution \d+", "", line)) for line in lines if row in line]
        assert len(on_page) >= 4
        assert sorted(on_page) in map(sorted, in_prefect)
        # The terminal leaves out the range across families.
        assert any(len(on_page) - len(one) in (0, 2) and Counter(one) <= Counter(on_page) for one in in_terminal)
        if table:
            stored = 100 * run.table(table).set_index("institution").loc[row, column]
            assert f">{digits.format(abs(stored))}<" in rows
            assert f" {digits.format(stored)} " in printed


def test_the_flow_gives_the_tables_of_estimate_and_more(first, place):
    run, study = cc.open_run(place / "out"), place / "study"
    names = ("institutions", "market_caps", "market", "balance_sheet", "macro", "crises", "fx")
    settings = tomllib.loads((study / "study.toml").read_text())
    settings["data"] = {key: settings["data"][key] for key in ("base_currency", "market_index")}
    side = {name: pd.read_csv(study / f"{name}.csv") for name in names}
    tables = cc.estimate(
        cc.read_prices(study / "prices.csv"),
        risk={"beta": 0.1},
        uncertainty={"draws": 19},
        **side,
        **settings,
    )
    for name in tables.keys() - {"findings"}:
        pd.testing.assert_frame_equal(run.table(name), tables[name], obj=name)
    tests = run.table("backtest_tests")
    assert set(tests["sample"]) == {"in", "out"}
    assert set(tests["beta"]) == {0.1, 0.25, 0.5}
    assert {"selected", "student/patton", "dcc_student", "quantile_regression"} < set(
        run.table("backtest_league")["model"]
    )
    assert set(run.table("regressions")["model"]) == {"market", "institution", "macro"}


def test_each_institution_has_its_tasks(first, place):
    with closing(sqlite3.connect(place / "prefect/covar/prefect.db")) as database:
        recorded = dict(database.execute("select name, state_type from task_run"))
    for stage in ("margins", "copula", "walk-forward"):
        assert [recorded.get(f"{stage} SIM0{i}") for i in range(1, 5)] == ["COMPLETED"] * 4


SPOILED = """
import sys
from covar_core.analyses.risk import ranking
from copula_covar.cli.main import main
from copula_covar.expectations import gate

def spoil(forecast, rank=ranking.rank_forecast):
    return rank(forecast).rename(columns={"covar": "coes", "coes": "covar"})

def judge(*arguments, suite=gate.judge_by_suite):
    print("judged by the suite")
    return suite(*arguments)

ranking.rank_forecast, gate.judge_by_suite = spoil, judge
sys.exit(main())
"""


@pytest.mark.slow
def test_the_flow_passes_both_gates_and_publishes_no_impossible_number(first, place):
    before, changes = files(place / "out/runs"), ["--set", "backtest.enabled=false"]
    arguments = ["run", place / "study", "--out", place / "out", *SETTINGS, *changes]
    done = covar(place / "prefect", *arguments, program=[sys.executable, "-c", SPOILED], status=1)
    assert "judged by the suite" in done.stdout
    assert "forecast: expected that coes is at most covar. 4 row(s)" in done.stderr
    assert files(place / "out/runs") == before


SPOILED_EARLY = """
import sys
from covar_core.analyses.walk_forward import refits as walk_forward
from copula_covar.cli.main import main

def spoil(*arguments, table=walk_forward._table):
    return table(*arguments).assign(pit=1.5)

walk_forward._table = spoil
sys.exit(main())
"""


@pytest.mark.slow
def test_a_table_that_is_set_aside_early_passes_the_gate_too(first, place):
    before, changes = files(place / "out/runs"), ["--set", "uncertainty.seed=5", "--set", "uncertainty.draws=0"]
    arguments = ["run", place / "study", "--out", place / "out", *SETTINGS, *changes]
    done = covar(place / "prefect", *arguments, program=[sys.executable, "-c", SPOILED_EARLY], status=1)
    assert "backtest_forecasts: expected that pit is from 0 to 1" in done.stderr
    assert files(place / "out/runs") == before


@pytest.mark.slow
def test_workers_cache_and_as_of_change_no_number(first, place):
    """Cut by --as-of on a warm cache and three workers, against a cut file on a cold cache and one."""
    as_of = ["--as-of", "2004-01-16"]
    covar(place / "prefect", "run", place / "study", "--out", place / "out", *SETTINGS, *as_of)
    assert cc.open_run(place / "out").manifest["data_end"] == "2004-06-04"
    [earlier] = (place / "out/runs").glob("2004-01-16-*")
    pd.read_csv(place / "study/prices.csv", dtype=str).query("date <= '2004-01-16'").to_csv(
        place / "cut.csv", index=False
    )
    changes = ["--set", f"data.prices={place / 'cut.csv'}", "--set", "compute.workers=1"]
    covar(place / "prefect", "run", place / "study", "--out", place / "cold", *SETTINGS, *as_of, *changes)
    warm, cold = cc.open_run(place / "out", earlier.name), cc.open_run(place / "cold")
    for name in set(warm.tables) - {"findings", "validation"}:  # Those describe the files as they were read.
        pd.testing.assert_frame_equal(warm.table(name), cold.table(name), check_exact=True, obj=name)
    whole = cc.open_run(place / "out").table("backtest_forecasts").query("date <= '2004-01-16'")
    pd.testing.assert_frame_equal(whole.reset_index(drop=True), cold.table("backtest_forecasts"), check_exact=True)


@pytest.mark.parametrize(
    ("arguments", "content", "words"),
    [
        (["missing.csv"], None, "missing.csv"),
        (["missing.toml"], None, "missing.toml: cannot be read"),
        (["bad.csv"], "", "empty"),
        (["bad.csv"], "date,A\n2020-01-03,1\n2020-01-10,1.1\n2020-01-17,1.2\n", "only institution"),
        (["bad.toml"], "[data\n", "not valid TOML"),
        (["bad.toml"], '[data]\nprices = "x.csv"\nfrequncy = "daily"', "Did you mean 'data.frequency'"),
        (["study", "--set", "risk.alpah=0.01"], None, "Did you mean 'risk.alpha'"),
        (["study", "--set", "risk.alpha=5"], None, "risk.alpha = 5"),
        (["study", "--set", "copula.families=[student]"], None, "not a TOML list"),
        (["study", "--set", "copula.families=nts", "--set", "copula.dynamics=gas"], None, "nts with gas"),
    ],
)
def test_bad_input_exits_2_and_leaves_earlier_runs_alone(first, place, arguments, content, words, capsys, monkeypatch):
    monkeypatch.chdir(place)
    monkeypatch.setenv("PREFECT_HOME", str(place / "prefect"))
    if content is not None:
        Path(arguments[0]).write_text(content)
    before = files(place / "out")
    assert main(["run", *arguments, "--out", "out"]) == 2
    assert words in capsys.readouterr().err
    assert files(place / "out") == before


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["runs"], "latest"),
        (["show"], "By country (in sample)"),
        (["show", "copula_fits", "--institution", "SIM02"], "patton"),
    ],
)
def test_stored_runs_are_shown(first, place, arguments, words, capsys):
    assert main([*arguments, "--out", str(place / "out")]) == 0
    assert words in capsys.readouterr().out


def test_simulate_repeats_itself_and_overwrites_nothing_else(place, tmp_path, capsys):
    assert main(["simulate", str(tmp_path), "--institutions", "4", "--weeks", "230", "--seed", "2"]) == 0
    assert {p.name: c for p, c in files(tmp_path).items()} == {p.name: c for p, c in files(place / "study").items()}
    (tmp_path / "study.toml").write_text("# mine")
    assert main(["simulate", str(tmp_path)]) == 2
    assert "already holds" in capsys.readouterr().err


def test_a_file_overrides_its_preset_and_set_overrides_the_file(tmp_path):
    (tmp_path / "study.toml").write_text(
        '\ufeffpreset = "karimalis-nomikos"\n[data]\nprices = "p.csv"\n[risk]\nbeta = 0.1\nalpha = 0.1'
    )
    study = load_study(tmp_path, ["risk.alpha=0.02", "copula.criterion=bic"])
    assert (study.risk.alpha, study.risk.beta, study.copula.criterion) == (0.02, 0.1, "bic")
    assert (study.system.average, study.copula.dynamics) == ("log", ["patton_level"])
    assert study.data.prices == str(tmp_path / "p.csv")


@pytest.mark.slow
def test_the_built_wheel_runs_the_demo_outside_the_checkout(tmp_path):
    """In a new environment that borrows only the dependencies, beside a user's own tasks.py."""
    source = tmp_path / "source"
    tracked = [
        "pyproject.toml",
        "README.md",
        "LICENSE",
        "covar_core",
        "cli",
        "deployments",
        "expectations",
        "flows",
        "tasks",
    ]
    source.mkdir()
    subprocess.run(["cp", "-r", *tracked, source], cwd=ROOT, check=True)
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    venv.create(tmp_path / "env")
    python = tmp_path / "env/bin/python"
    install = [
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        *source.glob("dist/*.whl"),
    ]
    subprocess.run([sys.executable, *install], check=True, capture_output=True)
    # A path in a .pth file is not searched for more .pth files, so the editable checkout stays out of sight.
    [packages] = (tmp_path / "env").glob("lib/*/site-packages")
    (packages / "dependencies.pth").write_text(str(Path(pd.__file__).parents[1]))
    (tmp_path / "tasks.py").write_text("raise RuntimeError")
    where = subprocess.run(
        [python, "-c", "import covar_core; print(covar_core.__file__)"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert where.stdout.startswith(str(packages))
    done = covar(
        tmp_path / "prefect",
        "demo",
        "--set",
        "data.start=2016-01-01",
        program=[tmp_path / "env/bin/covar"],
        cwd=tmp_path,
    )
    assert "for examples only" in done.stdout
    assert len(cc.open_run(tmp_path / "out").table("forecast")) == 20


@pytest.mark.slow
def test_point_in_time_regressions_read_the_walk_forward_forecasts(first, place):
    changes = ["--set", "determinants.point_in_time=true", "--no-promote"]
    covar(place / "prefect", "run", place / "study", "--out", place / "point", *SETTINGS, *changes)
    [folder] = (place / "point/runs").iterdir()
    run, key = cc.open_run(place / "point", folder.name), ["date", "institution"]
    design = run.table("regression_design").query("model == 'market'").set_index(key)["delta_covar"].dropna()
    forecasts = run.table("backtest_forecasts").query("model == 'selected'").set_index(key)["delta_covar"]
    assert design.sort_index().equals(forecasts.sort_index())
    assert run.manifest["tables"]["backtest_tests"] == cc.open_run(place / "out").manifest["tables"]["backtest_tests"]
