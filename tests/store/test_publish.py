import hashlib
import json
import pickle
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from covar_core import open_run
from covar_core.config.loading import make_study
from covar_core.errors import StoreError
from covar_core.provenance import content_key, fingerprint
from covar_core.schema import Column, Table
from covar_core.store import publish as store
from covar_core.store.cache import Cache
from covar_core.store.files import draft_of
from covar_core.store.forecasts import published_forecasts
from covar_core.store.location import locate
from covar_core.store.runs import latest_id, run_ids
from covar_core.store.spilled import SpilledTables


def contents(root):
    return {p: p.read_bytes() for p in root.rglob("*") if p.is_file() and ".locks" not in p.parts}


def test_a_table_is_plain_parquet_with_its_units_levels_and_hash(publish, make_tables):
    tables = make_tables()
    run = publish(tables, {"risk": {"alpha": 0.01, "beta": 0.025}})
    file = run.path / "risk.parquet"
    pd.testing.assert_frame_equal(pd.read_parquet(file), tables["risk"])
    pd.testing.assert_frame_equal(run.table("risk"), tables["risk"])
    about = json.loads(pq.read_schema(file).metadata[b"copula_covar"])
    assert (about["alpha"], about["beta"], about["frequency"]) == (0.01, 0.025, "weekly")
    assert about["columns"]["delta_covar"]["unit"] == "log return"
    assert run.manifest["tables"]["risk"] == {
        "rows": 8,
        "sha256": hashlib.sha256(file.read_bytes()).hexdigest(),
    }
    assert run.manifest["timings"]["publish"] > 0


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda frame: frame.assign(surprise=1), "'surprise' is not declared"),
        (lambda frame: pd.concat([frame, frame[:1]]), "occurs twice"),
        (lambda frame: frame.assign(covar="low"), "covar is not of kind float"),
        (lambda frame: frame.assign(institution=None), "institution is missing in 10 rows"),
    ],
)
def test_a_table_that_breaks_its_schema_changes_nothing(root, publish, make_tables, spoil, message):
    first = publish(make_tables())
    before, tables = contents(root), make_tables(5)
    manifest = first.manifest | {"run_id": "2020-01-31-0123456789ab"}
    with pytest.raises(StoreError, match=message):
        store.publish(root, manifest, tables | {"risk": spoil(tables["risk"])}, "")
    assert contents(root) == before
    assert [path.name for path in (root / "runs").iterdir()] == [first.id]


@pytest.mark.parametrize(("kind", "value"), [("int", 1.5), ("bool", "no"), ("bool", 2), ("date", 20200103)])
def test_a_value_is_not_altered_to_fit_its_kind(kind, value):
    schema = Table("t", "", (), (Column("x", kind, "", required=True),))
    with pytest.raises(StoreError, match=f"x is not of kind {kind}"):
        schema.conform(pd.DataFrame({"x": [value]}))


def test_latest_moves_unless_the_data_ends_earlier_or_it_is_told_not_to(root, publish, make_tables):
    first = publish(make_tables(5))
    assert not store.promote(root, publish(make_tables(4), promote=False))
    publish(make_tables(6), promote=False)
    assert open_run(root).id == first.id
    same_week = publish(make_tables(5), {"risk": {"alpha": 0.01}})
    assert open_run(root).id == same_week.id != first.id
    assert store.promote(root, first)
    assert (root / "LATEST").read_text() == f"{first.id}\n"
    assert published_forecasts(root)["run_id"].tolist() == [first.id] * 2 + [same_week.id] * 2


def test_the_same_inputs_settings_and_code_make_no_second_run(root, publish, make_tables):
    run = publish(make_tables())
    before = contents(root)
    moved = {"prices": [run.manifest["inputs"]["prices"][0] | {"path": "/elsewhere/p.csv"}]}
    assert store.find_run(root, make_study({"compute": {"workers": 7}}), moved).id == run.id
    assert store.find_run(root, make_study({"risk": {"beta": 0.01}}), moved) is None
    assert publish(make_tables()).manifest == run.manifest
    assert contents(root) == before


def test_writers_at_once_lose_no_forecast_and_leave_the_newest_latest(root, publish, make_tables):
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda weeks: publish(make_tables(weeks), promote=False), [4, 5, 6, 6]))
        promoted = list(pool.map(lambda run: store.promote(root, run), runs))
    assert len(run_ids(root)) == 3
    assert latest_id(root) == runs[-1].id
    assert set(published_forecasts(root)["run_id"]) == {r.id for r, p in zip(runs, promoted, strict=True) if p}


