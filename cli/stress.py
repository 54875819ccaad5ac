"""covar stress: a stored run under a scenario."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import TYPE_CHECKING, Any

from covar_core.errors import SettingsError

from .options import add_run_arguments, allow_negative_percentages, iso_date

if TYPE_CHECKING:
    import pandas as pd

HELP = "recompute the system's CoVaR and CoES under a stress scenario"
DESCRIPTION = """
Recompute the system's CoVaR, CoES and ΔCoVaR under a scenario, and print them beside the unstressed values. The
scenario is applied to the fitted models of a stored run, and nothing is stored. The options can be combined.

To see how much each of the other institutions would lose, use `covar shock`.
"""
EXAMPLES = """
covar stress JPM --loss -30% --volatility 2
covar stress JPM BAC --together --tau-shift 0.1
covar stress --date 2008-10-10 --family clayton --nu 3
"""

_NUMBERS = {
    "alpha": "the probability level of the institution's VaR, which defines distress (default: the run's alpha)",
    "beta": "the probability level of the system's CoVaR and CoES (default: the run's beta)",
    "tau-shift": "add X to the copula's Kendall's tau; a positive value strengthens dependence (default: 0)",
    "volatility": "multiply the volatility of the system and of the institutions by X (default: 1)",
    "nu": "the degrees of freedom of the return distributions; fewer give fatter tails (default: as fitted)",
    "copula-nu": "the degrees of freedom of a Student t copula; fewer give more tail dependence (default: as fitted)",
}
_FORMATS = (".svg", ".pdf", ".png")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "institutions",
        nargs="*",
        metavar="INSTITUTION",
        help="the institutions in distress, taken one at a time (default: every institution)",
    )
    add_run_arguments(parser)
    parser.add_argument(
        "--scenario",
        metavar="FILE",
        help="read the scenario from a TOML file with lines such as volatility = 2; options override the file",
    )
    parser.add_argument(
        "--date", type=iso_date, help="any day in the period to stress, as YYYY-MM-DD (default: the forecast period)"
    )
    parser.add_argument(
        "--together", action="store_true", default=None, help="put the named institutions in distress at the same time"
    )
    parser.add_argument(
        "--loss",
        metavar="X",
        help="define distress as this fall in price, such as -30%%, or this log return, such as -0.15 (default: the "
        "institution's VaR at level alpha)",
    )
    allow_negative_percentages(parser)
    for flag, text in _NUMBERS.items():
        parser.add_argument(f"--{flag}", type=float, metavar="X", help=text)
    parser.add_argument(
        "--condition",
        choices=("le", "eq"),
        help="le: the institution's return is at or below the distress level; eq: exactly at that level (default: the "
        "run's condition, but eq for one institution with --loss, and le with --together)",
    )
    parser.add_argument(
        "--family",
        metavar="NAME",
        help="fit and use this copula family, such as clayton (default: the family that the run selected)",
    )
    parser.add_argument(
        "--figure",
        metavar="FILE",
        help="also save a chart (.svg, .pdf or .png) of unstressed CoVaR against beta for each copula family; name "
        "exactly one institution",
    )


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
        raise SettingsError(
            f"--figure: name one institution, and a file name that ends in one of {', '.join(_FORMATS)}."
        )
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
            draw(chart, view.report_style).savefig(args.figure)
        except OSError as error:
            raise SettingsError(f"--figure {args.figure}: cannot be written ({error.strerror}).") from None
        say(f"Saved {args.figure}. It shows each copula family as fitted, without the scenario.")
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
        say(f"The stressed and unstressed values use the condition {own} ({CONDITIONS[own]} the distress level).")
        say(
            f"The published CoVaR is under {published} ({CONDITIONS[published]} the VaR), so the two cannot be "
            "compared."
        )
    for institution, note in result.loc[result["note"] != "", ["institution", "note"]].itertuples(index=False):
        say(f"{institution}: {note}.")
