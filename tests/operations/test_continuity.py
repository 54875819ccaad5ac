"""A refresh finds its history however the study is reached, and a sample never grows shorter unasked."""

import datetime as dt
import json
import shutil

import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs
from covar_core.data.sources.bundle import SourceError, local_bundle
from covar_core.errors import StoreError
from covar_core.store import publish as store
from covar_core.store.history import Histories
from covar_core.store.latest import promote_by_hand
from covar_core.store.snapshots import read_snapshot, snapshot_local_files
from covar_core.store.tables import SCHEMAS

FILLERS = {"date": pd.Timestamp("2020-01-03"), "text": "ok", "float": 0.0, "int": 1, "bool": True}


def publish(root, study, snapshot=None, seconds_later=0):
    """A run with a forecast alone, of a refresh's snapshot or else of the study's files."""
    snapshot = snapshot or snapshot_local_files(root, study, read_inputs(study).files)
    inputs, schema = read_snapshot(root, snapshot, study), SCHEMAS["forecast"]
    columns = {c.name: FILLERS[c.kind] for c in schema.columns if c.required} | {"institution": list(inputs.prices)}
    tables = {"forecast": schema.conform(pd.DataFrame(columns))}
    manifest = store.describe_run(root / "empty", study, inputs.files, tables, inputs.prices.index[-1], {})
    manifest["created_at"] = (dt.datetime.now(dt.UTC) + dt.timedelta(seconds=seconds_later)).isoformat()
    run = store.publish(root, manifest | {"snapshot": snapshot}, tables, "")
    store.promote(root, run)
    return run


@pytest.mark.parametrize("written", ["feed/prices.csv", "../feed/prices.csv"])
@pytest.mark.parametrize("way", ["renamed", "link", "parent"])
def test_the_history_continues_however_the_folder_is_reached(tmp_path, prices, pull, monkeypatch, way, written):
    (folder := tmp_path / "office/banks/notes").mkdir(parents=True)
    folder = folder.parent
    (folder / "study.toml").write_text(f'[data]\nprices = "{written}"')
    (folder / written).parent.mkdir()
    prices[:-5].to_csv(folder / written)
    pull(tmp_path / "out", load_study(folder))
    prices[-120:].to_csv(folder / written)
    if way == "renamed":
        reached = (tmp_path / "office").rename(tmp_path / "moved") / "banks"
    elif way == "link":
        (reached := tmp_path / "link").symlink_to(folder)
    else:
        monkeypatch.chdir(folder / "notes")
        reached = ".."
    _, pulled = pull(tmp_path / "out", study := load_study(reached))
    assert_array_equal(read_snapshot(tmp_path / "out", pulled.snapshot, study).prices, prices)


def test_a_shorter_sample_at_a_new_address_needs_replace(tmp_path, prices, pull, make_feed):
    feed = make_feed(tmp_path)
    feed.deliver(prices[:-5])
    publish(feed.root, feed.study, feed.snapshot)
    prices[-120:].to_csv(tmp_path / "new.csv")
    study = load_study(tmp_path / "new.csv")
    with pytest.raises(SourceError, match=r"lacks 30 date\(s\), from 2020-01-03 to 2020-07-24,.*--replace prices"):
        pull(feed.root, study)
    pull(feed.root, study, ["prices"])
    assert not pull(feed.root, study)[0]["prices"].changed
    prices.to_csv(tmp_path / "whole.csv")
    assert pull(feed.root, load_study(tmp_path / "whole.csv"))[1].last_date == prices.index[-1]


@pytest.mark.parametrize("lack", ["a later start", "a hole"])
def test_so_does_one_that_is_shorter_for_one_bank_but_not_one_that_is_dated_otherwise(
    tmp_path, prices, pull, make_feed, lack
):
    feed = make_feed(tmp_path)
    feed.deliver(prices[:-1])
    publish(feed.root, feed.study, feed.snapshot)
    short = prices.copy()
    short.iloc[slice(3) if lack == "a later start" else slice(60, 63), 1] = None
    short.to_csv(tmp_path / "short.csv")
    with pytest.raises(SourceError, match=r"lacks 3 date\(s\)"):
        pull(feed.root, load_study(tmp_path / "short.csv"))
    prices.shift(-1, "D").to_csv(tmp_path / "thursdays.csv")
    pull(feed.root, load_study(tmp_path / "thursdays.csv"))


def test_a_plain_run_between_two_refreshes_leaves_no_gap(tmp_path, prices, make_feed):
    feed = make_feed(tmp_path)
    feed.deliver(prices[:-20])
    prices[:-3].to_csv(tmp_path / "prices.csv")
    publish(feed.root, feed.study, seconds_later=2)
    feed.deliver(prices[-5:])
    assert_array_equal(feed.inputs.prices, prices)


