"""One command in a process of its own: its time, and the memory of it and its children."""

from __future__ import annotations

import os
import re
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import psutil

import covar_core as cc
from covar_core.scenarios.synthetic import simulate, write_study

from .samples import INSTITUTIONS, WEEKS

COVAR = (sys.executable, "-m", "copula_covar.cli.main")
#: The same command, which also writes a line as each stage ends.
_COVAR_BY_STAGE = """
import sys
from copula_covar.cli.main import main
from copula_covar.flows.progress import listener
listener.set(lambda stage, done, total: done == total and sys.stderr.write(f"{stage}: {done}/{total}\\n"))
sys.exit(main())
"""
_SCRATCH = tempfile.TemporaryDirectory(prefix="covar-bench-")
_STAGE_END = re.compile(r"(.+): \d+/\d+")
_SECONDS_BETWEEN_SAMPLES = 0.2


@dataclass
class Cost:
    wall: float = 0.0
    stages: dict[str, float] = field(default_factory=dict)
    """Of a run, from its manifest."""
    memory: dict[str, tuple[float, float]] = field(default_factory=dict)
    """By stage, the most resident megabytes since the stage before it ended: its own, and with all its children.
    The second counts a page that they share once (Linux's PSS)."""


def new_folder() -> Path:
    return Path(tempfile.mkdtemp(dir=_SCRATCH.name))


def simulated_study(institutions: int = INSTITUTIONS, weeks: int = WEEKS) -> Path:
    write_study(folder := new_folder(), simulate(institutions, weeks, seed=1))
    return folder


def measure(command: Sequence[Any], *, cores: int = 0, watch_memory: bool = False, **env: str) -> Cost:
    """Time a command on the given number of `cores`, or on all cores if that is 0."""
    home = {"PREFECT_HOME": f"{_SCRATCH.name}/prefect", "PREFECT_API_URL": ""}
    cost, seen, log, start = Cost(), [(0.0, 0.0)], [], time.perf_counter()
    options = {"env": os.environ | home | env, "cwd": _SCRATCH.name, "stdout": subprocess.DEVNULL, "text": True}
    with psutil.Popen(list(map(str, command)), stderr=subprocess.PIPE, **options) as process:
        if cores:
            process.cpu_affinity(process.cpu_affinity()[:cores])
        if watch_memory:
            threading.Thread(target=_watch, args=(process, seen), daemon=True).start()
        for line in process.stderr:
            log.append(line)
            if ended := _STAGE_END.match(line):
                cost.memory[ended[1]] = tuple(map(max, zip(*seen, strict=True)))
                del seen[:-1]
    cost.wall, cost.memory["the end"] = time.perf_counter() - start, tuple(map(max, zip(*seen, strict=True)))
    if process.returncode:
        raise SystemExit(f"{command} failed:\n{''.join(log)}")
    return cost


def run(study: Path, out: Path, *settings: str, **options: Any) -> Cost:
    """`covar run`."""
    flags = [word for setting in settings for word in ("--set", setting)]
    covar = (sys.executable, "-c", _COVAR_BY_STAGE) if options.get("watch_memory") else COVAR
    cost = measure([*covar, "run", study, "--out", out, *flags], **options)
    cost.stages = cc.open_run(out).manifest["timings"]
    return cost


def _watch(process: psutil.Process, seen: list[tuple[float, float]]) -> None:
    while process.is_running():
        with suppress(psutil.Error):
            shares = [one.memory_full_info().pss for one in (process, *process.children(recursive=True))]
            seen.append((process.memory_info().rss / 1e6, sum(shares) / 1e6))
        time.sleep(_SECONDS_BETWEEN_SAMPLES)
