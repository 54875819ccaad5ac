"""covar stress: a stored run under a scenario."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covar_core.errors import SettingsError

from .options import add_run_arguments, allow_negative_percentages, iso_date

if TYPE_CHECKING:
    import pandas as pd

HELP = "CoVaR and CoES of a stored run under a scenario, beside the unstressed values"

_NUMBERS = {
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
    parser.add_argument(
        "--loss", metavar="X", help="distress is this log return, such as -0.15, or this fall in price, such as -30%%"
    )
    allow_negative_percentages(parser)
    for flag, text in _NUMBERS.items():
        parser.add_argument(f"--{flag}", type=float, metavar="X", help=text)
    parser.add_argument("--condition", choices=("le", "eq"), help="at or below the level, or exactly at it")
    parser.add_argument("--family", metavar="NAME", help="another copula family, fitted to the run's PITs")
    parser.add_argument("--figure", metavar="FILE", help="draw one institution's CoVaR against beta for each family")


def run(args: argparse.Namespace) -> int:
    from covar_core.config.loading import read_toml
    from covar_core.scenarios.scenario import Scenario
    from covar_core.scenarios.stress import apply, make_scenario, stored_models
    from covar_core.store.runs import open_run

    from .terminal import say

    fields = (
        {key.replace("-", "_"): value for key, value in read_toml(Path(args.scenario)).items()} if args.scenario else {}
    )
    fields |= {name: value for name in Scenario.model_fields if (value := getattr(args, name)) not in (None, [])}
    scenario = make_scenario(fields, args.scenario or "scenario")
    if args.figure and (len(scenario.institutions) != 1 or Path(args.figure).suffix.lower() not in _FORMATS):
        raise SettingsError(f"--figure: name one institution, and a file that ends in {', '.join(_FORMATS)}.")
    published = open_run(args.out, args.run)
    stored = stored_models(published)
    changes = scenario.model_dump(exclude_defaults=True, exclude={"date", "institutions"})
    _print(apply(scenario, stored), changes)
    if args.figure:
        from covar_core.analyses.stress_curves.section import curves_chart
        from covar_core.present.drawing import draw
        from covar_core.present.view import RunView
        from covar_core.scenarios.curves import stress_curves
        from covar_core.scenarios.state import state_of

        [name] = scenario.institutions
        chart = curves_chart(view := RunView.of(published), stress_curves(state_of(stored, name, scenario.date)))
        try:
            draw(chart, view.house).savefig(args.figure)
        except OSError as error:
            raise SettingsError(f"--figure {args.figure}: cannot be written ({error.strerror}).") from None
        say(f"Figure of each family as fitted, without the scenario: {args.figure}")
    return 0


def _print(result: pd.DataFrame, changes: dict[str, Any]) -> None:
    from covar_core.present.series import COMPARABLE, price_change, ranked_by
    from covar_core.present.view import CONDITIONS

    from .terminal import print_table, say

    first = result.iloc[0]
    own, published = first["condition"], first["condition_published"]
    heads = {"covar": "CoVaR", "coes": "CoES", "delta_covar": "ΔCoVaR"}
    if changes.get("together") and ranked_by(result) == COMPARABLE:
        heads[COMPARABLE] = "comparable ΔCoVaR"
    columns = {name + end: head + end.replace("_", " ") for name, head in heads.items() for end in ("", "_unstressed")}
    if own != published:
        columns["covar_published"] = f"CoVaR published ({published})"
    table = result[["institution"]].assign(copula=result["family"], tau=result["kendall_tau"].map("{:.2f}".format))
    table["alpha"] = result["alpha"].map("{:.4g}".format, na_action="ignore")
    for name, head in columns.items():
        table[head] = (100 * result[name]).map("{:.2f}".format)
    if loss := changes.get("loss"):
        changes = changes | {"loss": f"{loss:.4g} (a fall in price of {-price_change(loss):.1%})"}
    say(
        "Scenario: "
        + (", ".join(f"{key} = {value}" for key, value in changes.items()) or "none; see `covar stress --help`")
    )
    print_table(
        table, f"Period ending {first['date']:%Y-%m-%d}; condition {own}, beta {first['beta']:g}; log returns in %"
    )
    if own != published:
        say(f"Stressed and unstressed are both under {own}: {CONDITIONS[own]} the level of distress.")
        say(f"The published CoVaR is under {published}: {CONDITIONS[published]} the VaR, so it is not comparable.")
    for institution, note in result.loc[result["note"] != "", ["institution", "note"]].itertuples(index=False):
        say(f"{institution}: {note}.")
