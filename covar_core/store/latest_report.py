"""`OUT/report.html`: the latest run's page, at an address that never changes."""

from __future__ import annotations

import hashlib
from pathlib import Path

from .files import write_whole
from .runs import REPORT, Run, report_bytes

#: In the footer of every release's page.
_FOOTER_MARK = b"made by copula-covar"


def latest_report_path(run: Run) -> Path:
    """Of the store that holds `run`."""
    return run.path.parent.parent / REPORT


def read_latest_report(root: Path) -> bytes | None:
    try:
        return (root / REPORT).read_bytes()
    except FileNotFoundError:
        return None


def copy_to_latest_report(root: Path, run: Run) -> None:
    """Call while `writing`. A file of that name that is not a page of ours is kept beside it."""
    if (page := report_bytes(run)) == (before := read_latest_report(root)):
        return
    if before and _FOOTER_MARK not in before:
        write_whole(root / f"report-{hashlib.sha256(before).hexdigest()[:8]}.html", before)
    # Without these, a browser would download the page from S3, or show last week's.
    write_whole(root / REPORT, page, ContentType="text/html; charset=utf-8", CacheControl="no-cache")
