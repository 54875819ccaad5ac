"""A real scheduler and workers, each in a process and a folder of its own."""

import shutil
import sys
from pathlib import Path

import pytest
from distributed import Client

import covar_core
from covar_core import open_run

pytestmark = pytest.mark.slow

DASK = (sys.executable, "-m", "dask")


class Cluster:
    def __init__(self, machine, folder):
        self.machine, self.folder, port = machine, folder, machine.free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        self.scheduler, self.workers = machine.start(*DASK, "scheduler", *self.loopback, "--port", port), {}
        self.client = Client(self.address, timeout=120, set_as_default=False)
        self.settings = ("--set", "compute.runner=dask", "--set", f"compute.dask_address={self.address}")

    def add(self, *names, first_on_path=None):
        for name in names:
            (home := self.folder / name).mkdir()
            env = {"PREFECT_HOME": str(home), "PREFECT_API_URL": ""}
            if first_on_path:
                env["PYTHONPATH"] = f"{first_on_path}:{self.machine.env.get('PYTHONPATH', '')}"
            options = ("--name", name, "--nthreads", 1, "--no-nanny", *self.loopback)
            self.workers[name] = self.machine.start(*DASK, "worker", self.address, *options, env=env, cwd=home)
        self.machine.wait_for(lambda: self.names() == set(self.workers))

    def names(self):
        return {worker["name"] for worker in self.client.scheduler_info()["workers"].values()}

    def busy_worker(self):
        address = self.machine.wait_for(lambda: [w for w, tasks in self.client.processing().items() if tasks])[0]
        return self.client.scheduler_info()["workers"][address]["name"]

    def kill(self, name):
        self.machine.kill(self.workers.pop(name))


@pytest.fixture(scope="module")
def cluster(machine, tmp_path_factory):
    cluster = Cluster(machine, tmp_path_factory.mktemp("workers"))
    cluster.add("one", "two")
    yield cluster
    cluster.client.close()
    machine.kill(cluster.scheduler, *cluster.workers.values())


def test_two_workers_give_the_tables_of_threads(covar, cluster, machine, prefect_api, study, expected, tmp_path):
    covar.ok("run", study, *cluster.settings, out=tmp_path)
    assert open_run(tmp_path, verify=True).manifest["tables"] == expected.manifest["tables"]
    executed = cluster.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert min(executed.values()) > 0
    assert sum(executed.values()) >= 9  # Margins, copula and walk-forward for three banks.

    last = prefect_api.post("/flow_runs/filter", json={"sort": "START_TIME_DESC", "limit": 1}).json()[0]
    query = {
        "flow_runs": {"id": {"any_": [last["id"]]}},
        "task_runs": {"state": {"type": {"any_": ["COMPLETED"]}}},
    }

    def recorded():
        return {task["name"] for task in prefect_api.post("/task_runs/filter", json=query).json()}

    machine.wait_for(lambda: {"margins A", "copula B", "walk-forward C"} <= recorded(), 60)


def test_also_when_one_is_killed_midway(covar, cluster, machine, study, expected, tmp_path):
    wait = covar.start("run", study, *cluster.settings, out=tmp_path)
    machine.wait_for(lambda: any((tmp_path / "cache").glob("[!.]*")))
    cluster.kill(cluster.busy_worker())
    status, printed = wait()
    assert status == 0, printed
    assert open_run(tmp_path, verify=True).manifest["tables"] == expected.manifest["tables"]


def test_a_local_cluster_tells_a_failed_fit_from_a_bug_and_from_a_dead_worker(machine, prefect_api, tmp_path):
    script = Path(__file__).with_name("local_cluster.py")
    env = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0"}
    assert machine.start(sys.executable, script, tmp_path, env=env).wait(400) == 0


def test_losing_the_scheduler_fails_the_run(covar, machine, study, tmp_path):
    cluster = Cluster(machine, tmp_path)
    cluster.add("only")
    env = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "5s"}
    wait = covar.start("run", study, *cluster.settings, out=tmp_path / "out", env=env)
    cluster.busy_worker()
    cluster.client.close()
    machine.kill(cluster.scheduler, *cluster.workers.values())
    status, printed = wait()
    assert (status, "was lost" in printed) == (1, True), printed
    assert not (tmp_path / "out/LATEST").exists()


def test_losing_every_worker_fails_the_run_and_quarantines_nobody(covar, cluster, machine, study, out, last_week):
    wait = covar.start("run", study, *cluster.settings, out=out, patience=3)
    cluster.busy_worker()
    for name in list(cluster.workers):
        cluster.kill(name)
    status, printed = wait()
    assert (status, "has had no worker" in printed) == (1, True), printed
    assert [path.name for path in (out / "runs").iterdir()] == [last_week.id]


def test_a_worker_with_other_code_is_refused(covar, cluster, study, tmp_path):
    core = shutil.copytree(Path(covar_core.__file__).parent, tmp_path / "other/covar_core")
    (core / "later.py").write_text("")
    cluster.add("other", first_on_path=core.parent)
    status, printed = covar("run", study, *cluster.settings, out=tmp_path / "out")
    assert (status, "runs different code: copula-covar's source" in printed) == (2, True), printed
    assert not (tmp_path / "out/LATEST").exists()
