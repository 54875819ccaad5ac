"""After any fault, LATEST names a whole run, nothing published is lost, and the next run resumes."""

import shutil
import signal

import pytest

from covar_core import open_run
from covar_core.store.forecasts import published_forecasts
from covar_core.store.runs import run_ids

pytestmark = pytest.mark.slow

#: Each is just before the n-th such call or file operation; see forks.py.
KILL_POINTS = {
    "taking the lock": ("open", r"\.locks/run-", 1),
    "writing the snapshot": ("open", "snapshots/", 2),
    "fitting the first margin": ("call", "fit_margins", 1),
    "fitting the second copula": ("call", "fit_copulas", 2),
    "the last walk-forward": ("call", "walk_forward", 3),
    "opening the first cache entry": ("open", "cache/", 1),
    "naming the second cache entry": ("os.rename", "cache/", 2),
    "naming the fifth cache entry": ("os.rename", "cache/", 5),
    "making the run's folder": ("os.mkdir", r"runs/\.", 1),
    "naming the first table": ("os.rename", r"runs/.*\.parquet", 1),
    "opening the fifth table": ("open", r"runs/.*\.parquet", 5),
    "naming the risk table": ("os.rename", r"runs/.*/risk\.parquet", 1),
    "naming the report": ("os.rename", r"report\.html", 1),
    "opening the manifest": ("open", r"runs/.*manifest\.json", 1),
    "naming the manifest": ("os.rename", r"runs/.*manifest\.json", 1),
    "naming the run's folder": ("os.rename", r"runs/[^/]+$", 1),
    "opening the record of forecasts": ("open", "published_forecasts", 1),
    "naming the record of forecasts": ("os.rename", "published_forecasts", 1),
    "opening LATEST": ("open", "LATEST", 1),
    "naming LATEST": ("os.rename", "LATEST", 1),
    "just after LATEST": ("os.remove", "LATEST", 1),
}


def assert_unharmed(out, last_week):
    open_run(out, verify=True)
    for run in (open_run(out, name) for name in run_ids(out)):
        run.verify()
    assert open_run(out, last_week.id).manifest == last_week.manifest
    assert {last_week.id, open_run(out).id} <= set(published_forecasts(out)["run_id"])


def assert_complete(out, last_week, expected):
    assert_unharmed(out, last_week)
    assert open_run(out).manifest["tables"] == expected.manifest["tables"]  # Their hashes.
    assert published_forecasts(out)["run_id"].tolist() == [last_week.id] * 3 + [expected.id] * 3
    assert sorted(path.name for path in (out / "runs").iterdir()) == [last_week.id, expected.id]
    assert not list(out.rglob("*.draft"))


def stamps(out):
    return {path.name: path.stat().st_mtime_ns for path in (out / "cache").glob("[!.]*")}


@pytest.mark.parametrize("point", KILL_POINTS)
def test_kill_9(covar, study, out, last_week, expected, point):
    status, printed = covar("run", study, out=out, kill=KILL_POINTS[point], quick=True)
    assert status == -signal.SIGKILL, printed
    assert_unharmed(out, last_week)
    assert open_run(out).id == (expected if point == "just after LATEST" else last_week).id
    old = stamps(last_week.path.parents[1])
    done = {name: stamp for name, stamp in stamps(out).items() if name not in old}
    covar.ok("run", study, out=out, quick=True)
    assert_complete(out, last_week, expected)
    assert done.items() <= stamps(out).items()  # What the killed run had finished was not computed again.


