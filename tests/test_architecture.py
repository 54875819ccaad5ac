"""The directions of imports, the package list, and the docs that are made from or run as code."""

import ast
import importlib.util
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
from collections import defaultdict
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import covar_core
from covar_core.analyses.catalogue import all_analyses
from covar_core.data.tables import TABLES as DATA_TABLES
from covar_core.provenance import PRESENTATION
from covar_core.store.tables import SCHEMAS

ROOT = Path(__file__).parents[1]
LAYERS = ["covar_core", "expectations", "tasks", "flows", "deployments", "cli"]
MATHEMATICS = {"numerics", "innovations", "margins", "copulas", "measures"}


def package_of(file):
    parts = file.parent.relative_to(ROOT).parts
    return ".".join(parts if parts[0] == "covar_core" else ("copula_covar", *parts))


def imports_of(file):
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = importlib.util.resolve_name("." * node.level + (node.module or ""), package_of(file))
            yield from (f"{module}.{alias.name}" for alias in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    forbidden = [f"copula_covar.{name}." for name in LAYERS[LAYERS.index(layer) + 1 :]]
    forbidden += {"covar_core": ["prefect", "great_expectations"], "expectations": ["prefect"]}.get(layer, [])
    files = list((ROOT / layer).rglob("*.py"))
    assert files
    assert not [(file, name) for file in files for name in imports_of(file) if name.startswith(tuple(forbidden))]


@pytest.mark.parametrize("folder", sorted(MATHEMATICS))
def test_the_mathematics_knows_no_tables_files_or_pages(folder):
    allowed = MATHEMATICS | {"errors", "config", "plugins"}
    for file in (ROOT / "covar_core" / folder).rglob("*.py"):
        for name in imports_of(file):
            top, _, rest = name.partition(".")
            assert top not in ("pandas", "pyarrow", "jinja2", "matplotlib"), (file, name)
            assert top != "covar_core" or rest.split(".")[0] in allowed, (file, name)


def core_imports(depth):
    """What each package of the core, cut to this depth, imports of the others."""
    graph = defaultdict(set)
    for file in set((ROOT / "covar_core").rglob("*.py")) - {ROOT / "covar_core/__init__.py"}:
        own = file.relative_to(ROOT).with_suffix("").parts[1:]
        for parts in (name.split(".")[1:] for name in imports_of(file) if name.startswith("covar_core.")):
            ours, theirs = (".".join(path[: depth if path[0] == "analyses" else 1]) for path in (own, parts))
            graph[ours] |= {theirs} - {ours}
    return graph


@pytest.mark.parametrize("depth", [1, 2])
def test_the_core_s_packages_import_each_other_without_a_circle(depth):
    """At depth 2, each analysis counts as a package."""
    graph = core_imports(depth)
    if depth == 1:
        graph["store"].remove("analyses")  # It reads their `tables.py` alone, which the next test keeps apart.
    assert "margins" in graph["models"]
    TopologicalSorter(graph).prepare()


def test_the_store_loads_every_analysis_s_tables_and_no_analysis():
    script = "import sys, covar_core.store.publish; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert {name.split(".")[3] for name in loaded if re.match(r"covar_core.analyses\.\w+\.", name)} == {"tables"}
    assert "covar_core.engine" not in loaded
    declared = [table for analysis in all_analyses() for table in analysis.tables]
    assert sorted(table.name for table in (*declared, *DATA_TABLES)) == sorted(SCHEMAS)


def as_path(name):
    return name.replace(".", "/").replace("section/", "section.py")


def test_nothing_that_computes_reads_what_only_presents():
    """Else an edit there, which keeps the cache, could change a result. A record only names its sections."""
    allowed = ("covar_core.present.blocks.Section", ".section.SECTIONS")
    for file in (ROOT / "covar_core").rglob("*.py"):
        if not PRESENTATION.match(path := file.relative_to(ROOT / "covar_core").as_posix()) and path != "__init__.py":
            used = [name.removeprefix("covar_core.") for name in imports_of(file) if not name.endswith(allowed)]
            assert not [name for name in used if PRESENTATION.match(as_path(name))], file


def test_every_package_is_listed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]
    assert set(listed) == {package_of(file) for layer in LAYERS for file in (ROOT / layer).rglob("*.py")}


def test_every_public_name_loads():
    assert all(getattr(covar_core, name).__doc__ for name in covar_core.__all__)


def test_help_loads_nothing_heavy():
    script = "import sys; from copula_covar.cli.main import build_parser; build_parser(); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True).stdout.split()
    assert not {"numpy", "pandas", "pydantic", "prefect"} & set(loaded)


def test_the_generated_pages_are_current():
    for name, text in runpy.run_path(str(ROOT / "docs/generate.py"))["pages"]().items():
        assert (ROOT / "docs" / name).read_text("utf-8") == text, "run `make docs`"


def test_links_in_the_docs_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]:
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            file = page.parent / target if target else page
            assert file.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.MULTILINE)
                assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings], (
                    page.name,
                    anchor,
                )


@pytest.mark.slow
def test_a_new_family_is_one_file(tmp_path):
    """The manual's example, dropped into a copy of the package, passes the shared identities."""
    shutil.copytree(ROOT / "covar_core", tmp_path / "covar_core", ignore=shutil.ignore_patterns("__pycache__"))
    example = re.findall(r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.DOTALL)[-1]
    (tmp_path / "covar_core/copulas/families/fgm.py").write_text(example)
    shutil.copy(ROOT / "tests/mathematics/test_identities.py", tmp_path)
    env = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    command = [
        sys.executable,
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        "-k",
        "fgm",
        "test_identities.py",
    ]
    done = subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True)
    assert re.search(r"\b12 passed", done.stdout), done.stdout + done.stderr
    assert done.returncode == 0
