"""`OUT/report.html`: a copy of the latest run's report, at a path that never changes."""

from __future__ import annotations

import hashlib
from pathlib import Path

from .files import write_whole
from .runs import REPORT, Run, report_bytes

#: Text in the footer of every release's report, which distinguishes a report from a user's own file.
_FOOTER_MARK = b"made by copula-covar"


def latest_report_path(run: Run) -> Path:
    """The path of `OUT/report.html` in the store that holds `run`."""
    return run.path.parent.parent / REPORT


def read_latest_report(root: Path) -> bytes | None:
    try:
        return (root / REPORT).read_bytes()
    except FileNotFoundError:
        return None


def copy_to_latest_report(root: Path, run: Run) -> None:
    """Copy the run's report to `OUT/report.html` (call while `writing`).

    A user's own file of that name is kept under another name.
    """
    if (page := report_bytes(run)) == (before := read_latest_report(root)):
        return
    if before and _FOOTER_MARK not in before:
        write_whole(root / f"report-{hashlib.sha256(before).hexdigest()[:8]}.html", before)
    # Without these headers, a browser would download the report from S3, or show a cached copy.
    write_whole(root / REPORT, page, ContentType="text/html; charset=utf-8", CacheControl="no-cache")
