"""Downloads are joined to what is stored. The truth is the whole history, from which each test cuts them."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from covar_core.config.loading import load_study
from covar_core.data.inputs import read_inputs
from covar_core.data.sources.bundle import SourceError
from covar_core.data.sources.splice import splice_prices
from covar_core.errors import QualityError, StoreError
from covar_core.provenance import fingerprint
from covar_core.store import snapshots
from covar_core.store.markers import markers


@pytest.fixture
def feed(tmp_path, make_feed):
    return make_feed(tmp_path)


def returns(prices):
    return np.diff(np.log(np.asarray(prices)), axis=0)


def test_a_longer_history_is_used_as_received(feed, prices):
    feed.deliver(prices[:-1])
    update = feed.deliver(prices)
    assert [(change.added, change.restated) for change in update.series] == [(1, 0)] * 3
    assert fingerprint(feed.study, feed.inputs.files) == fingerprint(feed.study, read_inputs(feed.study).files)


def test_increments_add_up_to_the_whole(feed, prices):
    feed.deliver(prices[:-6])
    assert not feed.deliver(prices[-8:-3]).notes
    assert "share no date" in feed.deliver(prices[-3:]).notes[0]
    assert_array_equal(feed.inputs.prices, prices)
    assert not feed.deliver(prices[-3:]).changed
    assert [marker.snapshot for marker in markers(feed.root)] == [feed.snapshot]
    assert len(snapshots.snapshot_ids(feed.root)) == 3
    assert (feed.root / "snapshots" / feed.snapshot / "received/prices/prices.csv").read_text() == prices[-3:].to_csv()


def test_a_dividend_restates_nothing_and_its_week_has_the_total_return(feed, prices):
    feed.deliver(prices[:-1])
    first = feed.snapshot
    adjusted = prices.copy()
    adjusted.iloc[:-1, 0] = (adjusted.iloc[:-1, 0] * 0.9713).round(2)
    assert not feed.deliver(adjusted[:-1]).changed
    assert feed.snapshot == first
    update = feed.deliver(adjusted)
    assert [(c.restated, c.rescaled_by) for c in update.series] == [
        (0, pytest.approx(0.9713, abs=1e-4)),
        (0, None),
        (0, None),
    ]
    assert "rescaled for 'A' by 0.971" in update.summary
    assert not update.notes
    assert_array_equal(feed.inputs.prices[:-1], prices[:-1])
    assert_allclose(returns(feed.inputs.prices)[-1], returns(adjusted)[-1], rtol=1e-10)


def test_increments_after_a_split_follow_the_stored_scale(feed, prices):
    feed.deliver(prices[:-3])
    for delivery in (prices[-5:-2], prices[-2:-1], prices[-1:]):
        feed.deliver(delivery / 2)
    assert_allclose(feed.inputs.prices, prices)


@pytest.mark.parametrize("factor", [1, 0.5])
def test_a_corrected_price_restates_two_returns(feed, prices, factor):
    feed.deliver(prices)
    corrected = (prices * factor).round(2)
    corrected.iloc[50, 1] = round(corrected.iloc[50, 1] * 1.02, 2)
    [change] = feed.deliver(corrected).series
    assert (change.series, change.restated, change.first_restated) == ("B", 2, prices.index[50])
    expected = returns(prices)
    expected[49:51, 1] = returns(corrected)[49:51, 1]
    assert_allclose(returns(feed.inputs.prices), expected, atol=1e-13)


def with_a_wrong_price(prices, factor, rows=1):
    """The history up to the week before last, whose last `rows` prices of A are off."""
    wrong = prices[:-2].copy()
    wrong.iloc[-rows:, 0] = (wrong.iloc[-rows:, 0] * factor).round(2)
    return wrong


@pytest.mark.parametrize("factor", [0.62, 1.43, 0.995])
@pytest.mark.parametrize("split_before", [1, 2])
def test_a_correction_of_the_repeated_row_restates_its_return(feed, prices, factor, split_before):
    feed.deliver(prices[:-10] * split_before)
    feed.deliver(with_a_wrong_price(prices, factor)[-12:])
    update = feed.deliver(prices[-3:])
    assert "treated as a correction" in update.notes[0]
    assert (update.series[0].first_restated, update.series[0].rescaled_by) == (prices.index[-3], None)
    assert_allclose(returns(feed.inputs.prices), returns(prices), atol=3e-4)  # A cent of a wrong price.


def test_a_correction_of_the_first_of_two_repeated_rows_restates_both_its_returns(feed, prices):
    wrong = prices[:-1].copy()
    wrong.iloc[-2, 0] = round(wrong.iloc[-2, 0] * 0.62, 2)
    feed.deliver(wrong)
    assert feed.deliver(prices[-3:]).series[0].restated == 2
    assert_allclose(feed.inputs.prices, prices)


@pytest.mark.parametrize("kind", ["a slip like a split", "a rights issue", "a crash that was missed"])
def test_what_one_row_cannot_settle_is_a_question_that_an_earlier_start_answers(feed, prices, kind):
    stored, truth = prices[:-2], prices.copy()
    if kind == "a slip like a split":
        stored = with_a_wrong_price(prices, 0.5)
    elif kind == "a rights issue":
        truth["A"] *= 0.71
    else:
        truth.iloc[-3:, 0] *= 0.71
    feed.deliver(stored)
    with pytest.raises(SourceError, match=r"price of 'A' on 2022-10-28 is .* Is that a correction"):
        feed.deliver(truth[-3:])
    feed.deliver(truth[-5:])
    assert_allclose(returns(feed.inputs.prices), returns(truth), atol=3e-4)


@pytest.mark.parametrize("factor", [0.96, 0.5, 10])
def test_a_rescaling_that_one_row_shows_is_a_warning_and_is_reported_once(feed, prices, factor):
    feed.deliver(stored := prices[:-2].copy())
    prices["A"] = (prices["A"] * factor).round(2)
    update = feed.deliver(prices[-3:-1])
    assert "only that date shows it" in update.notes[0]
    assert [finding.rule for finding in feed.inputs.findings] == ["joined_history"]
    assert "rescaled" not in feed.deliver(prices[-2:]).summary
    assert_allclose(returns(feed.inputs.prices), [*returns(stored), *returns(prices)[-2:]], atol=1e-12)


@given(
    st.lists(st.floats(0.1, 5), min_size=1, max_size=4),
    st.sampled_from(["%.2f", "%.4f", "%.6g", "%.17g"]),
    st.integers(0, 100),
)
def test_no_sequence_of_adjustments_changes_a_stored_price(factors, form, seed):
    truth = 200 * np.exp(np.random.default_rng(seed).normal(0, 0.02, 30).cumsum())

    def written(count, factor):
        return np.array([float(form % p) for p in truth[:count] * factor] + [np.nan] * (30 - count))

    stored = written(20, 1)
    for week, factor in enumerate(factors, 21):
        splice = splice_prices(stored, written(week, factor))
        assert not splice.revisions.any()
        assert_array_equal(splice.values[: week - 1], stored[: week - 1])
        stored = splice.values


def test_coarse_prices_do_not_hide_a_large_restatement():
    splice = splice_prices(np.array([0.05, 0.05, 0.05]), np.array([0.05, 0.05, 0.06]))
    assert_array_equal(splice.values, [0.05, 0.05, 0.06])


def test_a_corrected_first_price_is_taken_as_it_is():
    new = np.array([52.0, 51.13, 50.87, 49.95])
    assert_allclose(returns(splice_prices(np.array([50.0, *new[1:]]), new).values), returns(new))


@pytest.mark.parametrize(
    ("cut", "why"),
    [
        (lambda p: p[:120], "it ends on"),
        (lambda p: p[["A", "B"]], "latest stored values of 'C'"),
        (lambda p: p.assign(C=p["C"][:-2]), "latest stored values of 'C'"),
        (lambda p: p.to_csv()[:-3], "middle of a line"),
        (lambda p: p[::-1].to_csv()[:2001], "middle of a line"),
    ],
)
def test_a_shortened_file_replaces_nothing(feed, prices, cut, why):
    feed.deliver(prices)
    with pytest.raises(SourceError, match=f"{why}.*--replace prices"):
        feed.deliver(cut(prices))
    assert snapshots.snapshot_ids(feed.root) == [feed.snapshot]


def test_replace_drops_the_stored_history(feed, prices):
    feed.deliver(prices)
    feed.deliver(prices[["A", "B"]], replace=["prices"])
    assert list(feed.inputs.prices) == ["A", "B"]


def test_a_value_that_vanishes_is_kept_and_reported(feed, prices):
    feed.deliver(prices[:-1])
    holed = prices.copy()
    holed.iloc[30, 0] = np.nan
    assert "1 stored value(s) of 'A'" in feed.deliver(holed).notes[0]
    assert_array_equal(feed.inputs.prices, prices)
    assert [finding.rule for finding in feed.inputs.findings] == ["joined_history"]


def test_data_that_fails_the_gate_is_not_stored(tmp_path, prices, make_feed):
    feed = make_feed(tmp_path, "quality.on_error=fail")
    feed.deliver(prices[:-3])
    prices.iloc[-2, 0] *= 100
    with pytest.raises(QualityError):
        feed.deliver(prices)
    assert snapshots.snapshot_ids(feed.root) == [feed.snapshot]


def test_a_joined_history_keeps_its_doubts_and_ignores_reader_options(tmp_path, prices, make_feed):
    feed = make_feed(tmp_path, "data.read.prices.column=px", "data.read.prices.id_column=bank")
    rows = prices.rename_axis(columns="bank").stack().rename("px").reset_index("bank").assign(volume=1)
    feed.deliver(pd.concat([rows[:-3], rows[30:31].assign(px=70.0)]))
    feed.deliver(rows[-6:])
    assert feed.inputs.prices.shape == prices.shape
    assert feed.inputs.conflicts["date"].tolist() == [prices.index[10]]


def test_macro_data_is_revised_by_value(tmp_path, prices, make_feed):
    prices.to_csv(tmp_path / "prices.csv")
    feed = make_feed(tmp_path, f"data.macro={tmp_path / 'macro.csv'}")
    head = "date,country,gdp\n"
    feed.deliver(head + "2021-03-31,DE,1.1\n2021-03-31,FR,0.5\n2021-06-30,DE,1.2\n2021-06-30,FR,0.6\n", "macro")
    update = feed.deliver(head + "2021-06-30,DE,1.3\n2021-06-30,FR,0.6\n2021-09-30,DE,0.9\n", "macro")
    assert [(c.series, c.added, c.restated) for c in update.series] == [("DE gdp", 1, 1)]
    assert feed.inputs.macro["gdp"].tolist() == [1.1, 0.5, 1.3, 0.6, 0.9]


@pytest.mark.parametrize("source", ["in [x]", "in [x]/*.csv", "in [x]/**/*.csv"])
def test_a_snapshot_reads_as_its_files_did_and_is_verified(tmp_path, prices, source):
    folder, root = tmp_path / "in [x]", tmp_path / "out"
    folder.mkdir()
    for name in prices:
        prices[name].rename("Close").to_csv(folder / f"{name}.csv")
    (folder / "crises.csv").write_text("name,start,end\n")
    study = load_study(tmp_path / source)
    inputs = read_inputs(study)
    snapshot = snapshots.snapshot_local_files(root, study, inputs.files)
    with snapshots.study_on_snapshot(root, snapshot, study) as restored:
        again = read_inputs(restored)
        assert snapshots.snapshot_local_files(root, restored, again.files) == snapshot
    assert fingerprint(restored, again.files) == fingerprint(study, inputs.files)
    assert again.findings == inputs.findings
    next((root / "snapshots").rglob("B.csv")).write_text("date,Close\n")
    with pytest.raises(StoreError, match=r"B\.csv: is missing or has been altered"):
        snapshots.read_snapshot(root, snapshot, study)


def test_two_repeated_rows_that_undo_a_jump_are_a_question_as_a_rights_issue_looks_the_same(feed, prices):
    feed.deliver(with_a_wrong_price(prices, 0.62, rows=2))
    with pytest.raises(SourceError, match="Is that a correction"):
        feed.deliver(prices[-4:])
    feed.deliver(prices[-5:])
    assert_allclose(returns(feed.inputs.prices), returns(prices), atol=3e-4)  # A cent of a wrong price.


@pytest.mark.parametrize("dividend_before", [1, 0.97])
@pytest.mark.parametrize("digits", [2, 10])
def test_the_remedy_for_a_doubted_dividend_mends_its_return_and_no_other(feed, prices, digits, dividend_before):
    feed.deliver((prices[:-20] / dividend_before).round(10))
    feed.deliver(prices[-24:-3])
    truth = prices.copy()
    truth.iloc[-4:, 0] = (truth.iloc[-4:, 0] * 0.97).round(digits)
    assert "from an earlier date" in feed.deliver(truth[-4:]).notes[0]
    feed.deliver(truth[-5:])
    assert_allclose(returns(feed.inputs.prices), returns(truth), atol=3e-4)  # A cent.


def test_a_small_change_of_the_first_repeated_price_alone_is_a_question(feed, prices):
    wrong = prices[:-1].copy()
    wrong.iloc[-5, 0] = round(wrong.iloc[-5, 0] * 1.03, 2)
    feed.deliver(wrong)
    with pytest.raises(SourceError, match="Is that a correction"):
        feed.deliver(prices[-6:])
    feed.deliver(prices[-7:])
    assert_allclose(feed.inputs.prices, prices)
