"""Finds the analyses: each is the `ANALYSIS` of a folder's `analysis.py`."""

from __future__ import annotations

import functools
import importlib
import pkgutil
from pathlib import Path

from ..config.study import Study
from ..engine.analysis import Analysis
from ..engine.pipeline import in_order


@functools.cache
def all_analyses() -> tuple[Analysis, ...]:
    """Every analysis, in the order in which they run."""
    folders = [found.name for found in pkgutil.iter_modules([str(Path(__file__).parent)]) if found.ispkg]
    return tuple(in_order(importlib.import_module(f"{__package__}.{name}.analysis").ANALYSIS for name in folders))


def check_study(study: Study) -> None:
    """Refuse settings that cannot run, before any data is read."""
    for analysis in all_analyses():
        if analysis.check_study:
            analysis.check_study(analysis.settings(study))
