"""A store on an S3 server: moto's, on loopback."""

import os
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import httpx
import pytest
import s3fs
from upath import UPath

from covar_core import open_run
from covar_core.errors import StoreError
from covar_core.store import lease
from covar_core.store.files import names_in
from covar_core.store.forecasts import published_forecasts
from covar_core.store.location import locate
from covar_core.store.locks import writing
from covar_core.store.publish import check_writable, clear_leftovers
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
    front = locate(out) / "report.html"
    assert front.read_bytes() == (run.path / "report.html").read_bytes()
    assert front.fs.info(front.path)["ContentType"] == "text/html; charset=utf-8"
    assert not (locate(out) / "cache").exists()
    assert "New data: 1 period added" in covar.ok("diff", out=out, env=s3)
    assert "Ranking for the week" in covar.ok("show", out=out, env=s3)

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


@pytest.fixture
def quirky(s3):
    """A store behind a gateway to the server, whose `quirk` may change a request, and its answer's status."""

    class Gateway(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def relay(self):
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {name.lower(): value for name, value in self.headers.items() if name != "Expect"}
            delivered = gateway.quirk(headers) if self.command == "PUT" else True
            answer = client.request(self.command, self.path, headers=headers, content=body)
            if not delivered:
                self.close_connection = True
                return
            self.send_response_only(answer.status_code)
            for name, value in answer.headers.items():
                self.send_header(name, value)
            self.end_headers()
            self.wfile.write(answer.content)

        do_GET = do_PUT = do_HEAD = do_DELETE = do_POST = relay

    client = httpx.Client(base_url=s3["AWS_ENDPOINT_URL"], trust_env=False)
    with client, ThreadingHTTPServer(("127.0.0.1", 0), Gateway) as gateway:
        threading.Thread(target=gateway.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{gateway.server_port}"
        gateway.root = UPath(f"s3://risk/quirky-{gateway.server_port}", use_listings_cache=False, endpoint_url=address)
        yield gateway
        gateway.shutdown()


def can_write_alone(root):
    check_writable(root)
    with writing(root) as writer:
        writer.confirm()
        assert not lease.Lease(root / ".locks/writer").acquire()
    return not names_in(root / ".locks")


def test_a_lost_answer_to_a_conditional_write_loses_no_lease(quirky):
    seen = set()

    def lose_each_first_answer(headers):
        again = headers["x-amz-meta-mark"] in seen
        seen.add(headers["x-amz-meta-mark"])
        return again

    quirky.quirk = lose_each_first_answer
    assert can_write_alone(quirky.root)


def test_a_server_that_refuses_quoted_etags_is_given_bare_ones(quirky):
    def refuse_quotes(headers):
        if headers.get("if-match", "").startswith('"'):
            headers["if-match"] = "another"
        return True

    quirky.quirk = refuse_quotes
    assert can_write_alone(quirky.root)


@pytest.mark.parametrize("condition", ["if-match", "if-none-match"])
def test_a_server_that_ignores_a_condition_is_refused(quirky, condition):
    quirky.quirk = lambda headers: headers.pop(condition, True)
    with pytest.raises(StoreError, match="ignores conditional writes"):
        check_writable(quirky.root)
