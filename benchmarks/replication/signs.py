"""Karimalis and Nomikos's Tables 6 to 8."""

from __future__ import annotations

import pandas as pd

from covar_core.analyses.determinants.section import stars

from .workspace import Workspace

STUDIES = {"eu_banks": "EU", "us_financials": "US"}

#: By row of the paper: our terms that stand for it, and its sign and stars in each of the three columns.
TABLE_6 = {
    "VIX": ("vix", "−*** +*** +***"),
    "liquidity spread": ("liquidity", "−*** −*** +***"),
    "Δ short rate": ("d_euribor d_rate", "−*** + +***"),
    "Δ slope": ("d_slope", "+* − −*"),
    "Δ credit spread": ("d_credit", "− −*** +"),
    "S&P 500 return": ("sp500", "− + +"),
    "VIX × crisis": ("vix:crisis", "+*** −*** −***"),
    "liquidity × crisis": ("liquidity:crisis", "+*** +*** −***"),
    "Δ short rate × crisis": ("d_euribor:crisis d_rate:crisis", "+*** − −**"),
    "Δ slope × crisis": ("d_slope:crisis", "− + +"),
    "Δ credit × crisis": ("d_credit:crisis", "−*** −*** +***"),
    "S&P 500 × crisis": ("sp500:crisis", "+ − −"),
}
TABLE_7 = {
    "VaR": ("value_at_risk", "−** +* +"),
    "market-to-book": ("market_to_book", "+ −* −**"),
    "size": ("size", "−*** −*** −***"),
    "leverage": ("leverage", "−*** −*** −***"),
    "beta": ("beta", "+ − −***"),
    "volatility": ("volatility", "−*** +* +"),
}
TABLE_8 = {
    "Δ unemployment": ("d_unemployment", "−** + +"),
    "inflation": ("inflation", "− − +"),
    "share index growth": ("d_share", "+*** + −"),
    "Δ long rate": ("d_rates", "+ − −"),
    "GDP growth": ("gdp_growth", "+** + +"),
}
MEASURES = {"ΔCoVaR": ("delta_covar", 1), "tau": ("kendall_tau", 1), "volatility": ("system_sigma", 1)}
HORIZONS = {"1 quarter": ("delta_covar", 1), "1 year": ("delta_covar", 4), "2 years": ("delta_covar", 8)}
TABLES = (
    ("Table 6", "market", TABLE_6, MEASURES),
    ("Table 7", "institution", TABLE_7, HORIZONS),
    ("Table 8", "macro", TABLE_8, HORIZONS),
)


def cell(row: pd.Series, same: bool) -> str:
    sign, robust = "−" if row["coef"] < 0 else "+", "†" if row["p_value_dk"] < 0.05 else ""
    return f"{sign}{stars(row['p_value'])}{robust}{'' if same else ' ≠'}"


def side_by_side(paper: dict, columns: dict, ours: dict[str, pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One of the paper's tables with our signs, and a row for each pair of coefficients."""
    rows, pairs = [["", *(name for column in columns for name in (f"{column}: paper", *ours))]], []
    for name, (terms, printed) in paper.items():
        rows.append([name])
        for (dependent, horizon), theirs in zip(columns.values(), printed.split(), strict=True):
            rows[-1].append(theirs)
            for label, own in ours.items():
                own = own[(own["dependent"] == dependent) & (own["horizon"] == horizon)]
                if (found := own[own["term"].isin(terms.split())]).empty:
                    rows[-1].append("")
                    continue
                row = found.iloc[0]
                same = (row["coef"] < 0) == (theirs[0] == "−")
                rows[-1].append(cell(row, same))
                pairs.append((label, same, theirs.count("*") >= 2, row["p_value"] < 0.05))
    return pd.DataFrame(rows[1:], columns=rows[0]), pd.DataFrame(pairs, columns=["study", "same", "theirs", "ours"])


def replicate(workspace: Workspace) -> None:
    results = {label: workspace.run(name).table("regressions") for name, label in STUDIES.items()}
    tally = []
    for title, model, paper, columns in TABLES:
        ours = {label: own[own["model"] == model].dropna(subset="coef") for label, own in results.items()}
        table, pairs = side_by_side(paper, columns, {label: own for label, own in ours.items() if len(own)})
        workspace.table(f"kn-{title[-1]}", table.rename(columns={"": title}))
        for label, own in pairs.groupby("study"):
            firm = own[own["theirs"]]
            counts = [f"{part['same'].sum()} of {len(part)}" for part in (own, firm)]
            tally.append([title, label, *counts, str((firm["ours"] & ~firm["same"]).sum())])
    heads = ["", "study", "same sign", "where the paper's is significant", "opposite, and both significant"]
    workspace.table("kn-signs", pd.DataFrame(tally, columns=heads))
