"""A store on an S3 server: moto's, on loopback."""

import os
import sys
import time

import httpx
import pytest
import s3fs

from covar_core import open_run
from covar_core.store import lease
from covar_core.store.forecasts import published_forecasts
from covar_core.store.location import locate
from covar_core.store.locks import writing
from covar_core.store.publish import clear_leftovers
from covar_core.store.runs import run_ids

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def s3(machine, tmp_path_factory):
    """The environment that leads to the server, which this process has too."""
    port, home = machine.free_port(), tmp_path_factory.mktemp("s3")
    env = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_ACCESS_KEY_ID": "dummy",
        "AWS_SECRET_ACCESS_KEY": "dummy",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_CONFIG_FILE": os.devnull,
        "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    }
    server = machine.start(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port, env=env)
    machine.wait_for(lambda: httpx.put(f"{env['AWS_ENDPOINT_URL']}/risk", trust_env=False).is_success)
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("AWS_")]:
            patch.delenv(name)
        for name, value in env.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        yield env | {"XDG_CACHE_HOME": str(home)}
    s3fs.S3FileSystem.clear_instance_cache()
    machine.kill(server)


def test_runs_are_published_read_reproduced_and_pruned(covar, s3, studies, last_week, expected):
    out = "s3://risk/weekly"
    covar.ok("run", studies[0], out=out, env=s3)
    for wait in [covar.start("run", studies[1], out=out, env=s3) for _ in range(2)]:
        status, printed = wait()
        assert status == 0, printed
    run = open_run(out, verify=True)
    assert run.manifest["tables"] == expected.manifest["tables"]
    assert run.table("risk").equals(expected.table("risk"))
    assert not (locate(out) / "cache").exists()
    assert "New data: 1 period added" in covar.ok("diff", out=out, env=s3)
    assert "Forecast for the period" in covar.ok("show", out=out, env=s3)

    covar.ok("pin", last_week.id, "--note", "quoted", out=out, env=s3)
    covar.ok("prune", out=out, env=s3)
    assert "pinned: quoted" in covar.ok("runs", "--verify", out=out, env=s3)
    covar.ok("pin", last_week.id, "--remove", out=out, env=s3)
    covar.ok("prune", out=out, env=s3)
    assert [path.name for path in (locate(out) / "runs").iterdir()] == [expected.id]
    assert published_forecasts(locate(out))["run_id"].unique().tolist() == [last_week.id, expected.id]
    assert "Reproduced: all" in covar.ok("reproduce", out=out, env=s3)


def test_a_missing_bucket_is_bad_input_and_is_not_created(covar, s3, study):
    status, printed = covar("run", study, out="s3://absent/weekly", env=s3)
    assert (status, "no bucket 'absent'" in printed) == (2, True), printed
    assert not locate("s3://absent").exists()


def test_a_half_written_run_is_not_seen_and_is_cleared(s3):
    root = locate("s3://risk/half")
    for name in ("2020-01-03-0123456789ab/risk.parquet", "mine/notes.txt"):
        (root / "runs" / name).write_bytes(b"x")
    assert run_ids(root) == []
    with writing(root):
        clear_leftovers(root)
    assert [path.name for path in (root / "runs").iterdir()] == ["mine"]


def test_a_lease_is_kept_by_the_living_and_taken_from_the_silent(s3, machine, monkeypatch):
    monkeypatch.setattr(lease, "LIFETIME", 2.0)
    first, second = (lease.Lease(locate("s3://risk/lease")) for _ in range(2))
    assert first.acquire()
    for _ in range(6):
        assert not second.acquire()
        time.sleep(0.5)
    first._released.set()  # Its renewals stop, as if it had been killed or suspended.
    machine.wait_for(second.acquire, 30)
    assert not first.renew()
    first.release()
    assert second.renew()
    second.release()
    assert not locate("s3://risk/lease").exists()
