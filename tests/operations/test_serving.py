"""On loopback: `covar serve` with its Prefect server, a source, a webhook, a worker, a browser."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import pytest

import covar_core as cc

pytestmark = pytest.mark.slow

SECRET = "s3cr3t-Zq9x"
LOGIN = ("analyst", "ui-pa55word")
NAMES = ["<script>alert(1)</script>", "a|b", "A&B_{1}%"]
PATIENCE = 600
STUDY = """
[data]
prices = "{url}/prices.csv?token=${{FEED_TOKEN}}"
[copula]
families = ["gaussian"]
dynamics = ["static"]
[backtest]
window = 130
[uncertainty]
draws = 0
[refresh]
retries = 0
[schedule]
cron = "{cron}"
[notify]
webhook = "{url}/hook/${{FEED_TOKEN}}"
delta_covar_below = -0.001
"""
# Every Python process of the product loads this. It refuses and records whatever would leave the machine.
GUARD = """
import os, sys
def guard(event, args):
    if event in ("socket.connect", "socket.sendto", "socket.getaddrinfo", "socket.gethostbyname"):
        target = args[0] if event.startswith("socket.get") else args[1]
        if event.startswith("socket.get") or isinstance(target, tuple):
            host = target[0] if isinstance(target, tuple) else target
            host = host.decode() if isinstance(host, bytes) else host
            with open(os.environ["CONNECTIONS"], "a") as log:
                print(host, file=log)
            if host not in ("127.0.0.1", "::1", "localhost", None):
                raise OSError("not on loopback")
sys.addaudithook(guard)
"""


def until(what, check):
    deadline = time.monotonic() + PATIENCE
    while not (result := check()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(1)
    return result


class Office:
    def __init__(self, folder, site):
        self.folder, self.site = folder, site
        (folder / "guard").mkdir()
        (folder / "guard/sitecustomize.py").write_text(GUARD)
        # Without the tests' own switches against telemetry: the product must set them itself.
        ours = re.compile(r"PREFECT_|GX_|DO_NOT_TRACK|\w+_proxy$", re.IGNORECASE)
        self.env = {name: value for name, value in os.environ.items() if not ours.match(name)} | {
            "PREFECT_HOME": str(folder / "prefect"),
            "FEED_TOKEN": SECRET,
            "CONNECTIONS": str(folder / "connections"),
            "PYTHONPATH": os.pathsep.join(filter(None, [str(folder / "guard"), os.environ.get("PYTHONPATH")])),
        }

    def write_study(self, cron):
        (self.folder / "study.toml").write_text(STUDY.format(url=self.site.url, cron=cron))

    def start(self, log, *arguments, module="copula_covar.cli.main"):
        with (self.folder / log).open("w") as file:
            command = [sys.executable, "-m", module, *arguments]
            return subprocess.Popen(command, cwd=self.folder, env=self.env, stdout=file, stderr=file)

    def read(self, log):
        return (self.folder / log).read_text()

    @contextmanager
    def serving(self, log):
        process = self.start(log, "serve", ".", "--port", "0")
        try:
            until("serve", lambda: "Ctrl-C" in self.read(log) or process.poll() is not None)
            assert process.poll() is None, self.read(log)
            self.ui = re.search(r"Prefect UI: (http://127\.0\.0\.1:\d+)", self.read(log))[1]
            yield process
        finally:
            end(process)

    def api(self, path, body=None, method="POST"):
        def served():
            # 503 is the server's word for a locked database. Prefect's own client then asks again too.
            answer = httpx.request(method, f"{self.ui}/api{path}", json=body, auth=LOGIN, timeout=60, trust_env=False)
            return answer.status_code != 503 and answer

        answer = until(f"an answer to {path}", served)
        assert answer.is_success, answer.text
        return answer.json() if answer.content else None

    def deployment(self, word):
        return next(item for item in self.api("/deployments/filter", {}) if word in item["entrypoint"])

    def runs(self, flow, *states):
        wanted = {"flows": {"name": {"any_": [flow]}}, "flow_runs": {"state": {"type": {"any_": states}}}}
        return self.api("/flow_runs/filter", wanted | {"sort": "EXPECTED_START_TIME_ASC"})

    def ended(self, flow, count):
        def check():
            runs = self.runs(flow, "COMPLETED", "FAILED", "CRASHED")
            return len(runs) >= count and runs[count - 1]

        return until(f"run {count} of {flow}", check)

    def schedule_once(self):
        """Make the server's scheduler fire in a few seconds, in place of next Saturday."""
        soon = time.gmtime(time.time() + 5)
        refresh = self.deployment("scheduled_refresh")
        rule = {"rrule": time.strftime("DTSTART:%Y%m%dT%H%M%SZ\nRRULE:FREQ=YEARLY;COUNT=1", soon)}
        self.api(f"/deployments/{refresh['id']}/schedules", [{"schedule": rule, "active": True}])
        # Now, and not at its next round in a minute.
        since = time.strftime("%Y-%m-%dT%H:%M:%SZ", time.gmtime(time.time() - 600))
        self.api(f"/deployments/{refresh['id']}/schedule", {"start_time": since, "max_runs": 5})

    def events(self):
        return [body["event"] for _, body in self.site.posts]

    def outside_hosts(self):
        hosts = set(self.read("connections").split())
        assert "127.0.0.1" in hosts, "the guard was not loaded"
        return hosts - {"127.0.0.1", "::1", "localhost", "None"}


