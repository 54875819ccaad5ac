"""The worked example runs in a real kernel, and the output that it was saved with is still right."""

import re
import runpy
from pathlib import Path

import nbformat
import pytest

DOCS = Path(__file__).parents[2] / "docs"


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures(notebook):
    return [output for output in outputs(notebook) if "image/png" in output.get("data", {})]


def numbers(notebook):
    text = " ".join(output.get("text") or output.data["text/plain"] for output in outputs(notebook))
    return [float(number) for number in re.findall(r"-?\d+\.\d+", text)]


@pytest.mark.slow
def test_the_notebook_runs_and_was_saved_with_its_results():
    pytest.importorskip("skfolio")
    script = runpy.run_path(str(DOCS / "run_notebook.py"))
    saved, fresh = nbformat.read(script["NOTEBOOK"], as_version=4), script["executed"]()
    assert len(figures(saved)) == len(figures(fresh)) == 4
    assert not [output for output in outputs(saved) if output.get("name") == "stderr"]
    assert "Empty DataFrame" not in str(saved)
    # Printed numbers are rounded, and another processor may round a last digit the other way.
    assert numbers(saved) == pytest.approx(numbers(fresh), rel=0.01, abs=0.011), "run `make docs`"
