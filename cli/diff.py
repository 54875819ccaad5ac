"""covar diff: what changed between two runs, and why."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from .options import add_out_argument
from .terminal import print_table, say

if TYPE_CHECKING:
    from covar_core.store.runs import Run

HELP = "say what changed between two runs, and why: new data, restated data, settings or code"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "before", nargs="?", metavar="BEFORE", help="a run's id (default: the run that the latest replaced)"
    )
    parser.add_argument("now", nargs="?", metavar="NOW", help="a run's id (default: the latest)")
    add_out_argument(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.errors import StoreError
    from covar_core.store.location import locate
    from covar_core.store.revisions import Version, revisions
    from covar_core.store.runs import open_run, run_ids

    now = open_run(args.out, args.now)
    recorded = now.manifest.get("revisions")
    if args.before is None and recorded and recorded["against"] not in run_ids(locate(args.out)):
        say(f"Run {recorded['against']} has been removed. This is what was recorded at publication.")
        _show(recorded, now)
        return 0
    before_id = args.before or (recorded["against"] if recorded else _other(args.out, now))
    if before_id is None:
        raise StoreError(f"{args.out}: {now.id} is the only run, so there is nothing to compare it with.")
    before = open_run(args.out, before_id)
    _show(revisions(Version(before.manifest, before.table), Version(now.manifest, now.table)), now)
    return 0


def _other(out: str, now: Run) -> str | None:
    """For a run that replaced none: the last published of the others."""
    from covar_core.store.location import locate
    from covar_core.store.verify import inventory

    return next((found.id for found in reversed(inventory(locate(out)).runs) if found.id != now.id), None)


def _show(revised: dict[str, Any], now: Run) -> None:
    import pandas as pd

    def percent(values: pd.Series, form: str) -> pd.Series:
        return (100 * values.astype(float)).map(form.format, na_action="ignore")

    say(f"From run {revised['against']} to run {now.id}:")
    for cause in revised["causes"] or ["The data, the settings and the code are the same."]:
        say(f"  {cause}")
    if not revised["institutions"]:
        return
    rows = pd.DataFrame(revised["institutions"])
    before, after = rows["forecast_before"].astype(float), rows["forecast_now"].astype(float)
    table = {
        "institution": rows["institution"],
        "rank before": rows["rank_before"].astype("Int64"),
        "rank now": rows["rank_now"].astype("Int64"),
        "forecast before": percent(before, "{:.2f}"),
        "forecast now": percent(after, "{:.2f}"),
        "change": percent(after - before, "{:+.2f}"),
        "largest revision": percent(rows["largest_revision"], "{:+.3f}"),
        "restated returns": rows["restated_returns"],
    }
    print_table(pd.DataFrame(table), "ΔCoVaR (log returns in %; a negative change is more systemic risk)")
    say("Each forecast is for the period after its own run's data.")
    say("The largest revision is of in-sample ΔCoVaR on a date that both runs cover: every refit moves it.")