def end(process, patience=90):
    if process.poll() is None:
        family = psutil.Process(process.pid).children(recursive=True)
        process.terminate()
        try:
            process.wait(patience)
        except subprocess.TimeoutExpired:
            for member in (process, *family):
                with suppress(psutil.NoSuchProcess):
                    member.kill()


def gone(processes):
    return all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in processes)


@contextmanager
def browser(office):
    from playwright.sync_api import sync_playwright

    flags = "--disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync"
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(
            executable_path=shutil.which("chromium"),
            args=[*flags.split(), "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"],
        )
        page = chromium.new_page(viewport={"width": 1400, "height": 1000})
        page.set_default_timeout(120_000)
        dialogs = []
        page.on("dialog", lambda dialog: (dialogs.append(dialog.message), dialog.dismiss()))

        def look(path, name, *words, tab=None, search=None):
            page.goto(f"{office.ui}/v2/{path}")
            try:
                if tab:
                    page.get_by_role("tab", name=tab).click()
                if search:  # The list has pages, and analyses that run side by side end in no fixed order.
                    page.get_by_role("tabpanel").get_by_placeholder("Search by").fill(search)
                for word in words:
                    # Not `scroll_into_view_if_needed`, which fails if the UI redraws the element meanwhile.
                    page.get_by_text(word).locator("visible=true").first.evaluate("e => e.scrollIntoView(false)")
            finally:
                page.screenshot(path=office.folder / f"{name}.png")
            return page

        page.goto(f"{office.ui}/v2/login")
        page.locator("input[type=password]").fill(":".join(LOGIN))
        page.keyboard.press("Enter")
        page.wait_for_url(lambda url: "login" not in url)
        yield look
        chromium.close()
        assert not dialogs


@pytest.fixture
def office(tmp_path, site):
    return Office(tmp_path, site)


