"""Bad input is logged as its message. A traceback would bury that, and suggest a fault in the program."""

from __future__ import annotations

import logging

from covar_core.errors import CovarError


def _without_traceback(record: logging.LogRecord) -> bool:
    if record.exc_info and isinstance(record.exc_info[1], CovarError):
        record.exc_info = None
    return True


def log_bad_input_plainly() -> None:
    for name in ("prefect.flow_runs", "prefect.task_runs", "prefect.engine"):
        logging.getLogger(name).addFilter(_without_traceback)
