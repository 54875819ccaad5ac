"""Karimalis and Nomikos's Tables 1 to 5 and Figures 2 to 11."""

from __future__ import annotations

from pathlib import Path

import pandas as pd

import covar_core as cc
from covar_core.analyses.stress_curves.section import curves_chart
from covar_core.present.drawing import draw
from covar_core.present.view import RunView
from covar_core.scenarios.curves import stress_curves
from covar_core.scenarios.state import state_of
from covar_core.scenarios.stress import stored_models
from covar_core.store.runs import Run

from .workspace import Workspace

STUDIES = ("eu_banks",)
PAPER = pd.read_csv(
    Path(__file__).parents[2] / "tests/references/karimalis_nomikos_tables.csv", index_col="institution"
)
CRISIS = "2007-07-01"
#: Table 5: the mean p-values of unconditional coverage, independence and conditional coverage.
TABLE_5 = {
    ("normal", "selected"): (0.0206, 0.5649, 0.0286),
    ("skewt", "selected"): (0.3633, 0.8802, 0.5410),
    ("normal", "dcc_normal"): (0.0387, 0.8529, 0.0855),
    ("skewt", "dcc_student"): (0.5283, 0.9842, 0.7738),
}
FIGURE_8 = {"clayton": -16.84, "gumbel": -15.08, "frank": -13.56, "bb7": -16.74}
_DEPENDENCE = {
    "sample_tau": "kendall_tau",
    "sample_lambda_lower": "lambda_lower",
    "sample_lambda_upper": "lambda_upper",
}


def replicate(workspace: Workspace) -> None:
    runs = {"skewt": workspace.run("eu_banks"), "normal": workspace.run("eu_banks", "margin.distribution=normal")}
    banks = {margin: _banks(run, margin) for margin, run in runs.items()}
    workspace.table("kn-1", _table_1(banks))
    workspace.table("kn-2", _table_2(banks["skewt"]))
    workspace.table("kn-3-4", _by_country(banks["skewt"]))
    workspace.table("kn-5", _table_5(runs))
    workspace.table(
        "kn-figures", pd.DataFrame(_figures(workspace, runs), columns=["figure", "quantity", "paper", "ours"])
    )


def _banks(run: Run, margin: str) -> pd.DataFrame:
    """Our ranking, beside the paper's columns and our ΔCoVaR under the paper's family. ΔCoVaRs are in percent."""
    ours = run.table("ranking").set_index("institution").loc[PAPER.index]
    fits = run.table("copula_fits").query("dynamics == 'patton_level'").set_index(["institution", "family"])
    family = PAPER[f"family_{margin}"]
    return ours.join(PAPER[list(_DEPENDENCE.values())].add_prefix("paper_")).assign(
        delta_covar=100 * ours["delta_covar"],
        paper_family=family,
        paper_delta_covar=PAPER[f"delta_covar_{margin}_pct"],
        under_their_family=100 * fits.loc[list(family.items()), "delta_covar"].to_numpy(),
    )


def _counts(families: pd.Series) -> str:
    return ", ".join(f"{name} {count}" for name, count in families.value_counts().items())


def _table_1(banks: dict[str, pd.DataFrame]) -> pd.DataFrame:
    columns = {}
    for margin, rows in banks.items():
        ratio = rows["under_their_family"] / rows["paper_delta_covar"]
        ranks = rows[["under_their_family", "delta_covar"]].corrwith(rows["paper_delta_covar"], method="spearman")
        columns[f"{margin} margins"] = {
            "families, paper": _counts(rows["paper_family"]),
            "families, ours": _counts(rows["family"]),
            "the same family": f"{(rows['family'] == rows['paper_family']).sum()} of {len(rows)}",
            "mean ΔCoVaR in %, paper": f"{rows['paper_delta_covar'].mean():.2f}",
            "ours under its families": f"{rows['under_their_family'].mean():.2f}",
            "ratio, bank by bank": f"{ratio.min():.2f} to {ratio.max():.2f}",
            "ours under our families": f"{rows['delta_covar'].mean():.2f}",
            "rank correlation, its families": f"{ranks['under_their_family']:.2f}",
            "rank correlation, our families": f"{ranks['delta_covar']:.2f}",
        }
    return pd.DataFrame(columns).reset_index(names="Table 1")


def _table_2(banks: pd.DataFrame) -> pd.DataFrame:
    pairs = {name: (banks[name], banks[f"paper_{column}"]) for name, column in _DEPENDENCE.items()}
    return pd.DataFrame(
        {
            "Table 2": f"`{name}`",
            "mean, paper": f"{theirs.mean():.2f}",
            "ours": f"{ours.mean():.2f}",
            "mean absolute gap": f"{(ours - theirs).abs().mean():.3f}",
            "rank correlation": f"{ours.corr(theirs, 'spearman'):.3f}",
        }
        for name, (ours, theirs) in pairs.items()
    )


