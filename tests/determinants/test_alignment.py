import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from covar_core.data.alignment import align

NAN = np.nan
QUARTERS = pd.date_range("2020-03-31", periods=8, freq="QE")


def series(dates, values=None):
    dates = pd.DatetimeIndex(dates.split() if isinstance(dates, str) else dates)
    return pd.Series(np.arange(1.0, len(dates) + 1) if values is None else values, dates)


@pytest.mark.parametrize(
    ("dates", "expected"),
    [
        pytest.param(QUARTERS.delete([2, 5]), [1, 2, NAN, 3, 4, NAN, 5, 6], id="missing quarters"),
        pytest.param("2020-01-31 2020-04-30 2020-07-31 2021-01-31", [1, 2, 3, NAN, 4, NAN, NAN, NAN], id="fiscal"),
        pytest.param("2020-03-28 2020-07-04 2020-10-03 2021-01-02", [1, 1, 2, 3, 4, NAN, NAN, NAN], id="whole weeks"),
        pytest.param("2019-06-30 2020-06-30", [1, 2, 2, 2, 2, NAN, NAN, NAN], id="annual"),
        pytest.param("2019-12-31 2020-06-30 2020-12-31", [1, 2, 2, 3, 3, NAN, NAN, NAN], id="half-yearly"),
        pytest.param("2019-01-01 2020-01-01", [1, 1, 1, 2, 2, 2, 2, NAN], id="years dated by their start"),
        pytest.param("2020-01-01 2020-04-01 2020-07-01", [1, 2, 3] + [NAN] * 5, id="quarters by their start"),
        pytest.param(pd.date_range("2020", periods=9, freq="ME"), [3, 6, 9] + [NAN] * 5, id="monthly"),
        pytest.param("2020-05-15", [NAN, 1] + [NAN] * 6, id="one report"),
        pytest.param("", [NAN] * 8, id="none"),
    ],
)
def test_levels_by_the_calendar(dates, expected):
    assert_allclose(align(series(dates), QUARTERS, "quarterly").values, expected)


def test_a_change_never_spans_a_missing_report():
    reports = series(QUARTERS.delete(2), [1.0, 2, 8, 16, 32, 64, 128])
    changes = align(reports, QUARTERS, "quarterly", transform="diff").values
    assert_allclose(changes, [NAN, 1, NAN, NAN, 8, 16, 32, 64])


def test_a_finer_series_changes_over_the_period_and_a_coarser_one_between_its_reports():
    monthly = series(pd.date_range("2019-12-31", periods=25, freq="ME"), 1.01 ** np.arange(25))
    assert_allclose(align(monthly, QUARTERS, "quarterly", transform="growth").values, 100 * (1.01**3 - 1))
    yearly = series("2018-12-31 2019-12-31 2020-12-31", [100.0, 110, 99])
    aligned = align(yearly, QUARTERS, "quarterly", transform="log_return")
    assert_allclose(aligned.values, 100 * np.log([1.1] * 3 + [0.9] * 4 + [NAN]))
    assert aligned.held == "yearly"


def test_a_spread_of_a_monthly_and_a_daily_series_is_monthly():
    daily = series(pd.date_range("2020-01-01", "2020-03-31"))
    monthly = series("2020-01-31 2020-02-29", [100.0, 200])
    fridays = pd.date_range("2020-01-24", periods=8, freq="W-FRI")
    assert_allclose(align(monthly, fridays, "weekly", minus=daily).values, [NAN] + [69] * 5 + [141] * 2)
    assert_allclose(align(daily, fridays, "weekly", minus=monthly).values, [NAN] + [-69] * 5 + [-141] * 2)


def test_a_daily_value_is_not_carried_over_a_holiday():
    days = pd.bdate_range("2020-04-06", "2020-04-15")
    changes = align(series(days.delete([4, 5])), days, "daily", transform="diff").values
    assert_allclose(changes, [NAN, 1, 1, 1, NAN, NAN, 1, 1])


@pytest.mark.parametrize(("days", "quarters"), [(0, 0), (1, 1), (60, 1), (90, 1), (120, 2)])
def test_the_publication_lag(days, quarters):
    known = align(series(QUARTERS), QUARTERS, "quarterly", lag_days=days).values
    assert_allclose(known, series(QUARTERS).shift(quarters))


def test_growth_from_a_value_that_is_not_positive_is_missing_and_counted():
    reports = series(QUARTERS[:5], [1.0, 0, -1, -2, 3])
    growth, logs = (align(reports, QUARTERS[:5], "quarterly", transform=t) for t in ("growth", "log_return"))
    assert_allclose(growth.values, [NAN, -100, NAN, NAN, NAN])
    assert np.isnan(logs.values).all()
    assert (growth.undefined, logs.undefined) == (3, 4)


@given(
    step=st.sampled_from([1, 7, 14, 30, 91, 182, 365]),
    jitter=st.lists(st.integers(-6, 100), min_size=2, max_size=40),
    target=st.sampled_from([("daily", "B"), ("weekly", "W-FRI"), ("monthly", "ME"), ("quarterly", "QE")]),
    lag=st.sampled_from([0, 45]),
)
def test_no_value_comes_from_the_future(step, jitter, target, lag):
    days = np.cumsum([max(1, step + extra if extra < 7 else step * (1 + (extra > 90))) for extra in jitter])
    start = pd.Timestamp("2000-01-01")
    dates = pd.date_range(start, start + pd.Timedelta(days=min(days[-1] + 100, 2000)), freq=target[1])
    # Each report's value is its own date.
    known = align(series(start + pd.to_timedelta(days, "D"), days), dates, target[0], lag_days=lag).values
    age = (dates - start).days.to_numpy() - lag - known
    assert not (age < 0).any()
    assert not (age > 450).any()