def test_a_full_disk(covar, study, last_week, expected):
    if covar.small_disk is None:
        pytest.skip("needs the right to mount a small disk, through unshare")
    out, ballast = (
        shutil.copytree(last_week.path.parents[1], covar.small_disk / "out"),
        covar.small_disk / "x",
    )
    run_size = sum(path.stat().st_size for path in last_week.path.iterdir())
    for free in (0, 40_000, run_size // 2):
        ballast.write_bytes(b"")
        ballast.write_bytes(bytes(shutil.disk_usage(out).free - free))
        status, printed = covar("run", study, out=out, quick=True)
        assert status != 0
        assert "disk is full" in printed or "No space left" in printed
        assert_unharmed(out, last_week)
        assert [path.name for path in (out / "runs").iterdir()] == [last_week.id]
    ballast.write_bytes(bytes(ballast.stat().st_size + shutil.disk_usage(out).free))
    covar.ok("prune", out=out)
    assert shutil.disk_usage(out).free > 0
    ballast.unlink()
    covar.ok("run", study, out=out)
    assert_complete(out, last_week, expected)


def test_a_failed_fit_quarantines_one_bank_and_is_not_remembered(covar, study, out, expected):
    fault = ("call", "fit_copulas", 1, "FitError")
    covar.ok("run", study, "--set", "quality.min_coverage=0.5", out=out, kill=fault)
    run = open_run(out)
    assert sorted(run.table("ranking")["status"]).count("quarantined") == 1
    others = run.table("forecast").set_index("institution")["delta_covar"]
    assert len(others) == 2
    assert others.equals(expected.table("forecast").set_index("institution")["delta_covar"][others.index])
    covar.ok("run", study, out=out, quick=True)
    assert open_run(out).manifest["tables"] == expected.manifest["tables"]


@pytest.mark.parametrize("error", ["MemoryError", "ValueError"])
def test_lack_of_memory_or_a_bug_fails_the_run(covar, study, out, last_week, error):
    fault = ("call", "fit_copulas", 1, error)
    status, printed = covar("run", study, "--set", "quality.min_coverage=0.5", out=out, kill=fault)
    assert (status, error in printed) == (1, True), printed
    assert run_ids(out) == [last_week.id]


def test_corrupt_cache_entries(covar, study, out, last_week, expected):
    shutil.copytree(expected.path.parents[1] / "cache", out / "cache", dirs_exist_ok=True)
    entries = sorted((out / "cache").iterdir())
    sound = [entry.read_bytes() for entry in entries]
    for i, (entry, content) in enumerate(zip(entries, sound, strict=True)):
        middle = len(content) // 2
        flipped = content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]
        entry.write_bytes([b"", content[:middle], flipped, sound[i - 1]][i % 4])
    covar.ok("run", study, out=out)
    assert_complete(out, last_week, expected)


def test_the_same_run_twice_at_once(covar, study, out, last_week, expected):
    for wait in [covar.start("run", study, out=out) for _ in range(2)]:
        status, printed = wait()
        assert status == 0, printed
    assert_complete(out, last_week, expected)


def test_two_weeks_at_once_with_a_prune_beside_them(covar, machine, studies, tmp_path, last_week, expected):
    out = tmp_path / "out"
    runs = [covar.start("run", study, out=out) for study in studies]
    machine.wait_for(lambda: any((out / "cache").glob("[!.]*")))
    status, printed = covar("prune", "--keep", "0", out=out)
    assert (status, "a run is in progress" in printed) == (2, True)
    assert [wait()[0] for wait in runs] == [0, 0]
    assert open_run(out).id == expected.id
    for run in (last_week, expected):
        assert open_run(out, run.id, verify=True).manifest["tables"] == run.manifest["tables"]


def test_a_run_is_reproduced_after_its_inputs_and_cache_are_gone(covar, studies, tmp_path):
    out, inputs = tmp_path / "out", shutil.copytree(studies[0], tmp_path / "inputs")
    covar.ok("run", inputs, out=out)
    first = open_run(out)
    assert {"margins", "report", "publish"} <= first.manifest["timings"].keys()
    covar.ok("pin", out=out)
    shutil.copy(studies[1] / "prices.csv", inputs)
    covar.ok("run", inputs, out=out)
    assert "New data: 1 period added" in covar.ok("diff", out=out)
    shutil.rmtree(inputs)
    covar.ok("prune", out=out)
    assert "Reproduced: all" in covar.ok("reproduce", first.id, out=out)
