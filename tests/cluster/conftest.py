"""Real components on loopback: one Prefect server for all these tests, and `covar` in its own processes."""

import contextlib
import itertools
import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest
from tenacity import retry, retry_if_result, stop_after_delay, wait_fixed

from covar_core import open_run

STUDY = """
[data]
prices = "prices.csv"
[copula]
families = ["gaussian"]
dynamics = ["static"]
[backtest]
window = 104
[uncertainty]
draws = 0
[compute]
workers = 2
"""


class Machine:
    """Starts processes, and ends those that it started."""

    def __init__(self, folder):
        self.folder, self._processes = folder, []
        inherited = {k: v for k, v in os.environ.items() if not k.startswith(("PREFECT_API", "AWS_"))}
        self.env = inherited | {
            "PREFECT_HOME": str(folder / "prefect"),
            "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "200",
            "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
        }

    def start(self, *command, env=None, **options):
        with (self.folder / f"process-{len(self._processes)}.log").open("w") as log:
            process = subprocess.Popen(
                [str(part) for part in command],
                env=self.env | (env or {}),
                stdout=log,
                stderr=log,
                start_new_session=True,
                **{"cwd": self.folder} | options,
            )
        self._processes.append(process)
        return process

    def log_of(self, process):
        return (self.folder / f"process-{self._processes.index(process)}.log").read_text()

    def kill(self, *processes):
        for process in processes or self._processes:
            if process.returncode is None:
                with contextlib.suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                process.wait()

    @staticmethod
    def free_port():
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    @staticmethod
    def wait_for(condition, seconds=400):
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            with contextlib.suppress(httpx.TransportError):
                if result := condition():
                    return result
            time.sleep(0.05)
        raise AssertionError(f"waited {seconds} s in vain")


class Covar:
    """`covar` commands, each in a process forked from `forks.py`."""

    def __init__(self, machine, study):
        self._machine, self._numbers, small = machine, itertools.count(), machine.folder / "small"
        small.mkdir()
        # Where the system allows it, these processes alone see a disk of 8 MB.
        mount = ["unshare", "-rm", "sh", "-c", 'mount -t tmpfs -o size=8m tmpfs "$0" && exec "$@"', small]
        can_mount = shutil.which("unshare") and machine.start(*mount, "true").wait() == 0
        command = [sys.executable, Path(__file__).with_name("forks.py"), study]
        self._parent = machine.start(*(mount if can_mount else []), *command, stdin=subprocess.PIPE, text=True)
        self.small_disk = Path(f"/proc/{self._parent.pid}/root{small}") if can_mount else None

    def start(self, *arguments, out, kill=None, env=None, patience=None, quick=False):
        """Returns a function that waits for the command, and gives its exit status and output."""
        log = self._machine.folder / f"covar-{next(self._numbers)}.log"
        status = log.with_suffix(".status")
        request = {"arguments": [*map(str, arguments), "--out", str(out)], "kill": kill, "env": env or {}}
        request |= {"log": str(log), "status": str(status), "patience": patience, "quick": quick}
        print(json.dumps(request), file=self._parent.stdin, flush=True)

        def wait():
            self._machine.wait_for(lambda: status.exists() or self._parent.poll() is not None)
            return int(status.read_text()), log.read_text()

        return wait

    def __call__(self, *arguments, **options):
        return self.start(*arguments, **options)()

    def ok(self, *arguments, **options):
        status, printed = self(*arguments, **options)
        assert status == 0, printed
        return printed


@pytest.fixture(scope="session")
def machine(tmp_path_factory):
    machine = Machine(tmp_path_factory.mktemp("machine"))
    yield machine
    machine.kill()


class RetryWhenBusy(httpx.HTTPTransport):
    """Prefect answers 503 while its SQLite database is locked, and expects its clients to try again."""

    @retry(retry=retry_if_result(lambda r: r.status_code == 503), wait=wait_fixed(0.2), stop=stop_after_delay(30))
    def handle_request(self, request):
        (response := super().handle_request(request)).read()
        return response


@pytest.fixture(scope="session")
def prefect_api(machine):
    port = machine.free_port()
    url = machine.env["PREFECT_API_URL"] = f"http://127.0.0.1:{port}/api"
    machine.start(sys.executable, "-m", "prefect", "server", "start", "--host", "127.0.0.1", "--port", port)
    with httpx.Client(base_url=url, trust_env=False, transport=RetryWhenBusy()) as client:
        machine.wait_for(lambda: client.get("/health").is_success)
        yield client


@pytest.fixture(scope="session")
def studies(tmp_path_factory):
    """Last week's study and this week's, of three simulated banks."""
    rng = np.random.default_rng(1)
    returns = 0.02 * (rng.standard_t(6, (152, 1)) + rng.standard_t(6, (152, 3)))
    dates = pd.date_range("2015-01-02", periods=152, freq="7D", name="date")
    prices = pd.DataFrame(100 * np.exp(returns.cumsum(axis=0)), dates, ["A", "B", "C"])
    folders = [tmp_path_factory.mktemp(name) for name in ("last_week", "this_week")]
    for folder, rows in zip(folders, (prices[:-1], prices), strict=True):
        rows.to_csv(folder / "prices.csv")
        (folder / "study.toml").write_text(STUDY)
    return folders


@pytest.fixture(scope="session")
def study(studies):
    return studies[1]


@pytest.fixture(scope="session")
def covar(machine, prefect_api, study):
    return Covar(machine, study)


@pytest.fixture(scope="session")
def expected(covar, study, tmp_path_factory):
    """This week's run, undisturbed and on threads."""
    covar.ok("run", study, out=(out := tmp_path_factory.mktemp("expected")))
    return open_run(out, verify=True)


@pytest.fixture(scope="session")
def last_week(covar, studies, tmp_path_factory):
    """Last week's run, in a store to be copied."""
    covar.ok("run", studies[0], out=(out := tmp_path_factory.mktemp("published")))
    return open_run(out, verify=True)


@pytest.fixture
def out(last_week, tmp_path):
    return shutil.copytree(last_week.path.parents[1], tmp_path / "out")
