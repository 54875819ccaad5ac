"""Which run is the latest, and which rows of the record stand."""

import numpy as np
import pandas as pd
import pytest

from covar_core import open_run
from covar_core.errors import StoreError
from covar_core.store.forecasts import RECORD, published_forecasts
from covar_core.store.latest import try_promote
from covar_core.store.publish import check_writable


def standing(root):
    return pd.read_parquet(root / RECORD).query("stands")["run_id"].unique().tolist()


def test_a_run_with_a_wrong_late_date_can_be_replaced(root, publish, make_tables, covar):
    good, wrong = publish(make_tables(4)), publish(make_tables(60))
    corrected = publish(make_tables(5), promote=False)
    assert try_promote(root, corrected) == f"its data ends before that of {wrong.id}"
    before = published_forecasts(root)
    status, printed = covar("promote", corrected.id)
    assert (status, f"Withdrawn: {wrong.id}" in printed) == (0, True)
    assert open_run(root).id == corrected.id
    assert standing(root) == [good.id, corrected.id]
    record = published_forecasts(root)
    pd.testing.assert_frame_equal(record.iloc[:4, :-3], before.iloc[:, :-3])
    assert record["withdrawn_at"].notna().tolist() == [False] * 2 + [True] * 2 + [False] * 2
    assert record["promoted_at"].notna().tolist() == [False] * 4 + [True] * 2
    assert "was withdrawn" in try_promote(root, wrong)
    following = publish(make_tables(6))
    assert standing(root) == [good.id, corrected.id, following.id]


def test_promoting_back_restores_all_that_was_withdrawn(root, publish, make_tables, covar):
    runs = [publish(make_tables(weeks)).id for weeks in (4, 5, 6)]
    assert f"To undo this, run `covar promote {runs[2]} --out {root}`" in covar("promote", runs[0])[1]
    assert standing(root) == runs[:1]
    covar("promote", runs[2])
    assert standing(root) == runs
    assert published_forecasts(root)["withdrawn_at"].isna().all()


def test_undoing_the_promotion_of_a_trial_lets_the_real_forecast_stand_again(root, publish, make_tables, covar):
    runs = [publish(make_tables(weeks)).id for weeks in (4, 5, 6)]
    covar("promote", publish(make_tables(5), {"risk": {"alpha": 0.1}}, promote=False).id)
    covar("promote", runs[2])
    assert standing(root) == runs


def test_a_lost_record_is_not_replaced_unasked(root, publish, make_tables, covar):
    run = publish(make_tables())
    (root / RECORD).unlink()
    with pytest.raises(StoreError, match=f"is missing.*covar promote {run.id}"):
        check_writable(root)
    covar("promote", run.id)
    check_writable(root)


def test_of_two_runs_for_one_period_the_one_promoted_last_stands(root, publish, make_tables, covar):
    first, second = publish(make_tables()), publish(make_tables(), {"risk": {"alpha": 0.01}})
    assert standing(root) == [second.id]
    assert try_promote(root, first) is None
    assert standing(root) == [first.id]
    covar("promote", second.id)
    assert "was withdrawn" in try_promote(root, first)


@pytest.mark.parametrize("latest", ["sound", "zeroed", "moved away"])
def test_a_second_study_does_not_take_the_store_over(root, publish, make_tables, latest):
    first = publish(make_tables())
    if latest == "zeroed":
        (root / "LATEST").write_bytes(bytes(24))
    if latest == "moved away":
        first.path.rename(root.parent / "away")
    other = publish(make_tables(9, {"X": -0.01, "Y": -0.02}), promote=False)
    assert "no institution in common" in try_promote(root, other)
    assert standing(root) == [first.id]
    assert try_promote(root, publish(make_tables(5, {"A": -0.01, "Y": -0.02}), promote=False)) is None


def test_a_damaged_or_unknown_run_is_not_promoted(root, publish, make_tables, covar):
    damaged, latest = publish(make_tables(4)), publish(make_tables(5))
    (damaged.path / "risk.parquet").write_bytes(b"")
    assert covar("promote", damaged.id)[0] == covar("promote", "last")[0] == covar("promote", "")[0] == 2
    assert open_run(root).id == latest.id


def test_no_flipped_bit_of_the_record_goes_unnoticed(root, publish, make_tables):
    publish(make_tables())
    sound, rng = (root / RECORD).read_bytes(), np.random.default_rng(0)
    checksum = sound.rindex(b"copula_covar_sha256")
    for place in [*rng.integers(len(sound), size=300), *range(checksum - 2, checksum + 90, 3)]:
        flipped = bytearray(sound)
        flipped[place] ^= 1 << rng.integers(8)
        (root / RECORD).write_bytes(flipped)
        with pytest.raises(StoreError, match="is damaged"):
            published_forecasts(root)
