"""What a run of a study comes to, and the case in which that is known without Prefect."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from covar_core.config.study import Study
from covar_core.data.inputs import Inputs
from covar_core.data.sources.bundle import local_bundle
from covar_core.store.alerts import period_over
from covar_core.store.cache import Cache
from covar_core.store.history import Histories
from covar_core.store.latest import beside_the_record, offer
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
    """Why it is not the latest, although it was meant to be."""


def history_objection(root: Path, study: Study) -> str | None:
    """Why a run on the study's local prices should not take the place of one on the stored history."""
    return Histories(root, study, local_bundle(str(study.data.prices))).history_objection()


def unchanged(study: Study, root: Path, inputs: Inputs, promote: bool) -> AnalysisOutcome | None:
    """What the flow would give, if these local inputs have made the latest run and it would have nothing to tell."""
    known = find_run(root, study, inputs.files)
    if not known or known.id != latest_id(root) or (study.notify.webhook and period_over(study, known, inputs)):
        return None
    mark = begin_run(Cache(root))
    try:  # Like the flow, this mends what a killed run has left undone.
        snapshot_local_files(root, study, inputs.files)
        held_back = (
            (beside_the_record(root, study) or history_objection(root, study) or offer(root, known))
            if promote
            else None
        )
    finally:
        mark.clear()
    return AnalysisOutcome(known.id, True, promote and not held_back, "", 0, held_back)
