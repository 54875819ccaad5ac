"""Helper processes and analyses side by side: the same results, and nothing left running."""

import math
import os
import signal as signals
import subprocess
import sys
import time
from contextlib import closing, contextmanager

import numpy as np
import psutil
import pytest

import covar_core as cc
from copula_covar.cli.main import main
from copula_covar.flows import helpers, timings
from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs
from covar_core.data.prepare import prepare

COVAR = (sys.executable, "-m", "copula_covar.cli.main")
SETTINGS = ["--set", "backtest.window=150", "--set", "uncertainty.draws=19", "--set", "risk.beta=0.1"]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("helped") / "study"
    assert main(["simulate", str(folder), "--institutions", "18", "--weeks", "230", "--seed", "2"]) == 0
    return folder


def until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return found


@contextmanager
def helped(study):
    """Its one place in this process is taken, so every job goes to the helper."""
    settings, warnings = load_study(study), []
    with closing(helpers.JobSlots(2, warnings.append)) as slots:
        slots.add_helpers(settings, prepare(read_inputs(settings), settings))
        slots.warnings = warnings
        with slots.occupied():
            yield slots


@pytest.fixture
def slots(study):
    with helped(study) as slots:
        yield slots


def test_a_helper_gives_the_same_bits_and_the_same_errors(slots):
    returns = np.random.default_rng(0).standard_t(5, 300) / 100
    assert slots.call(os.getpid) != os.getpid()
    assert slots.call(lambda values: cc.fit_margin(values).params, returns) == cc.fit_margin(returns).params
    with pytest.raises(cc.FitError, match="at least 30 returns"):
        slots.call(cc.fit_margin, returns[:5])
    with pytest.raises(ValueError, match="math domain|nonnegative"):  # noqa: RUF043
        slots.call(math.sqrt, -1.0)
    assert slots.call(print, "A job may print.") is None
    assert (slots.call(os.getpid) != os.getpid(), slots.warnings) == (True, [])


def test_the_job_of_a_helper_that_dies_is_done_here(slots):
    here = os.getpid()
    assert slots.call(lambda: os.getpid() if os.getpid() == here else os._exit(9)) == here
    assert slots.call(os.getpid) == here
    assert len(slots.warnings) == 1
    slots.close()
    with pytest.raises(helpers.Stopped):
        slots.call(os.getpid)


def test_a_helper_with_other_code_gets_no_job(study, monkeypatch):
    monkeypatch.setattr(helpers, "code_hash", lambda: os.getpid())
    with helped(study) as slots:
        assert slots.call(os.getpid) == os.getpid()
    assert "a different version of the code" in slots.warnings[0]


def test_stages_that_overlap_share_the_time(monkeypatch):
    monkeypatch.setattr(timings.time, "perf_counter", iter([10, 12, 18, 19]).__next__)
    clock = timings.StageClock()
    with clock.timing("long"), clock.timing("short"):
        pass
    monkeypatch.undo()
    assert clock.seconds == {"short": 3, "long": 2 + 3 + 1}


def start(study, out, workers):
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_API")}
    command = [*COVAR, "run", study, "--out", out, *SETTINGS, "--set", f"compute.workers={workers}"]
    env["PREFECT_HOME"] = str(study.parent / "prefect")
    streams = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE, "text": True}
    # Tests that a script starts in the background would pass on its deafness to Ctrl-C.
    return psutil.Popen(command, env=env, preexec_fn=lambda: signals.signal(signals.SIGINT, signals.SIG_DFL), **streams)


def helpers_of(process):
    return [child for child in process.children() if "helpers import serve" in " ".join(child.cmdline())]


def hashes(study, out, workers):
    with start(study, out, workers) as process:
        said = process.communicate()[1]
    assert (process.returncode, "helper" in said) == (0, False), said
    return cc.open_run(out).manifest["tables"]


@pytest.fixture(scope="module")
def alone(study):
    return hashes(study, study.parent / "alone", 1)


@pytest.mark.slow
@pytest.mark.parametrize("signal", ["SIGKILL", "SIGINT"])
def test_a_stopped_run_leaves_no_process_and_resumes_to_the_bytes_of_one_thread(study, alone, tmp_path, signal):
    with start(study, tmp_path / "helped", 3) as process:
        next(line for line in process.stderr if line.startswith("Fitting the copulas"))
        assert len(helpers_of(process)) == 2
        children = process.children()
        process.send_signal(getattr(signals, signal))
        said = process.communicate(timeout=60)[1]
    assert signal == "SIGKILL" or ("interrupted" in said and "Traceback" not in said), said
    until(lambda: not any(child.is_running() and child.status() != "zombie" for child in children), 30)
    assert hashes(study, tmp_path / "helped", 3) == alone
