"""The tables and figures of the four papers.

    python -m benchmarks.replication [DATA] [--out FOLDER] [--update docs/method/replication.md]

DATA holds the studies `eu_banks`, `us_financials` and `spx_dji`. What needs an absent study is skipped.
"""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from . import karimalis_nomikos, liu, signs, theory
from .workspace import Workspace

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("data", nargs="?", type=Path, default=os.environ.get("COVAR_REAL_DATA"), metavar="DATA")
parser.add_argument("--out", type=Path, default=Path("out/replication"), help="for the runs, figures and tables.md")
parser.add_argument("--update", type=Path, metavar="PAGE", help="rewrite the marked tables in this page")
options = parser.parse_args()

workspace = Workspace(options.data, options.out)
for paper in (theory, karimalis_nomikos, signs, liu):
    if absent := [name for name in paper.STUDIES if not workspace.has(name)]:
        print(f"Skipped {paper.__doc__} It needs {' and '.join(absent)} in DATA.")
    else:
        paper.replicate(workspace)
workspace.finish(options.update)
