"""Users' waiting times, compared with the first release, which is taken from git and uses the same libraries."""

from __future__ import annotations

import functools
import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import covar_core as cc

from .command import COVAR, measure, new_folder, run, simulated_study
from .samples import REAL_DATA

FIRST_RELEASE = "201f5ca"
_NEWER = [f"{name}.enabled=false" for name in ("joint", "vulnerability", "indicators", "scorecard")]
_FIRST_FIT = "import covar_core as cc, numpy as np; cc.fit_margin(np.random.default_rng(0).standard_t(5, 562) / 100)"
_TURNS = 3
#: By table, the numbers that no correction since the first release should move, on a sample without gaps.
_SHARED = {
    "risk": ["sigma", "kendall_tau", "covar", "delta_covar", "coes"],
    "alternatives": ["covar", "coes"],
    "backtest_forecasts": ["value_at_risk", "covar", "coes", "conditional_pit"],
}


@functools.cache
def _first_release() -> dict[str, str]:
    """Environment variables that make Python import the first release instead of this checkout."""
    root, folder = Path(__file__).parents[2], new_folder()
    archive = subprocess.run(["git", "archive", FIRST_RELEASE], cwd=root, capture_output=True, check=True).stdout
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / "copula_covar", filter="data")
    return {"PYTHONPATH": os.pathsep.join([str(folder), str(folder / "copula_covar")])}


def _waits(study: Path, env: dict[str, str], off: list[str]) -> dict[str, float]:
    """Wall times on a machine with no compiled kernels and no Prefect database."""
    env, out = env | {"NUMBA_CACHE_DIR": str(new_folder()), "PREFECT_HOME": str(new_folder())}, new_folder()
    return {
        "the first run on a machine": run(study, new_folder(), *off, **env).wall,
        "a default run, without the four newer analyses": (cold := run(study, out, *off, **env).wall),
        "the same run again": run(study, out, *off, **env).wall,
        "a default run, with them here": run(study, new_folder(), **env).wall if off else cold,
        "covar validate": measure([*COVAR, "validate", study], **env).wall,
        "the first cc.fit_margin": measure(
            [sys.executable, "-c", _FIRST_FIT], **env | {"NUMBA_CACHE_DIR": str(new_folder())}
        ).wall,
    }


def release() -> Iterator[dict[str, Any]]:
    """Wall seconds on us_financials, or on a simulated study where that is absent. The best of three, in turns."""
    study = Path(REAL_DATA).resolve() / "us_financials" if REAL_DATA else simulated_study()
    turns = [(_waits(study, _first_release(), []), _waits(study, {}, _NEWER)) for _ in range(_TURNS)]
    for work in turns[0][0]:
        then, now = (min(turn[side][work] for turn in turns) for side in (0, 1))
        yield {"work": work, "first release, s": f"{then:.1f}", "now, s": f"{now:.1f}", "ratio": f"{now / then:.2f}"}


def agreement() -> Iterator[dict[str, Any]]:
    """Both releases' default runs of a simulated study: the largest gap, relative to the column's mean size."""
    study, then, now = simulated_study(20), new_folder(), new_folder()
    run(study, then, **_first_release())
    run(study, now, *_NEWER)
    for name, columns in _SHARED.items():
        old, new = (cc.open_run(out).table(name) for out in (then, now))
        key = [column for column in ("date", "institution", "model") if column in old]
        old, new = old.set_index(key)[columns].align(new.set_index(key)[columns])
        gaps = ((new - old).abs() / old.abs().mean()).max()
        unmatched = int((old.isna() != new.isna()).any(axis=1).sum())
        yield {
            "table": name,
            "rows": len(old),
            "in only one": unmatched,
            "largest gap": f"{gaps.max():.0e} in {gaps.idxmax()}",
        }
