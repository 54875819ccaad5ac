import pandas as pd
import pytest

from covar_core.data.sources.bundle import local_bundle
from covar_core.errors import StoreError
from covar_core.store.cache import Cache
from covar_core.store.markers import mark
from covar_core.store.publish import begin_run, promote
from covar_core.store.runs import run_ids
from covar_core.store.snapshots import save_snapshot, snapshot_ids


@pytest.fixture
def snapshot(root, tmp_path):
    def snapshot(text):
        (file := tmp_path / "p.csv").write_text(text)
        return save_snapshot(root, {"prices": local_bundle(str(file))})

    return snapshot


@pytest.fixture
def weeks(root, publish, make_tables, snapshot):
    """Four weekly runs, each on its own snapshot, and a cache."""
    Cache(root).put("a" * 64, 1)
    forecasts = {n: {"A": -n / 100, "B": -0.01} for n in range(4, 8)}
    return [publish(make_tables(n, forecast), snapshot=snapshot(str(n))) for n, forecast in forecasts.items()]


def test_prune_keeps_the_latest_the_pinned_and_the_snapshots_in_use(root, weeks, snapshot, covar):
    mark(root, "prices-0", refreshed := snapshot("not yet run"), ())
    (root / "cache/notes.txt").write_text("mine")
    assert covar("pin", weeks[1].id, "--note", "[bold]in the review")[0] == 0
    status, printed = covar("prune")
    kept = [weeks[1], weeks[3]]
    assert status == 0
    assert run_ids(root) == [run.id for run in kept]
    assert set(snapshot_ids(root)) == {refreshed, *(run.manifest["snapshot"] for run in kept)}
    assert [path.name for path in (root / "cache").iterdir()] == ["notes.txt"]
    lines = {line.split()[1]: line for line in printed.splitlines() if line.startswith("run")}
    assert ["removed" in lines[run.id] for run in weeks] == [True, False, True, False]
    assert "pinned: [bold]in the review" in covar("runs", "--verify")[1]
    assert covar("pin", weeks[1].id, "--remove")[0] == covar("prune")[0] == 0
    assert run_ids(root) == [weeks[3].id]


def test_keep_counts_publications_and_the_latest_stays_regardless(root, weeks, publish, make_tables, covar):
    trial = publish(make_tables(3), promote=False)
    covar("prune", "--keep", "3")
    assert run_ids(root) == [trial.id, weeks[2].id, weeks[3].id]
    covar("prune", "--keep", "0")
    assert run_ids(root) == [weeks[3].id]
    with pytest.raises(StoreError, match="was removed"):
        promote(root, trial)


def test_the_forecasts_and_revisions_as_published_outlive_their_runs(root, weeks, covar):
    covar("prune")
    record = pd.read_parquet(root / "published_forecasts.parquet").query("institution == 'A'")
    assert record["delta_covar"].tolist() == [-0.04, -0.05, -0.06, -0.07]
    assert record["date"].tolist() == list(pd.date_range("2020-01-31", periods=4, freq="7D"))
    assert "4 of 4 rows" in covar("show", "published_forecasts", "--institution", "A")[1]
    assert "New data: 1 period added, dated 2020-02-14." in covar("diff")[1]


def test_nothing_goes_in_a_dry_run_beside_a_run_or_with_a_damaged_record(root, weeks, covar):
    assert "would be removed" in covar("prune", "--dry-run")[1]
    running = begin_run(Cache(root))
    assert "a run is in progress" in covar("prune")[1]
    running.clear()
    (root / "published_forecasts.parquet").write_bytes(b"torn")
    assert "published_forecasts.parquet: is damaged" in covar("prune")[1]
    assert (len(run_ids(root)), len(snapshot_ids(root)), len(Cache(root).entries())) == (4, 4, 1)


def test_a_run_is_not_published_without_its_snapshot(root, publish, make_tables):
    with pytest.raises(StoreError, match="has been removed"):
        publish(make_tables(), snapshot="0" * 16)
    assert run_ids(root) == []


@pytest.mark.parametrize("command", ["prune", "pin", "diff", "reproduce"])
def test_a_mistyped_store_is_refused_and_not_created(root, covar, command):
    assert covar(command)[0] == 2
    assert not root.exists()
