"""The analysis flow: read or refresh, validate, fit, backtest, regress, publish."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from prefect import flow
from prefect.logging import get_run_logger
from prefect.runtime import flow_run
from threadpoolctl import threadpool_limits

from covar_core.analyses.catalogue import all_analyses, check_study
from covar_core.config.data import is_remote
from covar_core.config.study import Study
from covar_core.constraints import OutputError
from covar_core.data.inputs import Inputs, read_inputs
from covar_core.engine.analysis import PHASES
from covar_core.engine.pipeline import Pipeline
from covar_core.errors import QualityError, StoreError
from covar_core.present.view import RunView
from covar_core.report.audit import VALIDATION
from covar_core.report.page import render_report
from covar_core.store import publish as store
from covar_core.store.alerts import Alert, period_over, published, run_alerts
from covar_core.store.cache import Cache
from covar_core.store.latest import mid_week_objection, try_promote
from covar_core.store.location import locate
from covar_core.store.runs import Run, latest_id, read_run
from covar_core.store.snapshots import read_snapshot, snapshot_local_files
from covar_core.store.spilled import SpilledTables

from ..expectations.gate import Gate
from ..tasks.artifacts import show, show_run
from ..tasks.logs import log_bad_input_plainly
from ..tasks.notify import report_failure, send
from .executor import PrefectExecutor
from .helpers import preloaded, slots_for
from .local import on_temporary_server
from .memory import end_startup_tuning, release_memory
from .naming import initial_run_name, rename_run_by_data_end
from .progress import progress_in_ui
from .published import AnalysisOutcome, history_objection
from .pull import pull_sources
from .runner import task_runner

log_bad_input_plainly()

#: Institutions times periods. In a larger study one stage uses all cores, and running several only adds memory.
_MAX_RETURNS_FOR_CONCURRENT_ANALYSES = 200_000

FLOW_OPTIONS: dict[str, Any] = {
    "flow_run_name": initial_run_name,
    "persist_result": False,
    "on_failure": [report_failure],
    "on_crashed": [report_failure],
}


@flow(name="covar-analysis", **FLOW_OPTIONS)
def analysis(study: Study, out: str, promote: bool = True, snapshot: str | None = None) -> AnalysisOutcome:
    """Run the study, and publish its tables and report in the output folder `out`.

    Nothing is computed if a stored run has the same inputs, settings and code. The inputs come from `snapshot` if it is
    given, and otherwise from the study's sources.
    """
    root = locate(out)
    check_study(study)
    end_startup_tuning()
    store.check_writable(root)
    mid_week = mid_week_objection(root, study) if promote else None
    promote = promote and not mid_week
    read, slots = preloaded.get() or (None, slots_for(study, get_run_logger().warning))
    with closing(PrefectExecutor(Cache(root), slots)) as executor, progress_in_ui():
        refreshed, too_short = snapshot is not None, None
        if not refreshed and any(map(is_remote, study.data.sources.values())):
            pull = pull_sources(executor, root, study, advance=promote)
            snapshot, study = pull.snapshot, pull.study
        if snapshot is None:
            inputs = executor.once("read", lambda: read or read_inputs(study))
            snapshot = executor.once("snapshot", snapshot_local_files, root, study, inputs.files)
            too_short = history_objection(root, study)
        else:
            inputs = executor.once("read", read_snapshot, root, snapshot, study)
        known = store.find_run(root, study, inputs.files)
        if known:
            rename_run_by_data_end(study, out, known.manifest["data_end"])
        with threadpool_limits(1):  # Tasks provide the parallelism. BLAS threads would change rounding.
            run = known or _compute(executor, inputs, study, out, snapshot)
        release_memory()
        previous = latest_id(root)
        held_back = (too_short or try_promote(root, run)) if promote else None
        promoted = promote and not held_back
        if promoted and not refreshed:  # A refresh has already sent this alert.
            send(study, out, period_over(study, run, inputs), flow_run.id, get_run_logger())
        if promoted and previous != run.id:
            send(study, out, [published(run), *_alerts(study, root, run, previous)], flow_run.id, get_run_logger())
        if held_back and refreshed:  # An unattended refresh would otherwise leave last week's numbers unnoticed.
            alert = Alert("failure", f"Run {run.id} is not the latest, because {held_back}.", {"run_id": run.id})
            send(study, out, [alert], flow_run.id, get_run_logger())
        if previous != run.id:
            show_run(out, run, is_latest=promoted, pictures=not on_temporary_server.get())
    return AnalysisOutcome(
        run.id, known is not None, promoted, flow_run.id or "", executor.task_runs, mid_week or held_back
    )


def _alerts(study: Study, root: Path, run: Run, previous: str | None) -> list[Alert]:
    with suppress(StoreError):  # A damaged previous run must not suppress the alerts.
        return run_alerts(study, run, read_run(root, previous) if previous else None)
    return run_alerts(study, run, None)


def _compute(executor: PrefectExecutor, inputs: Inputs, study: Study, out: str, snapshot: str) -> Run:
    """Check the data, run every analysis, and publish the run."""
    root, gate, cache = locate(out), Gate(), executor.cache
    with closing(SpilledTables(cache.folder, study.model_dump(mode="json"))) as spilled:
        with _showing_failed_checks(out, gate):
            panel = executor.once("quality gate", gate.inputs, inputs, study)
            if executor.slots:
                executor.slots.add_helpers(study, panel)
                executor.slots.warm_up_here()
            rename_run_by_data_end(study, out, f"{panel.returns.index[-1]:%Y-%m-%d}")
            pipeline = Pipeline(all_analyses(), panel, study, executor, gate=gate.outputs, cache=cache, spilled=spilled)
            if (
                executor.slots
                and study.compute.worker_count > 1
                and panel.returns.size <= _MAX_RETURNS_FOR_CONCURRENT_ANALYSES
            ):
                pipeline.run_side_by_side(study.compute.worker_count, executor.stop)
            else:
                pipeline.run(*PHASES)
            tables = pipeline.finish()
        tables.in_memory["validation"] = gate.validation
        manifest = store.describe_run(root, study, inputs.files, tables, panel.returns.index[-1], executor.timings)
        manifest["snapshot"] = snapshot
        report = executor.once("report", render_report, tables, manifest)
        run = executor.once("publish", store.publish, root, manifest, tables.in_memory, report, spilled)
    cache.evict()
    return run


@contextmanager
def _showing_failed_checks(out: str, gate: Gate) -> Iterator[None]:
    """Show the checks in the Prefect UI if one of them stops the run, because that run is not published."""
    try:
        yield
    except (QualityError, OutputError):
        show(out, "validation", lambda: VALIDATION.blocks(RunView({"validation": gate.validation}, {})))
        raise


def analysis_for(study: Study) -> Any:
    """The flow on the task runner that the study's `compute` section asks for."""
    return analysis.with_options(task_runner=task_runner(study.compute))
