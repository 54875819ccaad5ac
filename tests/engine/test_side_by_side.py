"""The order in which analyses end, and the pieces in which a table is checked, change nothing."""

import threading
from contextlib import closing

import pandas as pd
import pytest

from copula_covar.expectations.gate import Gate
from covar_core.analyses.benchmarks.analysis import ANALYSIS as BENCHMARKS
from covar_core.analyses.catalogue import all_analyses
from covar_core.analyses.moves.tables import TABLES as MOVES
from covar_core.config.loading import make_study
from covar_core.data.inputs import inputs_from_frames
from covar_core.data.prepare import prepare
from covar_core.engine import parts
from covar_core.engine.analysis import PHASES, Analysis
from covar_core.engine.executor import Failure, LocalExecutor
from covar_core.engine.pipeline import Pipeline
from covar_core.engine.results import Results
from covar_core.errors import FitError
from covar_core.store import parquet
from covar_core.store.cache import Cache
from covar_core.store.spilled import SpilledTables

STUDY = make_study({"backtest": {"window": 150}, "uncertainty": {"draws": 19}})
CALLS = []


def root(number):
    CALLS.append(number)
    if number < 0:
        raise FitError("negative")
    return number**0.5


def pipeline_of(frames, analyses, **options):
    return Pipeline(analyses, prepare(inputs_from_frames(**frames), STUDY), STUDY, LocalExecutor(), **options)


def test_side_by_side_gives_the_tables_of_one_after_the_other(frames):
    one, many = pipeline_of(frames, all_analyses()), pipeline_of(frames, all_analyses())
    one.run(*PHASES)
    many.run_side_by_side(3, stop=lambda: None)
    expected, found = one.finish(), many.finish()
    assert list(found) == list(expected)
    for name, table in expected.items():
        pd.testing.assert_frame_equal(found[name], table, check_exact=True)


def test_a_bug_stops_those_beside_it_and_never_starts_those_after_it(frames):
    stopped, ran = threading.Event(), []
    broken = Analysis(name="broken", run=lambda ctx: 1 / 0, tables=MOVES)
    beside = Analysis(name="beside", run=lambda ctx: ran.append(stopped.wait(30)) or Results(), tables=MOVES)
    after = Analysis(name="after", run=ran.append, tables=MOVES, needs=(broken,))
    with pytest.raises(ZeroDivisionError):
        pipeline_of(frames, [broken, beside, after]).run_side_by_side(3, stopped.set)
    assert ran == [True]


def test_a_table_in_batches_has_the_bytes_and_the_checks_of_a_whole_one(frames, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_ROWS_PER_GROUP", 1000)
    outcomes = []
    for rows in (10**9, 1):
        monkeypatch.setattr(parts, "_ROWS_A_BATCH", rows)
        with closing(SpilledTables(tmp_path, STUDY.model_dump(mode="json"))) as spilled:
            gate = Gate()
            pipeline_of(frames, [BENCHMARKS, *BENCHMARKS.needs], gate=gate.outputs, spilled=spilled).run("fit")
            outcomes.append((list(spilled), gate.validation))
    assert outcomes[0][0] == outcomes[1][0]
    assert {name: rows for name, rows, _ in outcomes[0][0]}["alternatives"] > 2000
    pd.testing.assert_frame_equal(outcomes[0][1], outcomes[1][1])


def test_dates_that_share_a_task_are_still_cached_and_fail_one_by_one(frames, tmp_path):
    seen = []

    def toy(dates):
        def run(ctx):
            seen.append(ctx.map_dates("root", root, {f"day {day}": (day,) for day in dates}))
            return Results()

        pipeline_of(frames, [Analysis(name="toy", run=run, tables=MOVES)], cache=Cache(tmp_path)).run("monitor")

    toy(range(-1, 10))
    CALLS.clear()
    toy(range(-1, 11))
    assert CALLS == [-1, 10]
    assert seen[1] == {"day -1": Failure("negative")} | {f"day {day}": day**0.5 for day in range(11)}


def test_a_job_cannot_slip_another_institutions_rows_past_the_check_of_keys():
    rows = Results({"alternatives": pd.DataFrame({"institution": ["A", "B"]})})
    with pytest.raises(RuntimeError, match="another institution's rows"):
        parts.Parts("alternatives", ["A", "B"], None).take("A", rows)
