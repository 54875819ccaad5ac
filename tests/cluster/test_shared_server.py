"""Commands on a Prefect server that is not theirs."""

import shutil
import sys
import time

import psutil
import pytest

from copula_covar.tasks.artifacts import store_name
from covar_core import open_run

pytestmark = pytest.mark.slow

COVAR = sys.executable, "-m", "copula_covar.cli.main"


@pytest.fixture
def remote(site, study, tmp_path):
    """This week's study, with its prices and a webhook on the site."""
    settings = (study / "study.toml").read_text().replace("prices.csv", f"{site.url}/p.csv")
    settings += f'[refresh]\nbackoff_seconds = 0\n[notify]\nwebhook = "{site.url}"\nevents = ["failure", "published"]\n'
    (tmp_path / "study.toml").write_text(settings)
    site.pages["/p.csv"] = (study / "prices.csv").read_text()
    return tmp_path


def find(prefect_api, kind, **filters):
    return prefect_api.post(f"/{kind}/filter", json=filters).json()


def test_a_download_is_a_task_that_prefect_retries(covar, machine, prefect_api, site, remote, out):
    times = []

    def busy(request):
        times.append(time.monotonic())
        request.reply(b"", *((429, {"Retry-After": 2}) if len(times) == 1 else (500,)))

    site.pages["/p.csv"] = [busy, busy, site.pages["/p.csv"], 403]
    covar.ok("refresh", remote, out=out)
    assert times[1] - times[0] >= 2
    status, printed = covar("refresh", remote, out=out)
    assert (status, "403 Forbidden" in printed, len(site.requests)) == (2, True, 4)
    assert [(body["event"], body.get("run_id")) for _, body in site.posts] == [
        ("published", open_run(out).id),
        ("failure", None),
    ]

    def recorded():
        runs = find(prefect_api, "task_runs", task_runs={"name": {"any_": [f"download {site.url}/p.csv"]}})
        return sorted((run["state_name"], run["run_count"]) for run in runs) == [("Completed", 3), ("Failed", 1)]

    machine.wait_for(recorded, 60)
    names = [run["name"] for run in find(prefect_api, "flow_runs", flow_runs={"name": {"like_": remote.name}})]
    assert sorted(names)[:2] == [f"{remote.name}, data to {open_run(out).manifest['data_end']}"] * 2
    assert sorted(names)[2].startswith(f"{remote.name}, started 20")
    assert site.posts[0][1]["report"] == str(out / "report.html")
    [shown] = find(prefect_api, "artifacts", artifacts={"key": {"any_": [f"report-{store_name(str(out))}"]}})
    assert f"The latest report is always at {out / 'report.html'}" in shown["data"].replace("\\", "")


def test_a_refresh_whose_run_is_held_back_tells_the_webhook(covar, site, remote, out):
    site.pages["/p.csv"] = site.pages["/p.csv"].replace("A,B,C", "X,Y,Z")
    assert "This run is not the latest" in covar.ok("refresh", remote, out=out)
    [(_, body)] = site.posts
    assert (body["event"], "is not the latest, because" in body["message"]) == ("failure", True)


def test_deploy_keeps_job_variables_and_warns_of_a_pool_without_an_image(covar, prefect_api, study, tmp_path):
    kinds = {"image": {"type": "string"}, "env": {"type": "object"}, "cpu": {"type": "integer"}}
    template = {"job_configuration": {name: f"{{{{ {name} }}}}" for name in kinds}, "variables": {"properties": kinds}}
    prefect_api.post("/work_pools/", json={"name": "boxes", "type": "docker", "base_job_template": template})

    def deploy(*variables):
        return covar("deploy", study, "--pool", "boxes", *(f"--job-variable={v}" for v in variables), out=tmp_path)

    def deployments():
        return find(prefect_api, "deployments", work_pools={"name": {"any_": ["boxes"]}})

    assert "no image with copula-covar" in deploy()[1]
    for deployment in deployments():  # As if typed into the UI.
        typed = {"job_variables": {"env": {"KEY": "hunter2"}}}
        prefect_api.patch(f"/deployments/{deployment['id']}", json=typed).raise_for_status()
    assert [deployment["job_variables"] for deployment in deployments()] == [typed["job_variables"]] * 2
    status, printed = deploy("image=office/covar:1.0", "env.THREADS=1", "cpu=2")
    assert (status, "Warning" in printed, "hunter2" in printed) == (0, False, False), printed
    status, printed = deploy("cpu=many")
    assert (status, "does not fit the pool" in printed, "Traceback" in printed) == (2, True, False), printed
    assert "Warning" not in deploy()[1]
    wanted = {"image": "office/covar:1.0", "env": {"KEY": "hunter2", "THREADS": "1"}, "cpu": 2}
    assert [deployment["job_variables"] for deployment in deployments()] == [wanted] * 2


def test_a_killed_serve_ends_its_run_and_frees_its_slot(machine, prefect_api, site, remote):
    """Its server is named by the user's profile, and the office's proxy is dead."""
    (profiles := remote / "profiles.toml").write_text(
        f'active = "work"\n[profiles.work]\nPREFECT_API_URL = "{machine.env["PREFECT_API_URL"]}"\n'
    )
    proxy = f"http://127.0.0.1:{machine.free_port()}"
    unset = [shutil.which("env"), *(f"-u{name}" for name in ("PREFECT_API_URL", "no_proxy", "NO_PROXY"))]
    env = {"PREFECT_PROFILES_PATH": str(profiles), "http_proxy": proxy, "all_proxy": proxy.replace("http", "socks5")}
    site.pages["/p.csv"] = lambda request: site.closing.wait()

    def until_it_downloads():
        asked = len(site.requests)
        serve = machine.start(*unset, *COVAR, "serve", remote, "--out", remote / "out", env=env)
        machine.wait_for(lambda: len(site.requests) > asked or serve.poll() is not None, 150)
        log = machine.log_of(serve)
        assert "from your Prefect profile 'work'" in log
        assert len(site.requests) > asked, log
        return serve, psutil.Process(serve.pid).children(recursive=True)

    def states():
        wanted = {"flow_runs": {"tags": {"all_": ["catch-up"]}}, "sort": "EXPECTED_START_TIME_ASC"}
        return [run["state_name"] for run in find(prefect_api, "flow_runs", **wanted)]

    def slots():
        return sum(limit["active_slots"] for limit in find(prefect_api, "v2/concurrency_limits"))

    serve, family = until_it_downloads()
    for member in (serve, *family):  # A power cut.
        member.kill()
    assert (states(), slots()) == (["Running"], 2)
    serve, family = until_it_downloads()
    assert states() == ["Crashed", "Running"]

    serve.kill()
    machine.wait_for(lambda: all(not p.is_running() or p.status() == psutil.STATUS_ZOMBIE for p in family), 60)
    assert (states(), slots()) == (["Crashed", "Crashed"], 0)
    assert [body["message"] for _, body in site.posts] == [
        "covar-scheduled-refresh crashed. `covar serve` ended unexpectedly during the run."
    ]
