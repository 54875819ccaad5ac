"""The words and marks of a regression table, for the page and the terminal alike."""

from __future__ import annotations

import pandas as pd

from ..present import formats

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


def labelled(rows: pd.DataFrame) -> pd.DataFrame:
    """With the heading of each row's column."""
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
