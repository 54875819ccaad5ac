"""Pull the sources as tasks, one for each table, and show what they brought or why they failed."""

from __future__ import annotations

from collections.abc import Collection
from pathlib import Path

from prefect.logging import get_run_logger

from covar_core.config.study import Study
from covar_core.errors import CovarError
from covar_core.store.pull import Pull, keep, pull_table
from covar_core.store.snapshots import make_current

from ..tasks.artifacts import failure_page, show, sources_page
from .stages import Stages


def pull_sources(stages: Stages, root: Path, study: Study, *, advance: bool, replace: Collection[str] = ()) -> Pull:
    """With `advance`, the next pull builds on this one."""
    logger, updates, place = get_run_logger(), [], ""
    try:
        for table in study.data.sources:
            place = f"data.{table}"
            updates.append(stages.step(f"pull {table}", pull_table, root, study, table, replace, logger.warning))
        place = "the quality gate"
        pull = stages.step("check and keep", keep, root, study, updates)
    except CovarError as error:
        page = failure_page(place, error)
        show(str(root), "sources", lambda: page)
        raise
    if advance:
        make_current(root, study, pull.snapshot)
    for update in updates:
        logger.info("%s: %s", update.table, update.summary)
        for note in update.notes:
            logger.warning("%s: %s", update.table, note)
    show(str(root), "sources", lambda: sources_page(pull.snapshot, updates))
    return pull
