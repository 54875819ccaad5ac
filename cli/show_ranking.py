"""The rankings, for the terminal."""

from __future__ import annotations

import pandas as pd

from covar_core.data.calendar import today
from covar_core.present.series import COMPARABLE, price_change, ranked_by
from covar_core.present.view import CONDITIONS
from covar_core.store.notices import notices
from covar_core.store.runs import Run

from .terminal import print_table, say

_HEADS = {"delta_covar": "ΔCoVaR", "covar": "CoVaR", "coes": "CoES"}
_TOP = 50


def show_headline(run: Run) -> None:
    """The forecast's ranking, and whatever should be known before it is quoted."""
    forecast, risk = run.table("forecast"), run.manifest["settings"]["risk"]
    title = f"Forecast for the period ending {forecast['date'].max():%Y-%m-%d} (log returns in %; a loss is negative)"
    print_table(_measures(forecast.head(_TOP)), title)
    if len(forecast) > _TOP:
        say(f"The first {_TOP} of {len(forecast)}.")
    say(
        f"CoVaR is the system's {100 * risk['beta']:g}% quantile with the institution {CONDITIONS[risk['condition']]} "
        f"its {100 * risk['alpha']:g}% VaR.\nΔCoVaR compares it with the {risk['base_state'].replace('_', '-')} state. "
        "It measures co-movement, not the chance of failure.\nAn institution's own VaR is shown as a fall in price."
    )
    if ranked_by(forecast) == COMPARABLE:
        say("Ranks follow the comparable ΔCoVaR, which gives everyone the volatility of one portfolio of all members.")
    ranking = run.table("ranking")
    if len(others := ranking[ranking["status"] != "ok"]):
        print_table(others[["institution", "status", "reason"]], "Not as requested")
    findings = run.table("findings")
    for notice in notices(forecast, findings, run.manifest, today()):
        say(f"\n{notice.label}. {notice.words}")
    counts = findings["severity"].value_counts()
    say(
        f"\nFindings: {counts.get('error', 0)} errors, {counts.get('warning', 0)} warnings, "
        f"{counts.get('info', 0)} notes. List them with `covar show findings`."
    )


def show_history(run: Run) -> None:
    ranking, groups = run.table("ranking"), run.table("group_ranking")
    table = _measures(ranking).assign(
        **{"vs median": ranking["relative_delta_covar"].map("{:.2f}".format, na_action="ignore")}
    )
    title = "Historical average, in sample (log returns in %), ranked by the ratio to each date's median"
    print_table(table.assign(periods=ranking["n"], status=ranking["status"]), title)
    for by, rows in groups.groupby("by"):
        if len(rows) > 1:
            head = {"rank": rows["risk_rank"], str(by): rows["name"], "institutions": rows["size"]}
            print_table(pd.DataFrame(head | _percent(rows)), f"Historical average by {by}")
    if "group_fits" in run.tables:
        fits = run.table("group_fits").query("selected")
        fits = fits.sort_values(ranked_by(fits))
        head = {"group": fits["name"], "institutions": fits["size"], "copula": fits["family"]}
        print_table(pd.DataFrame(head | _percent(fits)), "Whole groups in distress together: historical average")


def _percent(rows: pd.DataFrame) -> dict[str, pd.Series]:
    columns = {"comparable ΔCoVaR": rows[COMPARABLE]} if ranked_by(rows) == COMPARABLE else {}
    columns |= {head: rows[name] for name, head in _HEADS.items() if name in rows}
    if "value_at_risk" in rows:
        columns["own VaR, fall"] = -price_change(rows["value_at_risk"])
    return {head: (100 * values).map("{:.2f}".format, na_action="ignore") for head, values in columns.items()}


def _measures(rows: pd.DataFrame) -> pd.DataFrame:
    head = {"rank": rows["risk_rank"], "institution": rows["institution"]}
    tail = {
        "tau": rows["kendall_tau"].map("{:.2f}".format, na_action="ignore"),
        "copula": rows["family"] + "/" + rows["dynamics"],
    }
    return pd.DataFrame(head | _percent(rows) | tail)
