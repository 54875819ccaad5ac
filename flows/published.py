"""The outcome of the analysis flow, and a shortcut that finds it without Prefect if nothing has changed."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from covar_core.config.study import Study
from covar_core.data.inputs import Inputs
from covar_core.data.sources.bundle import local_bundle
from covar_core.store.alerts import period_over
from covar_core.store.cache import Cache
from covar_core.store.history import Histories
from covar_core.store.latest import mid_week_objection, try_promote
from covar_core.store.publish import begin_run, find_run
from covar_core.store.runs import latest_id
from covar_core.store.snapshots import snapshot_local_files


@dataclass(frozen=True)
class AnalysisOutcome:
    run_id: str
    reused: bool
    promoted: bool
    flow_run_id: str
    task_runs: int
    held_back: str | None = None
    """Why the run did not become the latest, although that was requested."""


def history_objection(root: Path, study: Study) -> str | None:
    """Why a run on the study's local prices must not replace a run on the longer stored history, or None."""
    return Histories(root, study, local_bundle(str(study.data.prices))).history_objection()


def unchanged(study: Study, root: Path, inputs: Inputs, promote: bool) -> AnalysisOutcome | None:
    """The flow's outcome, if the latest run already has these inputs and no alert is due. Otherwise None."""
    known = find_run(root, study, inputs.files)
    if not known or known.id != latest_id(root) or (study.notify.webhook and period_over(study, known, inputs)):
        return None
    mark = begin_run(Cache(root))
    try:  # Like the flow, this completes what a killed run has left undone.
        snapshot_local_files(root, study, inputs.files)
        held_back = (
            (mid_week_objection(root, study) or history_objection(root, study) or try_promote(root, known))
            if promote
            else None
        )
    finally:
        mark.clear()
    return AnalysisOutcome(known.id, True, promote and not held_back, "", 0, held_back)