def test_a_served_study_through_a_new_week_a_failure_and_a_power_cut(office, site, prices):
    prices.columns = NAMES
    office.env["PREFECT_SERVER_API_AUTH_STRING"] = ":".join(LOGIN)
    office.write_study("0 6 29 2 *")
    out, refresh = office.folder / "out", "covar-scheduled-refresh"
    site.pages["/prices.csv"] = prices[:-1].to_csv()
    (info := office.folder / "guard/mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[copula_covar.plugins]\nworst = mine:WORST\n")
    (info.parent / "mine.py").write_text("import numpy, covar_core\nWORST = covar_core.Indicator('worst', numpy.min)")

    with office.serving("first.log") as process:
        assert re.search(r"Next refresh: \w+ \d{4}-02-29 06:00 UTC", office.read("first.log"))
        assert httpx.post(f"{office.ui}/api/flows/count", trust_env=False).status_code == 401
        assert office.ended(refresh, 1)["state_name"] == "Completed", office.read("first.log")
        first = cc.open_run(out)
        assert {"worst", "turbulence"} <= set(first.table("indicators")["indicator"])

        # The schedule finds a new week, delivered as an increment after a dividend.
        site.pages["/prices.csv"] = (prices[-5:] * 0.97).round(2).to_csv()
        office.schedule_once()
        scheduled = office.ended(refresh, 2)
        assert (scheduled["state_name"], scheduled["auto_scheduled"]) == ("Completed", True)
        second = cc.open_run(out)
        assert second.manifest["data_end"] == f"{prices.index[-1]:%Y-%m-%d}"
        assert second.table("returns")[:-3].equals(first.table("returns"))
        assert office.events() == ["stale_data", "threshold"] * 2
        assert {path for path, _ in site.posts} == {f"/hook/{SECRET}"}

        site.pages["/prices.csv"] = 500
        office.api(f"/deployments/{office.deployment('scheduled_refresh')['id']}/create_flow_run", {})
        failed = office.ended(refresh, 3)
        assert "500 Internal Server Error" in failed["state"]["message"]
        until("the webhook", lambda: office.events()[4:] == ["failure"])
        assert cc.open_run(out).id == second.id

        look_at_the_ui(office, failed)
        cut_the_power(office, site, process)
    start_again(office, site, prices, second)


def look_at_the_ui(office, failed):
    analysis = office.ended("covar-analysis", 2)["id"]
    artifacts = office.api("/artifacts/filter", {"artifacts": {"flow_run_id": {"any_": [analysis]}}})
    pages = {item["key"].split("-")[0]: item["id"] for item in artifacts if item["key"]}
    assert pages.keys() >= {"ranking", "chart", "findings", "backtests", "revisions", "validation"}
    assert {item["data"] for item in artifacts if item["type"] == "progress"} == {100}
    if shutil.which("chromium"):
        with browser(office) as look:
            look(f"runs/flow-run/{analysis}", "tasks", "moves a|b", tab="Task Runs", search="moves")
            look(f"runs/flow-run/{analysis}", "artifacts", "ranking-", tab="Artifacts")
            page = look(f"artifacts/artifact/{pages['ranking']}", "ranking", "Ranking for the week")
            assert set(NAMES) <= set(page.locator("td").all_inner_texts())
            page = look(f"artifacts/artifact/{pages['chart']}", "chart", "chart-")
            page.wait_for_function("document.querySelector('img[src^=\"data:image/png\"]')?.naturalWidth > 0")
            look(f"runs/flow-run/{failed['id']}", "failure", "the server answered 500")
            look(f"deployments/deployment/{office.deployment('manual_run')['id']}/run", "form", "Promote")


def cut_the_power(office, site, process):
    """In the middle of a refresh. Three more fall due before it is back."""
    site.pages["/prices.csv"] = lambda request: site.closing.wait()
    asked, path = len(site.requests), f"/deployments/{office.deployment('scheduled_refresh')['id']}"
    office.api(f"{path}/create_flow_run", {})
    until("the hanging download", lambda: len(site.requests) > asked)
    for day in (4, 11, 18):
        due = {"type": "SCHEDULED", "state_details": {"scheduled_time": f"2025-01-{day:02}T06:00:00Z"}}
        office.api(f"{path}/create_flow_run", {"state": due})
    family = [psutil.Process(process.pid), *psutil.Process(process.pid).children(recursive=True)]
    for member in family:
        if "copula_covar.flows.server" not in member.cmdline():
            member.kill()
    until("the server to follow its parent", lambda: gone(family))


