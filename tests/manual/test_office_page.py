"""The service of docs/how-to/office.md, on loopback. The test plays the parts of systemd and the office's proxy."""

import configparser
import os
import shlex
import shutil
import signal
import socket
import ssl
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest
import trustme

import covar_core as cc

PAGE = "how-to/office.md"
PATIENCE = 600
#: Only the proxy knows where this host is.
STUDY = """
data.prices = "https://vendor.invalid/prices.csv"
copula = { families = ["gaussian"], dynamics = ["static"] }
outputs.alternatives = []
backtest.enabled = false
joint.enabled = false
indicators.enabled = false
vulnerability.enabled = false
scorecard.enabled = false
uncertainty.draws = 0
refresh = { retries = 0, timeout_seconds = 600 }
schedule.cron = "0 6 29 2 *"
"""


@pytest.fixture
def local(tmp_path, site):
    """Replaces the page's paths, proxy and port with the test's own."""
    (tmp_path / ".venv").mkdir()
    (tmp_path / ".venv/bin").symlink_to(Path(sys.executable).parent)
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    places = {
        "/srv/covar": tmp_path,
        "/etc/covar.env": tmp_path / "covar.env",
        "/etc/ssl/office-root.pem": tmp_path / "office-root.pem",
        "http://proxy.example.org:3128": site.url,
        "--port 4200": f"--port {port}",
    }

    def replace(text):
        for old, new in places.items():
            text = text.replace(old, str(new))
        return text

    return replace


@pytest.fixture
def inspecting_proxy(site, tmp_path, monkeypatch):
    """Answers HTTPS requests itself, with a certificate that the office's root has signed."""
    root, context = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    root.issue_cert("vendor.invalid").configure_cert(context)
    root.cert_pem.write_to_path(tmp_path / "office-root.pem")

    def connect(request):
        request.send_response(200)
        request.end_headers()
        with suppress(OSError), context.wrap_socket(request.connection, server_side=True) as tunnel:
            site.RequestHandlerClass(tunnel, request.client_address, site)

    monkeypatch.setattr(site.RequestHandlerClass, "do_CONNECT", connect, raising=False)
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith(("SSL_CERT", "PREFECT_API")):
            monkeypatch.delenv(name)
    return site


def kill(process):
    """The main process and then what it leaves behind, as under `KillMode=mixed`."""
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    for member in family:
        with suppress(psutil.NoSuchProcess):
            member.kill()
    process.wait()


@contextmanager
def started(service, log):
    """Yields the process, and a function that waits for a condition while the process lives."""
    variables = dict(line.split("=", 1) for line in Path(service["EnvironmentFile"]).read_text().splitlines())
    env = os.environ | variables | {"PREFECT_HOME": str(log.parent / "prefect")}
    with log.open("w") as file:
        command, folder = shlex.split(service["ExecStart"]), service["WorkingDirectory"]
        process = subprocess.Popen(command, cwd=folder, env=env, stdin=subprocess.DEVNULL, stdout=file, stderr=file)

    def until(condition):
        deadline = time.monotonic() + PATIENCE
        while not (result := condition()):
            assert process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.5)
        return result

    try:
        yield process, until
    finally:
        if process.poll() is None:
            kill(process)


def refresh_states(address):
    """Oldest first, without those that are only scheduled."""
    wanted = {"flows": {"name": {"any_": ["covar-scheduled-refresh"]}}, "sort": "EXPECTED_START_TIME_ASC"}
    answer = httpx.post(f"{address}/api/flow_runs/filter", json=wanted, timeout=60, trust_env=False)
    runs = [] if answer.status_code == 503 else answer.json()  # 503 means that the database is locked.
    return [run["state_type"] for run in runs if run["state_type"] != "SCHEDULED"]


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd-analyze")
def test_systemd_accepts_the_unit(blocks, local, tmp_path):
    (unit := tmp_path / "covar.service").write_text(local(blocks("ini", PAGE)[1]))
    done = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    # A misspelt key is only a warning, which names the unit.
    assert done.returncode == 0, done.stderr
    assert unit.name not in done.stderr


@pytest.mark.slow
def test_the_service_downloads_through_the_proxy_and_recovers_from_a_crash(
    blocks, shell, local, inspecting_proxy, synthetic, tmp_path
):
    proxy, prices = inspecting_proxy, synthetic["prices"].iloc[-130:, :3]
    variables, unit = map(local, blocks("ini", PAGE))
    (parsed := configparser.ConfigParser()).read_string(unit)
    service = parsed["Service"]
    assert (service["Restart"], service["KillMode"]) == ("always", "mixed")
    (tmp_path / "study.toml").write_text(STUDY)
    proxy.pages["/prices.csv"] = prices.to_csv()

    check = local(blocks("sh", PAGE)[1])
    (tmp_path / "covar.env").write_text(variables.replace("SSL_CERT_FILE", "# SSL_CERT_FILE"))
    with pytest.raises(AssertionError, match="certificate is not trusted"):
        shell(check, tmp_path)
    (tmp_path / "covar.env").write_text(variables)
    assert f"{prices.index[-1]:%Y-%m-%d}" in shell(check, tmp_path)

    proxy.requests.clear()
    proxy.pages["/prices.csv"] = lambda request: proxy.closing.wait()
    with started(service, tmp_path / "first.log") as (process, until):
        until(lambda: proxy.requests)
        kill(process)

    proxy.pages["/prices.csv"] = prices.to_csv()
    address, log = f"http://127.0.0.1:{service['ExecStart'].split()[-1]}", tmp_path / "second.log"
    with started(service, log) as (process, until):
        until(lambda: address in log.read_text())
        until(lambda: {"COMPLETED", "FAILED"} & set(refresh_states(address)))
        assert until(lambda: refresh_states(address)) == ["CRASHED", "COMPLETED"], log.read_text()
        assert cc.open_run(tmp_path / "out").manifest["data_end"] == f"{prices.index[-1]:%Y-%m-%d}"
        assert (tmp_path / "out/report.html").exists()
        process.send_signal(signal.SIGTERM)
        assert process.wait(90) == 0  # systemd's default TimeoutStopSec
