"""Run the tutorial's notebook, and save it with its output and figures."""

from __future__ import annotations

from pathlib import Path

import nbformat
from nbclient import NotebookClient

NOTEBOOK = Path(__file__).parent / "tutorial/worked-example.ipynb"


def executed() -> nbformat.NotebookNode:
    return NotebookClient(nbformat.read(NOTEBOOK, as_version=4), record_timing=False).execute()


if __name__ == "__main__":
    nbformat.write(executed(), NOTEBOOK)
