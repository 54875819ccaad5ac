"""The determinant regressions, as a journal prints them."""

from __future__ import annotations

import pandas as pd

from ...present import formats
from ...present.grid import Cell, Field, Grid, text
from ...present.view import RunView
from ...report.journal import TITLES, labelled, notes_of, stars, terms_of

_FOOT = {
    "nobs": ("Observations", formats.whole),
    "n_institutions": ("Institutions", formats.whole),
    "n_periods": ("Periods", formats.whole),
    "time_effects": ("Time effects", formats.yes_no),
    "adj_r2": ("Adjusted R²", lambda value: formats.decimal(value, 3)),
    "adj_r2_within": ("Adjusted R², within", lambda value: formats.decimal(value, 3)),
}
_ERRORS = (
    "Institution fixed effects. Errors clustered by institution and period are in parentheses, "
    "Driscoll-Kraay errors "
    "in brackets: *** 1%, ** 5%, * 10%. Bold is significant at 5% under both."
)


def regression_grids(view: RunView) -> list[Grid]:
    if (regressions := view.table("regressions")) is None:
        return []
    return [
        _grid(view, model, rows) for model in TITLES if not (rows := regressions[regressions["model"] == model]).empty
    ]


def _grid(view: RunView, model: str, rows: pd.DataFrame) -> Grid:
    rows = labelled(rows)
    columns = {label: own.set_index("term") for label, own in rows.groupby("label", sort=False)}
    terms = terms_of(rows)
    body = [[Cell(_term(term)), *(_estimate(own, term) for own in columns.values())] for term in terms]
    for name, (head, show) in _FOOT.items():
        values = [own[name].iloc[0] for own in columns.values()]
        body.append([Cell(head), *(Cell("" if pd.isna(value) else show(value)) for value in values)])
    unit = f"{view.levels} Decimal log returns per unit of the variable: on ΔCoVaR, −0.01 is one point more loss."
    if model == "market":
        unit += " On tau and volatility, positive is more risk."
    if model == "institution" and "value_at_risk" in terms:
        unit += " value_at_risk is negative too: on it, positive means that own risk precedes systemic risk."
    return Grid(
        f"regression-{model}",
        TITLES[model].format(period=view.period),
        [text("term", "Variable"), *(Field(str(label), str(label), kind="stack") for label in columns)],
        body,
        basis="in sample",
        unit=unit,
        notes=[_ERRORS, *notes_of(rows), *_losses(view, model)],
        sortable=False,
        breaks={len(terms)},
    )


def _term(term: str) -> str:
    for suffix, words in ((":crisis", " × crisis"), (":crisis_total", ", whole effect in a crisis")):
        if term.endswith(suffix):
            return term.removesuffix(suffix) + words
    return term


def _estimate(own: pd.DataFrame, term: str) -> Cell:
    if term not in own.index:
        return Cell()
    row = own.loc[term]
    if pd.isna(row["coef"]):
        return Cell("dropped" if own["coef"].notna().any() else "not run", style="faint")
    errors = [
        (formats.significant(row[error]) if row[error] > 0 else "none", stars(row[p]))
        for error, p in (("std_error", "p_value"), ("std_error_dk", "p_value_dk"))
    ]
    shown = "{}\n({}){} [{}]{}".format(formats.significant(row["coef"]), *errors[0], *errors[1])
    return Cell(shown, float(row["coef"]), "strong" * bool(row["p_value"] < 0.05 and row["p_value_dk"] < 0.05))


def _losses(view: RunView, model: str) -> list[str]:
    if (losses := view.table("regression_losses")) is None:
        return []
    most = losses[losses["model"] == model].groupby("cause", sort=False)["n"].max()
    causes = "; ".join(f"{cause}, {n:,}" for cause, n in most.items())
    return [f"Rows left out, at most in any column: {causes}."] if causes else []