def _by_country(banks: pd.DataFrame) -> pd.DataFrame:
    """Country means. The paper's values are averaged over the same banks as ours, so that they are comparable."""
    means = banks.groupby("country").mean(numeric_only=True).sort_values("paper_delta_covar").map("{:.2f}".format)
    table = pd.DataFrame({"banks": banks["country"].value_counts()}).loc[means.index]
    table["ΔCoVaR in %"] = means["paper_delta_covar"] + " / " + means["delta_covar"]
    for title, (ours, theirs) in zip(("tau", "lower tail", "upper tail"), _DEPENDENCE.items(), strict=True):
        table[title] = means[f"paper_{theirs}"] + " / " + means[ours]
    return table.reset_index(names="Tables 3 and 4: paper / ours")


def _table_5(runs: dict[str, Run]) -> pd.DataFrame:
    rows = []
    for (margin, model), printed in TABLE_5.items():
        tests = runs[margin].table("backtest_tests").query("sample == 'in' and target == 'covar' and beta == 0.05")
        tests = tests[(tests["model"] == model) & (tests["institution"] != "*")].groupby("test")
        row = {"Table 5: paper / ours": f"copula, {margin}" if model == "selected" else model}
        for test, theirs in zip(("kupiec", "independence", "conditional_coverage"), printed, strict=True):
            p_values = tests.get_group(test)["p_value"]
            row[test] = f"{theirs:.2f} / {p_values.mean():.2f} ({p_values.count()})"
        hits, periods = tests.get_group("kupiec")[["hits", "n"]].sum()
        rows.append(row | {"our hits": f"{hits / periods:.1%}"})
    return pd.DataFrame(rows)


def _figures(workspace: Workspace, runs: dict[str, Run]) -> list[tuple[str, ...]]:
    """Draw them, and give the numbers that the paper's text quotes from them."""
    run = runs["skewt"]
    risk, ranking = run.table("risk"), run.table("ranking")
    workspace.save("kn-figures-2-10", cc.figures.risk_history(run))
    workspace.save("kn-figures-3-6", cc.figures.dependence_history(run))
    workspace.save("kn-figure-4", cc.figures.var_scatter(run, historical=True))
    means = 100 * risk.groupby("date")[["value_at_risk", "delta_covar"]].mean()
    figure, (axes,) = workspace.panels(["Means across banks, in %"], "VaR", "ΔCoVaR")
    axes.plot(means["value_at_risk"], means["delta_covar"], ".")
    workspace.save("kn-figure-5", figure)

    tau, tails = risk.groupby(risk["date"] >= CRISIS)["kendall_tau"].mean(), risk[risk["family"] == "bb7"]
    rows = [
        ("3", "mean tau before the crisis, and in it", "0.44, 0.47", f"{tau[False]:.2f}, {tau[True]:.2f}"),
        ("4", "correlation of VaR and ΔCoVaR across banks", "weak", _correlation(ranking)),
        ("5", "and over time", "strong", _correlation(means)),
        (
            "6",
            "mean lower and upper tail dependence under BB7",
            "0.50, 0.45",
            f"{tails['lambda_lower'].mean():.2f}, {tails['lambda_upper'].mean():.2f}",
        ),
    ]
    figure, panels = workspace.panels(["normal", "skewed t and Student"], "", "mean ΔCoVaR, %", columns=1)
    cases = ("normal", "dcc_normal", "0.9997"), ("skewt", "dcc_student", "0.9995")
    for axes, (margin, model, printed) in zip(panels, cases, strict=True):
        others = runs[margin].table("alternatives").query("model == @model and not is_forecast")
        both = {"copula": runs[margin].table("risk"), model: others}
        paths = 100 * pd.DataFrame({name: table.groupby("date")["delta_covar"].mean() for name, table in both.items()})
        axes.plot(paths, label=list(paths), linewidth=1)
        axes.legend()
        rows.append(("7", f"correlation of mean ΔCoVaR with `{model}`'s", printed, f"{paths.corr().iloc[0, 1]:.4f}"))
    workspace.save("kn-figure-7", figure)

    curves = stress_curves(state_of(stored_models(run), "HSBA.LN"))
    workspace.save("kn-figure-8", draw(curves_chart(view := RunView.of(run), curves), view.report_style))
    ours = 100 * curves[curves["beta"] == 0.01].set_index("family")["covar"]
    rows += [("8", f"HSBC's CoVaR at 1%, {name}", f"{value}", f"{ours[name]:.2f}") for name, value in FIGURE_8.items()]

    market = pd.read_csv(f"{workspace.data}/eu_banks/market.csv", index_col="date", parse_dates=True).loc[
        "2002-04":"2012"
    ]
    figure, panels = workspace.panels(["TED spread, for the liquidity spread", "Three-month Euribor"], "", "%")
    for axes, column in zip(panels, ("TED_SPREAD", "EURIBOR_3M"), strict=True):
        axes.plot(market[column].dropna(), linewidth=1)
    workspace.save("kn-figures-9-11", figure)
    return rows


def _correlation(rows: pd.DataFrame) -> str:
    return f"{rows['value_at_risk'].corr(rows['delta_covar']):.2f}"
