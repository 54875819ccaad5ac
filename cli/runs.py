"""covar runs: list the store's runs."""

from __future__ import annotations

import argparse

from .options import add_out_argument

HELP = "list the published runs"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_out_argument(parser)
    parser.add_argument("--verify", action="store_true", help="check every file against its manifest's hash")


def run(args: argparse.Namespace) -> int:
    import pandas as pd

    from covar_core.errors import StoreError
    from covar_core.store.location import locate
    from covar_core.store.pins import pins
    from covar_core.store.runs import latest_id, read_run, run_ids

    from .terminal import print_table, say

    root = locate(args.out)
    latest, pinned = latest_id(root), pins(root)
    rows, faults = [], []
    for name in run_ids(root):
        try:
            found = read_run(root, name)
            if args.verify:
                found.verify()
        except StoreError as error:
            faults.append(str(error))
            continue
        marks = ["latest"] * (name == latest)
        if name in pinned:
            marks.append(f"pinned: {pinned[name]}" if pinned[name] else "pinned")
        rows.append(
            {
                "run": name,
                "published (UTC)": found.manifest["created_at"].replace("T", " "),
                "data to": found.manifest["data_end"],
                "preset": found.manifest["settings"]["preset"],
                "institutions": found.manifest["tables"]["ranking"]["rows"],
                "": ", ".join(marks),
            }
        )
    if rows:
        table = pd.DataFrame(rows).sort_values("published (UTC)")
        print_table(table.assign(**{"published (UTC)": table["published (UTC)"].str[:19]}))
    if faults:
        raise StoreError("\n".join([f"{len(faults)} of {len(faults) + len(rows)} runs cannot be used:", *faults]))
    if not rows:
        say(f"No runs in {args.out}. Make one with `covar run INPUT --out {args.out}`.")
    elif args.verify:
        say("Every file has the hash that its manifest gives.")
    return 0
