"""covar demo: a run on data that needs no download."""

from __future__ import annotations

import argparse
import importlib.util
from pathlib import Path

from covar_core.errors import SettingsError

from .options import add_out_argument, add_set_argument

HELP = "run on example data: real share prices, or a simulated banking system"
DESCRIPTION = """
Run a whole study on example data with the preset monitor, print the ranking, and write the report. No download and no
data of your own are needed.
"""
EXAMPLES = """
covar demo
covar demo --synthetic --out simulated
"""

_ABOUT_REAL = """\
Demo data: daily adjusted prices of 20 large US companies, 1990 to 2022, from the skfolio package, which
supplies them for examples only. Just two are banks (BAC and JPM), so the "system" here is a basket of
shares, and the ranking says nothing about financial stability. There are no market caps or balance sheets:
to see every part of the report, run `covar demo --synthetic --out simulated`.
"""
_ABOUT_SYNTHETIC = """\
SIMULATED DATA: no real institution or market is behind these results. The system has nine banks and three
insurers in three invented countries. A crisis is scripted for 2021, in which Sim Rowan fails, and a sell-off
in Southland for the end of 2024. The demo shows what the report holds, and is no evidence that a measure works.
Its study and input files, which can serve as templates, are in {folder}
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--synthetic",
        action="store_true",
        help="use a simulated banking system with a crisis, a failure and every input table "
        "(default: the prices of 20 US shares, from the `demo` extra)",
    )
    add_out_argument(parser)
    add_set_argument(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.config.loading import load_study

    from .run import run_study
    from .terminal import say

    if args.synthetic:
        from covar_core.scenarios.banking_system import LAST_DAY

        source, setting = _write_banking_system(args.out), f"as_of={LAST_DAY}"
    else:
        source, setting = _real_prices(), "preset=monitor"
    study = load_study(source, [setting, *args.set])
    say(_ABOUT_SYNTHETIC.format(folder=source) if args.synthetic else _ABOUT_REAL)
    return run_study(study, args.out)


def _write_banking_system(out: str) -> Path:
    from covar_core.scenarios.banking_system import STUDY, simulate_banking_system
    from covar_core.scenarios.synthetic import write_study
    from covar_core.store.location import is_remote, locate

    if is_remote(root := locate(out)):
        raise SettingsError("--out: the synthetic demo writes its input files there. Name a local folder.")
    write_study(root / "study", simulate_banking_system(), STUDY)
    return root / "study"


def _real_prices() -> Path:
    # Found without importing skfolio, which is slow to load.
    package = importlib.util.find_spec("skfolio")
    prices = Path(package.origin).parent / "datasets/data/sp500_dataset.csv.gz" if package and package.origin else None
    if prices is None or not prices.is_file():
        raise SettingsError(
            "the demo's real prices come with the package skfolio, which is not installed. Run `pip install skfolio`, "
            "or use `covar demo --synthetic`, which needs nothing more."
        )
    return prices
