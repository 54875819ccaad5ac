import numpy as np
import pytest

from covar_core.provenance import versions
from covar_core.store.compare import differences


def test_a_first_run_revises_nothing(publish, make_tables, covar):
    assert publish(make_tables()).manifest["revisions"] is None
    status, printed = covar("diff")
    assert (status, "the only run" in printed) == (2, True)


def test_a_new_week_is_told_from_restated_returns(publish, make_tables, covar):
    first, tables = publish(make_tables()), make_tables(5, {"A": -0.01, "B": -0.04})
    tables["returns"].loc[0, "ret"] += 1e-16  # What rescaling the prices does.
    tables["returns"].loc[3, "ret"] += 1e-6
    tables["returns"].loc[5, "ret"] = np.nan
    tables["risk"].loc[[1, 3, 9], "delta_covar"] = -0.019, -0.025, -0.5  # The last is in the new week.
    revised = publish(tables).manifest["revisions"]
    assert revised["against"] == first.id
    assert revised["causes"] == [
        "New data: 1 period added, dated 2020-01-31.",
        "Restated data: 2 past returns of B, from 2020-01-10 to 2020-01-17.",
    ]
    assert revised["institutions"][0] == {
        "institution": "B",
        "restated_returns": 2,
        "largest_revision": pytest.approx(-0.005),
        "forecast_before": -0.02,
        "forecast_now": -0.04,
        "rank_before": 2,
        "rank_now": 1,
    }
    assert revised["institutions"][1]["restated_returns"] == 0
    printed = covar("diff")[1]
    assert all(cause in printed for cause in revised["causes"])
    assert "B 2 -0.500 -2.00 -4.00 -2.00 2 1" in " ".join(printed.split())


def test_institutions_that_come_and_go_are_not_restatements(publish, make_tables):
    publish(make_tables())
    revised = publish(make_tables(4, {"A": -0.03, "[red]C": -0.01})).manifest["revisions"]
    assert revised["causes"] == ["Institutions added: [red]C.", "Institutions dropped: B."]
    gone = revised["institutions"][-1]
    assert (gone["institution"], gone["restated_returns"]) == ("B", 0)
    assert gone["forecast_now"] is gone["rank_now"] is gone["largest_revision"] is None


def test_settings_code_and_libraries_are_named(publish, make_tables):
    publish(make_tables(), source_hash="0" * 64, versions=versions() | {"scipy": "0.1"})
    run = publish(make_tables(), {"risk": {"alpha": 0.01}, "compute": {"workers": 3}})
    settings, code, libraries = run.manifest["revisions"]["causes"]
    assert settings == "Settings: risk.alpha was 0.05 and is 0.01."
    assert code.startswith("Code: the source of copula-covar changed, from 000000000000 to")
    assert libraries == f"Libraries: scipy from 0.1 to {versions()['scipy']}."


def test_returns_changed_by_a_setting_are_not_called_restated(publish, make_tables):
    publish(make_tables(), source="same")
    tables = make_tables()
    tables["returns"]["ret"] *= 2
    revised = publish(tables, {"data": {"values": "log_returns"}}, source="same").manifest["revisions"]
    assert revised["causes"][0].startswith("The input files are the same")
    assert [row["restated_returns"] for row in revised["institutions"]] == [0, 0]


def test_periods_of_another_length_are_not_compared(publish, make_tables):
    publish(make_tables(), source="same")
    run = publish(make_tables(5), {"data": {"frequency": "daily"}}, source="same")
    assert run.manifest["revisions"]["causes"] == ['Settings: data.frequency was "weekly" and is "daily".']
    assert run.manifest["revisions"]["institutions"][0]["largest_revision"] is None


def test_tables_are_compared_to_the_last_bit(publish, make_tables):
    first, tables = publish(make_tables()), make_tables()
    assert differences(first, publish(tables, source="copy")) == {}
    tables["risk"].loc[2, "delta_covar"] = np.nextafter(-0.02, 0)
    tables["forecast"].loc[0, "family"] = "frank"
    tables["returns"] = tables["returns"][1:]
    assert differences(first, publish(tables, source="other")) == {
        "forecast": "1 of 2 shared rows differ, in family",
        "returns": "1 rows missing",
        "risk": "1 of 8 shared rows differ, by at most 3.5e-18 (in delta_covar)",
    }
