"""Every fault of a store is found by `runs --verify`, stops `prune`, and is mended by the advice given."""

import json
import re
import shutil

import pyarrow.parquet as pq
import pytest

from covar_core import open_run
from covar_core.data.sources.bundle import Bundle
from covar_core.store.forecasts import RECORD
from covar_core.store.runs import run_ids
from covar_core.store.snapshots import save_snapshot


def keep_prices(root, text):
    return save_snapshot(root, {"prices": Bundle("p.csv", {"p.csv": text.encode()}, "feed")})


@pytest.fixture
def official(root, publish, make_tables):
    """The latest of two runs. A trial follows it."""
    publish(make_tables(4), snapshot=keep_prices(root, "4"))
    run = publish(make_tables(5), snapshot=keep_prices(root, "5"))
    publish(make_tables(5), {"risk": {"alpha": 0.01}}, promote=False, snapshot=keep_prices(root, "5"))
    return run


def edit(file, old, new):
    text = file.read_text()
    assert old in text
    file.write_text(text.replace(old, new))


def snapshot_of(root, run):
    return root / "snapshots" / run.manifest["snapshot"]


def drop_last_rows(file):
    pq.write_table(pq.read_table(file).slice(0, 2), file)


LATEST_FAULTS = {
    "zeroed": lambda root, run: (root / "LATEST").write_bytes(bytes(24)),
    "empty": lambda root, run: (root / "LATEST").write_bytes(b""),
    "missing": lambda root, run: (root / "LATEST").unlink(),
    "no record": lambda root, run: (root / RECORD).unlink(),
}
SNAPSHOT_FAULTS = {
    "deleted": lambda root, run: shutil.rmtree(snapshot_of(root, run)),
    "altered": lambda root, run: edit(snapshot_of(root, run) / "prices/p.csv", "5", "6"),
    "emptied": lambda root, run: (snapshot_of(root, run) / "snapshot.json").write_text("{}"),
    "another pattern": lambda root, run: edit(snapshot_of(root, run) / "snapshot.json", '"p.csv",', '"q.csv",'),
}
OTHER_FAULTS = {
    "manifest.json: is damaged": lambda root, run: edit(run.path / "manifest.json", '"alpha": 0.05', '"alpha": 0.01'),
    "manifest.json: is missing": lambda root, run: (run.path / "manifest.json").unlink(),
    "risk.parquet: is missing": lambda root, run: (run.path / "risk.parquet").unlink(),
    f"{RECORD}: is damaged (Parquet": lambda root, run: (root / RECORD).write_bytes((root / RECORD).read_bytes()[:-9]),
    f"{RECORD}: is damaged (it has changed": lambda root, run: drop_last_rows(root / RECORD),
    "the latest is": lambda root, run: (root / "LATEST").write_text(run_ids(root)[0]),
}


def is_found_and_stops_prune(root, covar):
    before = {path for path in root.rglob("*") if ".locks" not in path.parts}
    status, printed = covar("runs", "--verify")
    assert status == 2
    assert "nothing was removed" in covar("prune")[1]
    assert before == {path for path in root.rglob("*") if ".locks" not in path.parts}
    return printed


@pytest.mark.parametrize("fault", LATEST_FAULTS)
def test_latest_is_mended_by_the_command_that_is_named(root, official, covar, fault):
    LATEST_FAULTS[fault](root, official)
    [command] = re.findall("`covar (.+?)`", is_found_and_stops_prune(root, covar))
    assert covar(*command.split())[0] == covar("runs", "--verify")[0] == covar("prune")[0] == 0
    assert open_run(root).id == official.id


@pytest.mark.parametrize("fault", SNAPSHOT_FAULTS)
def test_a_snapshot_is_mended_by_the_same_files(root, official, covar, fault):
    SNAPSHOT_FAULTS[fault](root, official)
    assert official.manifest["snapshot"] in is_found_and_stops_prune(root, covar)
    keep_prices(root, "5")
    assert covar("runs", "--verify")[0] == 0


@pytest.mark.parametrize("words", OTHER_FAULTS)
def test_other_faults_are_named(root, official, covar, words):
    OTHER_FAULTS[words](root, official)
    assert words in is_found_and_stops_prune(root, covar)


@pytest.mark.parametrize("key", ["settings", "tables", "inputs", "created_at"])
def test_a_manifest_of_the_wrong_shape_is_a_message(root, official, covar, key):
    manifest = {name: value for name, value in official.manifest.items() if name != "sha256"}
    (official.path / "manifest.json").write_text(json.dumps(manifest | {key: [1]}))
    for command in ("runs", "show", "diff", "prune"):
        status, printed = covar(command)
        assert (status, "manifest.json: is damaged" in printed) == (2, True)


@pytest.mark.parametrize("pinned_first", [True, False])
def test_a_pinned_run_stays_under_a_name_of_its_own(root, official, covar, pinned_first):
    first = open_run(root, run_ids(root)[0])
    if pinned_first:
        covar("pin", first.id)
    first.path.rename(root / "runs/March review")
    if not pinned_first:
        covar("pin", "March review")
    assert re.search("March review .* kept: pinned", covar("prune")[1])
    assert covar("runs", "--verify")[0] == 0
    assert (snapshot_of(root, first) / "prices/p.csv").read_text() == "4"
    (root / "runs/March review").rename(first.path)
    assert re.search(f"{first.id} .* kept: pinned", covar("prune")[1])
    (root / "pins" / first.id).rename(root / "pins/March review")  # As the first release pinned it.
    assert "March review: is pinned, but is missing" in is_found_and_stops_prune(root, covar)


def test_a_pin_on_a_run_that_is_gone_is_a_fault(root, official, covar):
    covar("pin", first := run_ids(root)[0])
    shutil.rmtree(root / "runs" / first)
    [command] = re.findall("`covar (.+?)`", is_found_and_stops_prune(root, covar))
    assert covar(*command.split())[0] == covar("runs", "--verify")[0] == 0


def test_a_store_of_trials_alone_is_sound(root, publish, make_tables, covar):
    trials = [publish(make_tables(weeks), promote=False) for weeks in (4, 5)]
    assert covar("runs", "--verify")[0] == covar("prune")[0] == 0
    assert run_ids(root) == [trials[1].id]


def test_prune_keeps_the_last_run_of_a_study_that_was_displaced(root, official, publish, make_tables, covar):
    other = publish(make_tables(9, {"X": -0.01, "Y": -0.02}))
    assert covar("promote", other.id)[0] == covar("prune")[0] == 0
    assert run_ids(root) == [official.id, other.id]
