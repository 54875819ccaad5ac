"""covar stress: a stored run under a scenario."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covar_core.errors import SettingsError

from .options import add_run_arguments, iso_date

if TYPE_CHECKING:
    import pandas as pd

HELP = "CoVaR and CoES of a stored run under a scenario, beside the unstressed values"

_NUMBERS = {
    "loss": "distress is this log return, such as -0.15, not the VaR",
    "alpha": "the institution's distress level",
    "beta": "the system's quantile level",
    "tau-shift": "add this to Kendall's tau",
    "volatility": "multiply the system's and the institutions' volatility by this",
    "nu": "fatter tails: the degrees of freedom of the returns",
    "copula-nu": "fatter joint tails: the degrees of freedom of a Student copula",
}
_FORMATS = (".svg", ".pdf", ".png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "institutions", nargs="*", metavar="INSTITUTION", help="who is in distress (default: each in turn)"
    )
    add_run_arguments(parser)
    parser.add_argument("--scenario", metavar="FILE", help="a TOML file with these flags as keys; flags override it")
    parser.add_argument("--date", type=iso_date, help="a date in the period to stress (default: the forecast's)")
    parser.add_argument("--together", action="store_true", default=None, help="they are all in distress at once")
    for flag, text in _NUMBERS.items():
        parser.add_argument(f"--{flag}", type=float, metavar="X", help=text)
    parser.add_argument("--condition", choices=("le", "eq"), help="at or below the level, or exactly at it")
    parser.add_argument("--family", metavar="NAME", help="another copula family, fitted to the run's PITs")
    parser.add_argument("--figure", metavar="FILE", help="draw one institution's CoVaR against beta for each family")


def run(args: argparse.Namespace) -> int:
    from covar_core.config.loading import read_toml
    from covar_core.scenarios.scenario import Scenario
    from covar_core.scenarios.stress import TABLES, apply, make_scenario
    from covar_core.store.runs import open_run

    from .terminal import say

    fields = (
        {key.replace("-", "_"): value for key, value in read_toml(Path(args.scenario)).items()} if args.scenario else {}
    )
    fields |= {name: value for name in Scenario.model_fields if (value := getattr(args, name)) not in (None, [])}
    scenario = make_scenario(fields, args.scenario or "scenario")
    if args.figure and (len(scenario.institutions) != 1 or Path(args.figure).suffix.lower() not in _FORMATS):
        raise SettingsError(f"--figure: name one institution, and a file that ends in {', '.join(_FORMATS)}.")
    stored = open_run(args.out, args.run)
    tables, settings = {name: stored.table(name) for name in TABLES}, stored.manifest["settings"]
    changes = scenario.model_dump(exclude_defaults=True, exclude={"date", "institutions"})
    _print(apply(scenario, tables, settings), changes)
    if args.figure:
        from covar_core.report.stress_figure import draw_curves
        from covar_core.scenarios.curves import stress_curves

        [name] = scenario.institutions
        try:
            draw_curves(stress_curves(tables, settings, name, scenario.date), name).savefig(args.figure)
        except OSError as error:
            raise SettingsError(f"--figure {args.figure}: cannot be written ({error.strerror}).") from None
        say(f"Figure of each family as fitted, without the scenario: {args.figure}")
    return 0


def _print(result: pd.DataFrame, changes: dict[str, Any]) -> None:
    from .terminal import print_table, say

    table = result[["institution"]].assign(copula=result["family"], tau=result["kendall_tau"].map("{:.2f}".format))
    table["alpha"] = result["alpha"]
    for name, head in (("covar", "CoVaR"), ("coes", "CoES"), ("delta_covar", "ΔCoVaR")):
        table[head] = (100 * result[name]).map("{:.2f}".format)
        table[f"{head} unstressed"] = (100 * result[f"{name}_unstressed"]).map("{:.2f}".format)
    first = result.iloc[0]
    say(
        "Scenario: "
        + (", ".join(f"{key} = {value}" for key, value in changes.items()) or "none; see `covar stress --help`")
    )
    levels = f"condition {first['condition']}, beta {first['beta']:g}"
    print_table(table, f"Period ending {first['date']:%Y-%m-%d}; {levels}; log returns in %")
    for institution, note in result.loc[result["note"] != "", ["institution", "note"]].itertuples(index=False):
        say(f"{institution}: {note}.")