@pytest.mark.parametrize("name", ["risk.parquet", "report.html"])
def test_a_changed_file_is_found_and_its_run_is_not_reused(root, publish, make_tables, covar, name):
    run = publish(make_tables())
    assert covar("runs", "--verify")[0] == 0
    (run.path / name).write_bytes((run.path / "returns.parquet").read_bytes())
    with pytest.raises(StoreError, match=f"{name}: has changed"):
        open_run(root, verify=True)
    with pytest.raises(StoreError, match=f"{name}: has changed"):
        store.find_run(root, make_study({}), run.manifest["inputs"])
    assert covar("runs")[0] == 0
    assert covar("runs", "--verify")[0] == 2


def test_a_damaged_latest_run_is_not_read_and_does_not_stop_the_next(root, publish, make_tables):
    first = publish(make_tables())
    (first.path / "risk.parquet").write_bytes(b"")
    with pytest.raises(StoreError, match="has changed"):
        first.table("risk")
    store.check_writable(root)
    second = publish(make_tables(5))
    assert open_run(root).id == second.id
    assert "risk.parquet: has changed" in second.manifest["revisions"]["causes"][0]


def test_a_newer_format_is_refused_by_name(root, publish, make_tables, covar):
    file = publish(make_tables()).path / "manifest.json"
    file.write_text(json.dumps({"format_version": 2}))
    with pytest.raises(StoreError, match="store format 2"):
        store.check_writable(root)
    for command in ("show", "runs", "diff", "prune", "pin", "reproduce"):
        status, printed = covar(command)
        assert (status, "store format 2" in printed) == (2, True)


def test_only_our_own_leftovers_are_cleared(root, publish, make_tables):
    run, cache = publish(make_tables()), Cache(root)
    cache.put("a" * 64, 1)
    ours = [draft_of(run.path) / "risk.parquet", draft_of(root / "LATEST"), draft_of(cache.folder / "b")]
    theirs = [root / "runs/mine/notes.txt", root / ".gitignore", root / "runs/.hidden"]
    for path in ours + theirs:
        path.parent.mkdir(exist_ok=True)
        path.write_text("x")
    store.begin_run(cache).clear()
    assert [path for path in ours + theirs if path.exists()] == theirs


@pytest.mark.parametrize("out", ["gs://bucket/x", "s3://key:hunter2@bucket/x", "s3://", "s3://k:hunter2/x@b"])
def test_an_address_that_is_no_store_is_refused_without_its_password(out):
    with pytest.raises(StoreError) as refusal:
        locate(out)
    assert "hunter2" not in str(refusal.value)


def test_a_damaged_or_misplaced_cache_entry_is_a_miss(root):
    cache, key = Cache(root), "a" * 64
    cache.put(key, {"value": 1.5})
    assert cache.get(key) == {"value": 1.5}
    sound = (cache.folder / key).read_bytes()
    (cache.folder / ("b" * 64)).write_bytes(sound)
    assert cache.get("b" * 64) is None
    for damaged in (b"", sound[:-3], sound[:32] + pickle.dumps({"value": 2.5})):
        (cache.folder / key).write_bytes(damaged)
        assert cache.get(key) is None


def test_the_cache_keeps_only_what_recent_runs_used(root):
    for week in range(1, 13):
        cache, shared = Cache(root), "f" * 64
        if cache.get(shared) is None:
            cache.put(shared, week)
        cache.put(f"{week:064x}", week)
        cache.evict()
    assert [cache.get(entry.name) for entry in cache.entries()] == [8, 9, 10, 11, 12, 1]


def test_a_cache_that_others_may_write_to_is_not_read(root, tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    Cache(root).put("a" * 64, 1)
    (root / "cache").chmod(0o777)
    assert Cache(root).get("a" * 64) is None
    assert Cache(root).folder.is_relative_to(tmp_path / "home")


def test_keys_follow_content():
    def names(last):
        return np.array(["".join(["bank", last])], dtype=object)

    one, other = names("a"), names("a")
    assert content_key(one) == content_key(other) != content_key(names("b"))
    assert content_key(np.zeros(2)) != content_key(np.zeros((2, 1))) != content_key(np.zeros((2, 1), int))
    renamed = [{"prices": [{"path": name, "sha256": "0"}]} for name in ("A.csv", "B.csv")]
    assert fingerprint(make_study({}), renamed[0]) != fingerprint(make_study({}), renamed[1])


def test_a_table_that_waited_on_disk_has_the_bytes_of_one_from_memory(publish, make_tables, tmp_path):
    tables = make_tables()
    plain, other = publish(tables), tmp_path / "other"
    manifest = store.describe_run(other, make_study({}), {}, tables, tables["returns"]["date"].max(), {})
    with closing(SpilledTables(tmp_path / "spilled", manifest["settings"])) as spilled:
        risk = tables.pop("risk")
        spilled.put("risk", [risk[:100], risk[100:]])
        pd.testing.assert_frame_equal(spilled.read("risk"), risk)
        assert not list((tmp_path / "spilled").iterdir())
        run = store.publish(other, manifest, tables, "", spilled)
    run.verify()
    assert list(run.manifest["tables"].items()) == list(plain.manifest["tables"].items())
