"""covar demo: a run on real prices that need no download."""

from __future__ import annotations

import argparse
import importlib.util
from pathlib import Path

from covar_core.errors import SettingsError

from .options import add_out_argument, add_set_argument

HELP = "run on the real daily prices that come with the `demo` extra"

_ABOUT = """\
Demo data: daily adjusted prices of 20 US large caps, 1990 to 2022, from the skfolio package, which
supplies them for examples only. Just two are banks (BAC and JPM), so the "system" here is a basket of
shares, and the ranking says nothing about financial stability.
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_out_argument(parser)
    add_set_argument(parser)


def run(args: argparse.Namespace) -> int:
    from covar_core.config.loading import load_study

    from .run import run_study
    from .terminal import say

    # Found without importing skfolio, which is slow to load.
    package = importlib.util.find_spec("skfolio")
    prices = Path(package.origin).parent / "datasets/data/sp500_dataset.csv.gz" if package and package.origin else None
    if prices is None or not prices.is_file():
        raise SettingsError(
            'the demo\'s prices come with skfolio. Run `make install`, or `pip install ".[demo]"` in the project.'
        )
    say(_ABOUT)
    return run_study(load_study(prices, ["preset=monitor", *args.set]), args.out)
