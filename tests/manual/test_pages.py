"""The manual's examples: followed as a reader would, or where they need outside services, parsed."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
from PIL import Image

import covar_core as cc
from copula_covar.cli.main import build_parser
from covar_core.config.loading import make_study

DOCS = Path(__file__).parents[2] / "docs"
PAGES = ["../README.md", *sorted(DOCS.rglob("*.md"))]


def test_every_command_parses(blocks):
    scripts = "".join(block for page in PAGES for block in blocks("sh", page))
    lines = re.findall("^covar .*", scripts, re.MULTILINE)
    assert len(lines) > 25
    for line in lines:
        assert build_parser().parse_args(shlex.split(line, comments=True)[1:]).handler


def test_every_study_is_valid(tmp_path, monkeypatch, blocks):
    monkeypatch.chdir(tmp_path)
    Image.new("RGB", (4, 4)).save("logo.png")
    examples = [block for page in PAGES for block in blocks("toml", page)]
    assert len(examples) > 5
    for example in examples:
        make_study(tomllib.loads(example))


@pytest.fixture(scope="module")
def followed(tmp_path_factory, blocks, shell):
    """The folder in which the tutorial was typed. `demo` and `serve` have tests of their own."""
    folder = tmp_path_factory.mktemp("tutorial")
    shell(re.sub("covar (demo|serve) .*", "", "".join(blocks("sh", "tutorial/first-study.md"))), folder)
    return folder


@pytest.mark.slow
def test_the_tutorial_publishes_one_run_and_tries_another(followed):
    assert len(list((followed / "out/runs").iterdir())) == 2
    assert set(cc.open_run(followed / "out").table("forecast")["family"]) == {"student"}
    assert list((followed / "for-the-board").glob("*.xlsx"))


@pytest.mark.slow
def test_the_python_examples_run_on_its_results(followed, monkeypatch, no_plugins, blocks):
    monkeypatch.chdir(followed)
    (followed / "prices.csv").write_bytes((followed / "banks/prices.csv").read_bytes())
    names = {}
    # The examples of architecture.md are files of the package, and have tests of their own.
    for page in ("python", "../README", "method/backtests", "report", "store", "method/system"):
        for example in blocks("python", f"{page}.md"):
            exec(example, names)
    assert len(names["first_print"]) == len(names["tables"]["forecast"]) == 5
    assert (followed / "risk.pdf").stat().st_size
    for example in blocks("python", "extending.md"):
        exec(example, names)
    assert {"historical", "plackett/static"} < set(names["tables"]["backtest_league"]["model"])


def test_the_regression_example_runs_on_a_stored_design(tmp_path, synthetic, monkeypatch, capsys, blocks):
    tables = cc.estimate(
        synthetic["prices"],
        institutions=synthetic["institutions"].drop(columns="currency"),
        macro=synthetic["macro"],
        determinants={"macro": [{"name": "gdp", "column": "gdp_growth"}]},
        uncertainty={"draws": 0},
    )
    monkeypatch.chdir(tmp_path)
    tables["regression_design"].to_parquet("regression_design.parquet")
    [example] = blocks("python", "method/determinants.md")
    exec(example, {})
    assert "macro_gdp" in capsys.readouterr().out
