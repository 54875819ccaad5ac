"""Speed and memory, as ratios to a peer in the same run. Prints the tables of docs/performance.md.

    python -m benchmarks.speed [PART ...]

Single fits use the real pairs in COVAR_REAL_DATA if that is set, and else simulated ones.
"""

from __future__ import annotations

import argparse

import pandas as pd
from threadpoolctl import threadpool_limits

from . import fits, release, runs, walk_forward
from .samples import REAL_DATA

PARTS = {
    part.__name__: part
    for part in (
        *(fits.margins, fits.static, fits.dynamic, fits.optima, fits.floors),
        *(walk_forward.walk, walk_forward.combined, walk_forward.warm_starts),
        *(release.release, release.agreement),
        *(runs.commands, runs.cores, runs.next_week, runs.scale, runs.cluster),
    )
}

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
chosen = parser.parse_args().parts or list(PARTS)
if unknown := set(chosen) - set(PARTS):
    parser.error(f"no such part: {', '.join(unknown)}")
print(f"Single fits are on {'real' if REAL_DATA else 'simulated'} pairs.")
with threadpool_limits(1):
    for name in chosen:
        table = pd.DataFrame(PARTS[name]())
        print(f"\n{name}: {PARTS[name].__doc__}\n\n{table.to_markdown(index=False, disable_numparse=True)}", flush=True)