def test_a_plain_run_on_an_increment_is_known_to_be_short(tmp_path, prices, make_feed):
    feed = make_feed(tmp_path)

    def history_objection():
        return Histories(feed.root, feed.study, local_bundle(feed.study.data.prices)).history_objection()

    feed.deliver(prices[:-5])
    assert history_objection() is None
    feed.deliver(prices[-120:])
    assert "lack 30 date(s)" in history_objection()


def test_two_studies_that_write_the_same_path_keep_their_own_histories(tmp_path, prices, make_feed):
    tables = {"one": prices, "other": prices.set_axis(["X", "Y", "Z"], axis=1) * 2}
    feeds = {name: make_feed(tmp_path / name, root=tmp_path / "out") for name in tables}
    for rows in (slice(-5), slice(-8, None)):
        for name, feed in feeds.items():
            feed.deliver(tables[name][rows])
            publish(feed.root, feed.study, feed.snapshot)
    for name, feed in feeds.items():
        assert_array_equal(feed.inputs.prices, tables[name])


def test_after_promote_a_row_with_a_wrong_date_leaves_the_history(tmp_path, prices, make_feed):
    feed = make_feed(tmp_path)
    feed.deliver(prices[:-2])
    good = publish(feed.root, feed.study, feed.snapshot)
    feed.deliver(prices[-5:-1].rename({prices.index[-2]: prices.index[-2] + pd.Timedelta(weeks=4)}))
    publish(feed.root, feed.study, feed.snapshot)
    with pytest.raises(SourceError, match=r"cut short.*covar promote"):
        feed.deliver(prices[-5:])
    promote_by_hand(feed.root, good.id)
    with pytest.raises(SourceError, match="starts on or before that run's last date"):
        feed.deliver(prices[-1:])
    assert "so they were dropped" in feed.deliver(prices[-5:]).notes[0]
    assert_array_equal(feed.inputs.prices, prices)


def test_going_back_to_an_earlier_run_loses_no_later_row(tmp_path, prices, make_feed):
    feed = make_feed(tmp_path)
    feed.deliver(prices[:-10])
    earlier = publish(feed.root, feed.study, feed.snapshot)
    feed.deliver(prices[-12:-1])
    publish(feed.root, feed.study, feed.snapshot)
    promote_by_hand(feed.root, earlier.id)
    feed.deliver(prices[-2:])
    assert_array_equal(feed.inputs.prices, prices)


@pytest.mark.parametrize("marked", [True, False])
@pytest.mark.parametrize("damage", ["{", "[]", json.dumps({"format_version": 1, "settings": None})])
def test_a_damaged_manifest_does_not_stop_new_data(tmp_path, prices, make_feed, marked, damage):
    feed = make_feed(tmp_path)
    feed.deliver(prices[:-3])
    (publish(feed.root, feed.study, feed.snapshot).path / "manifest.json").write_text(damage)
    if not marked:
        shutil.rmtree(feed.root / "sources")
    store.check_writable(feed.root)
    feed.deliver(prices[-5:])
    assert_array_equal(feed.inputs.prices, prices)
    assert publish(feed.root, feed.study, feed.snapshot).id == (feed.root / "LATEST").read_text().strip()


@pytest.fixture
def joined(tmp_path, prices, make_feed):
    """Two runs, the second on a history that was joined."""
    feed = make_feed(tmp_path)
    for rows in (slice(-5), slice(-120, -3)):
        feed.deliver(prices[rows])
        feed.run = publish(feed.root, feed.study, feed.snapshot)
    return feed


@pytest.mark.parametrize("part", ["received/prices/*", "prices/*", "snapshot.json"])
def test_a_damaged_snapshot_is_rebuilt_and_hides_no_shortfall(joined, prices, part):
    damaged = joined.snapshot
    next((joined.root / "snapshots" / damaged).glob(part)).write_text("?")
    assert Histories(joined.root, joined.study, local_bundle(joined.study.data.prices)).history_objection()
    assert "has been altered" in joined.deliver(prices[-120:-3]).notes[0]
    assert joined.snapshot == damaged
    assert_array_equal(joined.inputs.prices, prices[:-3])


def test_an_earlier_history_stands_in_only_where_no_gap_is_left(joined, prices):
    next((joined.root / "snapshots" / joined.snapshot).glob("prices/*")).write_text("?")
    with pytest.raises(StoreError, match="again from an earlier date"):
        joined.deliver(prices[-4:])
    joined.deliver(prices[-6:])
    assert_array_equal(joined.inputs.prices, prices)


def test_the_history_outlives_its_run_and_its_marker(joined, prices):
    shutil.rmtree(joined.run.path)
    [marker] = (joined.root / "sources").iterdir()
    marker.rename(marker.with_name(marker.name.replace("prices-", "prices-0")))  # As under the first release's key.
    joined.deliver(prices[-4:])
    assert_array_equal(joined.inputs.prices, prices)
