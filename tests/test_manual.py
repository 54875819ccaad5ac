"""The manual's examples: followed as a reader would, or where they need outside services, parsed."""

import os
import re
import shlex
import subprocess
import sys
import tomllib
from pathlib import Path

import pytest
from PIL import Image

import covar_core as cc
from copula_covar.cli.main import build_parser
from covar_core.config.loading import make_study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(language, *pages):
    return [block for page in pages for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.S)]


def test_every_command_parses():
    lines = [line for block in blocks("sh", *PAGES) for line in block.splitlines() if line.startswith("covar ")]
    assert len(lines) > 25
    for line in lines:
        assert build_parser().parse_args(shlex.split(line, comments=True)[1:]).handler


def test_every_study_is_valid(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Image.new("RGB", (4, 4)).save("logo.png")
    examples = blocks("toml", *PAGES)
    assert len(examples) > 5
    for example in examples:
        make_study(tomllib.loads(example))


@pytest.fixture(scope="module")
def followed(tmp_path_factory):
    """The folder in which the tutorial was typed. `serve` never returns, and has tests of its own."""
    folder = tmp_path_factory.mktemp("tutorial")
    script = re.sub("covar serve .*", "", "".join(blocks("sh", ROOT / "docs/tutorial/first-study.md")))
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}
    env |= {"PREFECT_HOME": str(folder / "prefect"), "PATH": f"{Path(sys.executable).parent}{os.pathsep}{env['PATH']}"}
    done = subprocess.run(["sh", "-ec", script], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


@pytest.mark.slow
def test_the_tutorial_publishes_one_run_and_tries_another(followed):
    assert len(list((followed / "out/runs").iterdir())) == 2
    assert set(cc.open_run(followed / "out").table("forecast")["family"]) == {"student"}
    assert list((followed / "for-the-board").glob("*.xlsx"))


@pytest.mark.slow
def test_the_python_examples_run_on_its_results(followed, monkeypatch, no_plugins):
    monkeypatch.chdir(followed)
    (followed / "prices.csv").write_bytes((followed / "banks/prices.csv").read_bytes())
    names = {}
    # The examples of architecture.md are files of the package, and have tests of their own.
    for page in ("python", "../README", "method/backtests", "report", "store", "method/system"):
        for example in blocks("python", ROOT / f"docs/{page}.md"):
            exec(example, names)
    assert len(names["first_print"]) == len(names["tables"]["forecast"]) == 5
    assert (followed / "risk.pdf").stat().st_size
    for example in blocks("python", ROOT / "docs/extending.md"):
        exec(example, names)
    assert {"historical", "plackett/static"} < set(names["tables"]["backtest_league"]["model"])


def test_the_regression_example_runs_on_a_stored_design(tmp_path, synthetic, monkeypatch, capsys):
    tables = cc.estimate(
        synthetic["prices"],
        institutions=synthetic["institutions"].drop(columns="currency"),
        macro=synthetic["macro"],
        determinants={"macro": [{"name": "gdp", "column": "gdp_growth"}]},
        uncertainty={"draws": 0},
    )
    monkeypatch.chdir(tmp_path)
    tables["regression_design"].to_parquet("regression_design.parquet")
    [example] = blocks("python", ROOT / "docs/method/determinants.md")
    exec(example, {})
    assert "macro_gdp" in capsys.readouterr().out