def start_again(office, site, prices, second):
    out, refresh = office.folder / "out", "covar-scheduled-refresh"
    site.pages["/prices.csv"] = prices.to_csv()
    with office.serving("second.log") as process:
        assert office.ended(refresh, 4)["state_name"] == "Crashed"
        assert office.ended(refresh, 5)["state_name"] == "Unchanged"
        waiting = office.runs(refresh, "SCHEDULED", "PENDING", "RUNNING")
        assert all("-02-29" in run["expected_start_time"] for run in waiting)

        # A manual run from the form, on a work pool's worker, is published but not promoted.
        office.env |= {"PREFECT_API_URL": f"{office.ui}/api", "PREFECT_API_AUTH_STRING": ":".join(LOGIN)}
        run_on_a_pool(office)
        assert cc.open_run(out).id == second.id

        recorded = [office.api(f"/{kind}/filter", {}) for kind in ("flow_runs", "deployments", "artifacts")]
        assert "${FEED_TOKEN}" in json.dumps(recorded)
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
        assert process.wait(PATIENCE) == 0
        assert family
        assert gone(family)

    assert "Traceback" not in office.read("second.log")
    assert f"token={SECRET}" in site.requests[0][0]
    # The server's database is among these, with every log line, parameter and artifact.
    for file in filter(Path.is_file, office.folder.rglob("*")):
        assert SECRET.encode() not in file.read_bytes() + json.dumps(site.posts[-1][1]).encode(), file
    assert not office.outside_hosts()


def run_on_a_pool(office):
    from prefect.workers.process import ProcessWorker

    template = ProcessWorker.get_default_base_job_template()
    office.api("/work_pools/", {"name": "office", "type": "process", "base_job_template": template})
    assert office.start("deploy.log", "deploy", ".", "--pool", "office", "--out", "pooled").wait(PATIENCE) == 0
    pooled = [item for item in office.api("/deployments/filter", {}) if item["work_pool_name"] == "office"]
    manual, refresh = sorted(pooled, key=lambda item: item["entrypoint"])
    study = manual["parameters"]["study"]
    study["risk"]["alpha"], study["backtest"]["enabled"] = 0.1, False
    office.api(f"/deployments/{manual['id']}/create_flow_run", {"parameters": {"study": study}})
    office.env |= {name: value for name, value in os.environ.items() if re.match("DO_NOT|PREFECT_.*TELEM", name)}
    options = ["--pool", "office", "--type", "process", "--install-policy", "never"]
    worker = office.start("worker.log", "worker", "start", *options, module="prefect")
    try:
        state = office.ended("covar-manual-run", 1)["state"]
        # Of two missed refreshes, on the leap days of 2020 and 2024, only the later asks the source.
        office.site.pages["/prices.csv"] = "<html>Down for maintenance</html>"
        missed = {"start_time": "2020-01-01T00:00:00Z", "end_time": "2025-01-01T00:00:00Z"}
        office.api(f"/deployments/{refresh['id']}/schedule", missed)
        office.ended("covar-scheduled-refresh", 7)
        earlier, later = (office.ended("covar-scheduled-refresh", n)["state"] for n in (1, 2))
        assert (earlier["name"], later["name"]) == ("Skipped", "Failed")
        assert "a web page" in later["message"]
    finally:
        end(worker, patience=2)  # In a background job it ignores SIGTERM.
    assert state["name"] == "Completed", state["message"]
    run = cc.open_run(office.folder / "pooled", state["message"].split()[1])
    assert run.manifest["settings"]["risk"]["alpha"] == 0.1
    assert not (office.folder / "pooled/LATEST").exists()


def test_two_first_runs_on_local_files_open_no_outside_connection(office, prices):
    prices.to_csv(office.folder / "prices.csv")
    small = ["backtest.enabled=false", 'copula.families=["gaussian"]', "uncertainty.draws=0"]
    arguments = ["prices.csv", *(word for setting in small for word in ("--set", setting))]
    both = {name: office.start(f"{name}.log", name, *arguments, "--out", name) for name in ("run", "refresh")}
    try:
        for name, process in both.items():
            assert process.wait(PATIENCE) == 0, office.read(f"{name}.log")
    finally:
        for process in both.values():
            end(process)
    plain, refreshed = (cc.open_run(office.folder / name) for name in both)
    assert (plain.id, plain.manifest["snapshot"]) == (refreshed.id, refreshed.manifest["snapshot"])
    assert Path(refreshed.manifest["inputs"]["prices"][0]["path"]).read_text() == prices.to_csv()
    assert not office.outside_hosts()
