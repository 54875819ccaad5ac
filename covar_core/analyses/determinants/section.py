"""The determinant regressions: a table for each model, with its effects in words and as a plot."""

from __future__ import annotations

import re
from collections.abc import Iterator

import pandas as pd

from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.grid import (
    Cell,
    Field,
    Grid,
    text,
)
from ...present.view import RunView
from .effects_section import effects_in_words, effects_plot, regressor

TITLES = {
    "market": "Market variables, lagged one {period}",
    "institution": "Quarterly mean ΔCoVaR on the institution's own characteristics",
    "macro": "Quarterly mean ΔCoVaR on the home country's variables",
}
_DEPENDENTS = {
    "delta_covar": "ΔCoVaR",
    "delta_coes": "ΔCoES",
    "kendall_tau": "Kendall's tau",
    "system_sigma": "System volatility",
}
_FOOT = {
    "nobs": ("Observations", formats.whole),
    "n_institutions": ("Institutions", formats.whole),
    "n_periods": ("Periods", formats.whole),
    "time_effects": ("Time effects", formats.yes_no),
    "adj_r2": ("Adjusted R²", lambda value: formats.decimal(value, 3)),
    "adj_r2_within": ("Adjusted R², within", lambda value: formats.decimal(value, 3)),
}
_ERRORS = (
    "Institution fixed effects. Standard errors clustered by institution and period are in parentheses, and "
    "Driscoll-Kraay errors are in brackets: *** 1%, ** 5%, * 10%. Rely on results that are significant under both."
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
    body = [[Cell(_term(view, model, term)), *(_estimate(own, term) for own in columns.values())] for term in terms]
    for name, (head, show) in _FOOT.items():
        values = [own[name].iloc[0] for own in columns.values()]
        body.append([Cell(head), *(Cell("" if pd.isna(value) else show(value)) for value in values)])
    unit = (
        f"{view.levels} Coefficients are in decimal log returns per unit of the variable. For ΔCoVaR, a negative "
        "coefficient means more systemic risk: −0.01 is one percentage point more loss."
    )
    if model == "market":
        unit += " For tau and volatility, a positive coefficient means more risk."
    if model == "institution" and "value_at_risk" in terms:
        unit += (
            " Own VaR is negative too, so its coefficient is positive if higher own risk precedes higher systemic risk."
        )
    named = rows.assign(term=[_term(view, model, term) for term in rows["term"]])
    notes = [_ERRORS, *notes_of(named), *_losses(view, model)]
    if view.for_committee:
        notes = [re.sub(r"\bdata\.(crises|institutions)\b", r"the list of \1", note) for note in notes]
    return Grid(
        f"regression-{model}",
        TITLES[model].format(period=view.period),
        [text("term", "Variable"), *(Field(str(label), str(label), kind="stack") for label in columns)],
        body,
        basis="in sample",
        unit=unit,
        notes=notes,
        sortable=False,
        breaks={len(terms)},
    )


def _term(view: RunView, model: str, term: str) -> str:
    for suffix, words in ((":crisis", " × crisis"), (":crisis_total", ", whole effect in a crisis")):
        if term.endswith(suffix):
            return _term(view, model, term.removesuffix(suffix)) + words
    return regressor(view, model, term).label if view.for_committee else term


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
    return Cell(shown, float(row["coef"]), "strong" if row["p_value"] < 0.05 and row["p_value_dk"] < 0.05 else "")


def _losses(view: RunView, model: str) -> list[str]:
    if (losses := view.table("regression_losses")) is None:
        return []
    most = losses[losses["model"] == model].groupby("cause", sort=False)["n"].max()
    if view.for_committee:
        most = most.rename(lambda cause: re.sub("(?<=^missing ).*", lambda name: _term(view, model, name[0]), cause))
    causes = "; ".join(f"{cause}, {n:,}" for cause, n in most.items())
    return [f"Excluded rows (the most in any column): {causes}."] if causes else []


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows with a `label`, which is the heading of their column in the grid."""
    labels = [
        _DEPENDENTS[row.dependent] if row.model == "market" else f"Lag of {formats.counted(row.horizon, 'quarter')}"
        for row in rows.itertuples()
    ]
    return rows.assign(label=labels)


def terms_of(rows: pd.DataFrame) -> list[str]:
    return sorted(rows["term"].unique(), key=lambda term: term.endswith(":crisis_total"))


def stars(p_value: float) -> str:
    return "*" * sum(p_value < level for level in (0.01, 0.05, 0.1))


def notes_of(rows: pd.DataFrame) -> list[str]:
    """Each distinct note once, with the terms and columns that it concerns unless that is all of them."""
    lines = rows.assign(line=rows["note"].fillna("").str.split("\n")).explode("line")
    sizes, ran = rows.groupby("label").size(), set(rows.loc[rows["coef"].notna(), "label"])
    notes = []
    for line, own in lines[lines["line"] != ""].groupby("line", sort=False):
        places, labels = [], own["label"].unique()
        if len(own) < sizes[labels].sum():
            places.append(", ".join(own["term"].unique()))
        if not ran <= set(labels) or line.startswith("Not run"):
            places.append(", ".join(labels))
        notes.append(f"{line} [{'; '.join(places)}]" if places else str(line))
    return notes


def describe(view: RunView) -> Iterator[Block]:
    if not (grids := regression_grids(view)):
        return
    yield Text(
        "These are associations, not causes. Each holds the other variables of its regression fixed. The dependent "
        "variables are themselves estimates, which the standard errors ignore."
    )
    for grid in grids:
        if (plot := effects_plot(view, model := grid.id.removeprefix("regression-"))) is None:
            yield grid
        else:
            yield Arrangement("two", [effects_in_words(view, model), plot])
            yield Arrangement("folded", [grid], "The full regression table")


SECTIONS = (Section("regressions", "What goes with systemic risk?", describe, place=71, page="evidence"),)
