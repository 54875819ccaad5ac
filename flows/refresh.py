"""The refresh flow: fetch the sources, and run the analysis unless the latest run already has this data."""

from __future__ import annotations

from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass

from prefect import flow
from prefect.logging import get_run_logger
from prefect.runtime import flow_run

from covar_core.analyses.catalogue import check_study
from covar_core.config.study import Study
from covar_core.data.calendar import today
from covar_core.store.alerts import stale_data
from covar_core.store.cache import Cache
from covar_core.store.latest import mid_week_objection
from covar_core.store.location import locate
from covar_core.store.publish import check_writable, find_run
from covar_core.store.runs import latest_id

from ..tasks.notify import send
from .analysis import FLOW_OPTIONS, analysis_for
from .executor import PrefectExecutor
from .naming import rename_run_by_data_end
from .published import AnalysisOutcome
from .pull import pull_sources


@dataclass(frozen=True)
class RefreshOutcome:
    report: list[str]
    """A line for each table, and for each warning."""
    analysis: AnalysisOutcome | None
    """None if nothing had changed."""
    flow_run_id: str
    task_runs: int


@flow(name="covar-refresh", **FLOW_OPTIONS)
def refresh(study: Study, out: str, replace: list[str] | None = None) -> RefreshOutcome:
    """Fetch new data into the output folder `out`, and run the study if the data, settings or code have changed."""
    return pull_and_analyse(study, out, promote=True, replace=replace or ())


def pull_and_analyse(study: Study, out: str, *, promote: bool, replace: Collection[str] = ()) -> RefreshOutcome:
    """The body of a flow. The analysis is a subflow, since its task runner depends on the study."""
    root = locate(out)
    check_study(study)
    check_writable(root)
    with closing(PrefectExecutor(Cache(root))) as executor:
        official = promote and not mid_week_objection(root, study)
        pull = pull_sources(executor, root, study, advance=official, replace=replace)
        rename_run_by_data_end(study, out, f"{pull.data_end:%Y-%m-%d}")
        alerts = stale_data(study, pull.last_date.date(), today(), pull.next_date.date()) if official else []
        send(study, out, alerts, flow_run.id, get_run_logger())
        study = pull.study
        # Comparing with the stored runs, not the last download, also detects new settings and an interrupted run.
        known = find_run(root, study, pull.files)
        current = known is not None and known.id == latest_id(root)
        outcome = None if current else analysis_for(study)(study, out, promote, pull.snapshot)
    report = [f"{u.table}: {line}" for u in pull.updates for line in (u.summary, *u.notes)]
    report += [alert.message for alert in alerts]
    return RefreshOutcome(report, outcome, flow_run.id or "", executor.task_runs)
