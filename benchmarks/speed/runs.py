"""Whole commands on simulated studies."""

from __future__ import annotations

import functools
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from .command import COVAR, Cost, measure, new_folder, run, simulated_study
from .samples import PAPER_FAMILIES, WEEKS

Row = dict[str, Any]
#: A stage that takes less than this share of the run's time is not listed.
_MIN_SHARE = 0.015


@functools.cache
def _warmed() -> Path:
    """A store whose run has left the kernels compiled and Prefect's database made."""
    run(simulated_study(), out := new_folder())
    return out


def commands() -> Iterator[Row]:
    """Wall time, the best of seven."""
    cases = {
        "import pandas": [sys.executable, "-c", "import pandas"],
        "covar --help": [*COVAR, "--help"],
        "covar show": [*COVAR, "show", "--out", _warmed()],
    }
    seconds = {name: min(measure(command).wall for _ in range(7)) for name, command in cases.items()}
    for name, taken in seconds.items():
        yield {"command": name, "s": f"{taken:.2f}", "ratio": f"{taken / seconds['import pandas']:.2f}"}


def cores() -> Iterator[Row]:
    """A default run of 42 by 562, with all its processes held to one core and to two."""
    _warmed()
    study = simulated_study()
    one, two = (run(study, new_folder(), cores=count) for count in (1, 2))
    yield _compared("all stages", sum(two.stages.values()), sum(one.stages.values()), "two cores", "one core")
    yield _compared("the whole command", two.wall, one.wall, "two cores", "one core")


def next_week() -> Iterator[Row]:
    """The paper's four families refitted weekly, without the joint model: a cold run, then one more week."""
    _warmed()
    study, out = simulated_study(weeks=WEEKS + 1), new_folder()
    prices = pd.read_csv(study / "prices.csv", dtype=str)
    settings = [f"copula.families={PAPER_FAMILIES}", "copula.dynamics=patton_level", "backtest.refit_every=1"]
    settings.append("joint.enabled=false")
    prices[:-1].to_csv(study / "prices.csv", index=False)
    cold = run(study, out, *settings)
    prices.to_csv(study / "prices.csv", index=False)
    warm = run(study, out, *settings)
    yield _compared("the whole command", cold.wall, warm.wall, "cold", "next week")


def _compared(work: str, first: float, second: float, *names: str) -> Row:
    return {
        "of": work,
        f"{names[0]}, s": f"{first:.1f}",
        f"{names[1]}, s": f"{second:.1f}",
        "ratio": f"{second / first:.2f}",
    }


def scale() -> Iterator[Row]:
    """A default run of 500 institutions by 1,300 weeks, with every supporting table."""
    return _by_stage(_large(500))


def cluster() -> Iterator[Row]:
    """The same with 1,500 institutions, on a Dask cluster of this machine's cores."""
    return _by_stage(_large(1500, "compute.runner=dask"))


def _large(institutions: int, *settings: str) -> Cost:
    _warmed()
    cost = run(simulated_study(institutions, 1300), out := new_folder(), *settings, watch_memory=True)
    shutil.rmtree(out)
    return cost


def _by_stage(cost: Cost) -> Iterator[Row]:
    peaks = tuple(map(max, zip(*cost.memory.values(), strict=True)))
    rows = [(stage, cost.stages.get(stage, 0.0), memory) for stage, memory in cost.memory.items()]
    for stage, seconds, (own, whole) in [*rows, ("all", cost.wall, peaks)]:
        if seconds > _MIN_SHARE * cost.wall or own > 0.9 * peaks[0]:
            yield {"stage": stage, "s": round(seconds), "the run, MB": round(own), "all processes, MB": round(whole)}
