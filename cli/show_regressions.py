"""The determinant regressions of a run, as a journal prints them."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Mapping

import pandas as pd

from covar_core.report.journal import TITLES, labelled, notes_of, stars, terms_of

from .terminal import print_table, say

_LEGEND = (
    "Institution fixed effects throughout. (Errors clustered by institution and period.) "
    "[Driscoll-Kraay errors, which also allow for shocks that last up to a year.] Stars beside a coefficient "
    "follow the first, those beside brackets the second: *** 1%, ** 5%, * 10%. Trust what both support.",
    "ΔCoVaR and ΔCoES are decimal log returns, and a loss is negative. So a negative coefficient means "
    "that a higher value of the variable is followed by more systemic risk: -0.01 is one percentage point "
    "more loss per unit.",
    "The dependent variables are themselves estimates, which the errors ignore. These are associations, not causes.",
)


def show(tables: Mapping[str, pd.DataFrame]) -> None:
    """Print a table for each model, with its notes and lost rows, then how to read them."""
    regressions = tables.get("regressions")
    if regressions is None or regressions.empty:
        say(
            "This run has no regressions. They need determinants.market, determinants.macro, or balance "
            "sheets with market caps."
        )
        _why_not(tables.get("findings"))
        return
    losses = tables.get("regression_losses")
    for model, title in TITLES.items():
        if (rows := regressions[regressions["model"] == model]).empty:
            continue
        rows, title = labelled(rows), title.format(period=rows["horizon_unit"].iloc[0])
        if rows["coef"].notna().any():
            print_table(_journal(rows), title)
        else:
            say(f"\n{title}")
        for line in notes_of(rows):
            _paragraph(f"- {line}", indent="  ")
        if losses is not None and not (lost := losses[losses["model"] == model]).empty:
            print_table(_lost(labelled(lost), list(rows["label"].unique())), "Rows left out")
    for paragraph in _legend(regressions):
        say()
        _paragraph(paragraph)


def _why_not(findings: pd.DataFrame | None) -> None:
    if findings is not None:
        for message in findings.loc[findings["rule"] == "regression_not_run", "message"]:
            _paragraph(f"Not run: {message}")


def _paragraph(text: str, indent: str = "") -> None:
    say(textwrap.fill(text, 100, subsequent_indent=indent, break_on_hyphens=False))


def _number(value: float) -> str:
    """Three significant digits."""
    if value == 0 or not 1e-6 <= abs(value) < 1e6:
        return f"{value:.3g}"
    return f"{value:.{max(0, 2 - math.floor(math.log10(abs(value))))}f}"


def _journal(rows: pd.DataFrame) -> pd.DataFrame:
    terms = terms_of(rows)
    columns = {"": [cell for term in terms for cell in (term, "", "")]}
    columns[""] += ["", "Observations", "Institutions (clusters)", "Periods (clusters)", "Time effects"]
    columns[""] += ["Adj. R²", "Adj. R² within"]
    for label, own in rows.groupby("label", sort=False):
        first, by_term = own.iloc[0], {row.term: row for row in own.itertuples()}
        if own["coef"].isna().all():
            columns[label] = ["not run"] + [""] * (len(columns[""]) - 1)
            continue
        cells = []
        for row in map(by_term.get, terms):
            if row is None or pd.isna(row.coef):
                cells += ["" if row is None else "dropped", "", ""]
                continue
            cells += [
                f"{_number(row.coef)}{stars(row.p_value)}",
                f"({_number(row.std_error) if row.std_error else 'none'})",
                f"[{_number(row.std_error_dk)}]{stars(row.p_value_dk)}",
            ]
        cells += ["", *(f"{first[name]:,}" for name in ("nobs", "n_institutions", "n_periods"))]
        cells += ["yes" if first["time_effects"] else "no"]
        cells += [f"{first[name]:.3f}" for name in ("adj_r2", "adj_r2_within")]
        columns[label] = [cell if cell.startswith(("-", "(", "[")) else f" {cell}" for cell in cells]
    return pd.DataFrame(columns)


def _lost(losses: pd.DataFrame, labels: list[str]) -> pd.DataFrame:
    counts = losses.pivot(index="cause", columns="label", values="n")
    counts = counts.reindex(index=losses["cause"].unique(), columns=labels).fillna(0)
    return counts.map("{:,.0f}".format).reset_index()


def _legend(regressions: pd.DataFrame) -> list[str]:
    if (fitted := regressions[regressions["coef"].notna()]).empty:
        return []
    errors, signs, caution = _LEGEND
    if (fitted["model"] == "market").any():
        signs += " For Kendall's tau and volatility it is a positive coefficient that means more risk."
    if ((fitted["model"] == "institution") & (fitted["term"] == "value_at_risk")).any():
        signs += (
            " value_at_risk is a negative return too: a positive coefficient on it means that more risk of "
            "its own is followed by more systemic risk."
        )
    if fitted["term"].str.endswith(":crisis").any():
        signs += (
            " A variable's own row is its effect outside crises, :crisis is what a crisis adds, and "
            ":crisis_total is their sum."
        )
    return [errors, signs, caution]
