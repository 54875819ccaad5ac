"""OUT/report.html."""

import pandas as pd
import pytest

from covar_core.store import latest
from covar_core.store.alerts import published
from covar_core.store.tables import SCHEMAS


def page(place):
    return (place / "report.html").read_bytes()


def test_it_follows_the_latest_run_and_no_other(root, publish, make_tables, covar):
    first = publish(make_tables(4))
    assert page(root) == page(first.path)
    second = publish(make_tables(6))
    publish(make_tables(7), promote=False)
    publish(make_tables(5))  # Its data ends earlier.
    assert page(root) == page(second.path) != page(first.path)
    covar("promote", first.id)
    assert page(root) == page(first.path)
    assert [file.name for file in root.glob("*.html")] == ["report.html"]


def test_a_reader_who_has_it_open_keeps_a_whole_page(root, publish, make_tables):
    first = publish(make_tables(4))
    with (root / "report.html").open("rb") as reader:
        publish(make_tables(5))
        assert reader.read() == page(first.path)


def test_a_crash_never_leaves_it_behind_latest(root, publish, make_tables, monkeypatch):
    """A refresh does nothing while LATEST is current, so it would never be mended."""
    first = publish(make_tables(4))
    monkeypatch.setattr(latest, "copy_to_latest_report", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        publish(make_tables(5))
    assert latest.latest_id(root) == first.id


def test_a_user_s_own_file_of_that_name_is_kept(root, publish, make_tables):
    root.mkdir()
    (root / "report.html").write_text("My notes")
    run = publish(make_tables(4))
    assert page(root) == page(run.path)
    assert [file.read_text() for file in root.glob("report-*.html")] == ["My notes"]


def test_a_stale_one_is_a_fault_with_a_remedy_that_works(root, publish, make_tables, covar):
    first, second = publish(make_tables(4)), publish(make_tables(5))
    (root / "report.html").write_bytes(page(first.path))
    assert (
        f"is not the latest run's report. Write it again with `covar promote {second.id}`"
        in covar("runs", "--verify")[1]
    )
    covar("promote", second.id)
    assert "report.html" not in covar("runs", "--verify")[1]


def test_the_published_event_names_it(root, publish, make_tables):
    tables = make_tables(4) | {"findings": SCHEMAS["findings"].cast(pd.DataFrame())}
    alert = published(publish(tables))
    assert alert.details["report"] == str(root / "report.html")
    assert alert.message.endswith(f"The report is at {root / 'report.html'}")
