"""Fetch the sources as tasks, and show in the Prefect UI what was new or why the fetch failed."""

from __future__ import annotations

from collections.abc import Collection
from functools import partial
from pathlib import Path

from prefect.logging import get_run_logger

from covar_core.config.study import Study
from covar_core.data.sources.update import update_table
from covar_core.errors import CovarError
from covar_core.store.history import Histories
from covar_core.store.pull import Pull, check_and_snapshot

from ..tasks.artifacts import failure_page, show, sources_page
from .executor import PrefectExecutor


def pull_sources(
    executor: PrefectExecutor, root: Path, study: Study, *, advance: bool, replace: Collection[str] = ()
) -> Pull:
    """Fetch the sources and save a snapshot. With `advance`, the next refresh builds on that snapshot."""
    logger, received, updates, place = get_run_logger(), {}, [], ""
    try:
        for table, source in study.data.sources.items():
            place = f"data.{table}"
            received[table] = executor.pull(table, source, study.refresh)
        histories = Histories(root, study, received["prices"])
        for table, bundle in received.items():
            place = f"data.{table}"
            join = (
                partial(update_table, stored=None, data=study.data)
                if table in replace
                else partial(histories.join, for_latest=advance)
            )
            updates.append(executor.once(f"join {table}", join, table, bundle))
        place = "the quality gate"
        pull = executor.once("check and keep", check_and_snapshot, root, study, updates)
    except CovarError as error:
        page = failure_page(place, error)
        show(str(root), "sources", lambda: page)
        raise
    if advance:
        histories.advance(pull.snapshot)
    for update in updates:
        logger.info("%s: %s", update.table, update.summary)
        for note in update.notes:
            logger.warning("%s: %s", update.table, note)
    show(str(root), "sources", lambda: sources_page(pull.snapshot, updates))
    return pull
