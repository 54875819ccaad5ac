"""covar runs: list the store's runs."""

from __future__ import annotations

import argparse

from .options import add_out_argument

HELP = "list the stored runs, or check them for damage"
DESCRIPTION = """
List the runs in the output folder, oldest first, with the id that other commands take. The list marks the latest run
and the pinned runs.
"""
EXAMPLES = """
covar runs
covar runs --out results --verify
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_out_argument(parser)
    parser.add_argument(
        "--verify",
        action="store_true",
        help="also check the stored runs, snapshots, pins and published forecasts for missing or altered files, and "
        "say "
        "how to repair each problem; the exit status is 2 if there is any",
    )


def run(args: argparse.Namespace) -> int:
    import pandas as pd

    from covar_core.errors import StoreError
    from covar_core.store.latest import is_mid_week
    from covar_core.store.location import locate
    from covar_core.store.pins import pins
    from covar_core.store.runs import latest_id
    from covar_core.store.verify import content_faults, inventory, report_faults, store_faults

    from .terminal import print_table, say

    root = locate(args.out)
    latest, pinned = latest_id(root), pins(root)
    contents, rows = inventory(root), []
    for found in contents.runs:
        marks = ["latest"] if found.id == latest else []
        marks += ["mid-week run"] if is_mid_week(found) else []
        if (note := pinned.get(found.id, pinned.get(found.manifest["run_id"]))) is not None:
            marks.append(f"pinned: {note}" if note else "pinned")
        rows.append(
            {
                "run": found.id,
                "published (UTC)": found.manifest["created_at"].replace("T", " ")[:19],
                "data to": found.manifest["data_end"],
                "preset": found.manifest["settings"].get("preset"),
                "institutions": found.manifest["tables"].get("ranking", {}).get("rows"),
                "": ", ".join(marks),
            }
        )
    if rows:
        print_table(pd.DataFrame(rows))
    faults = contents.faults
    if args.verify:
        faults = [*faults, *store_faults(root, contents.runs), *report_faults(root, contents.runs)]
        faults += content_faults(root, contents.runs)
    if faults:
        raise StoreError("\n".join([f"{root}: found {len(faults)} problem(s):", *faults]))
    if not rows:
        say(f"No runs in {args.out}. Create one with `covar run INPUT --out {args.out}`.")
    elif args.verify:
        say("No problems were found in the runs, snapshots, pins, LATEST or published forecasts.")
    return 0
