"""Liu et al.'s Tables 2 and 3 and Figures 1 to 16."""

from __future__ import annotations

import numpy as np
import pandas as pd

import covar_core as cc
from covar_core.margins.diagnostics import diagnose
from covar_core.store.runs import Run

from .workspace import Workspace

STUDIES = ("spx_dji",)
SERIES = {"system_ret": "S&P 500", "ret": "Dow"}
ORDERS = {"ar": 1, "ma": 1, "p": 1, "o": 0, "q": 1}
DISTANCES = ("ks", "ad", "ad2", "mae", "rmse")
TABLE_2 = {
    "nts": (0.0091, 0.0954, 4.6477, 0.0039, 0.0041),
    "frank": (0.0169, 0.2368, 35.1158, 0.0069, 0.0081),
    "gumbel": (0.1184, 0.3610, 1255.0111, 0.0700, 0.0778),
    "clayton": (0.1604, 0.3722, 1834.7888, 0.0968, 0.1069),
}
MODELS = ("clayton/static", "frank/static", "gumbel/static", "levy_clayton_approximation", "nts/static")
#: The paper's counts of joint violations for those models, by alpha and beta.
TABLE_3 = {
    (0.01, 0.01): (47, 55, 61, 47, 18),
    (0.05, 0.05): (163, 156, 333, 110, 132),
    (0.01, 0.50): (1679, 1152, 4264, 190, 243),
    (0.05, 0.50): (4105, 1416, 5207, 731, 898),
}


def replicate(workspace: Workspace) -> None:
    runs = {0.01: workspace.run("spx_dji", "risk.alpha=0.01", "risk.beta=0.01"), 0.05: workspace.run("spx_dji")}
    fits = runs[0.05].table("copula_fits").set_index("family")
    rows = [
        {"Table 2: paper / ours": family}
        | {d: f"{v:.4g} / {fits.loc[family, f'distance_{d}']:.2g}" for d, v in zip(DISTANCES, printed, strict=True)}
        for family, printed in TABLE_2.items()
    ]
    workspace.table("liu-2", pd.DataFrame(rows))
    workspace.table("liu-3", pd.DataFrame(_violations(runs[alpha], alpha, beta) for alpha, beta in TABLE_3))
    returns = runs[0.05].table("returns").set_index("date")
    _margins(workspace, returns)
    _two_steps(workspace, returns)
    _copulas(workspace, runs[0.05].table("risk").join(returns[list(SERIES)], on="date"), fits)
    _paths(workspace, runs)


def _violations(run: Run, alpha: float, beta: float) -> dict[str, str]:
    tests = run.table("backtest_tests").query("sample == 'out' and institution == '*'").set_index("model")
    joint = tests[(tests["test"] == "joint_coverage") & (tests["beta"] == beta)]
    distress = tests.query("target == 'var' and test == 'kupiec'")["hits"]["nts/static"]
    row = {"Table 3: paper / ours": f"α {alpha:g}, β {beta:g}", "expected": f"{joint['expected']['nts/static']:.1f}"}
    row["our VaR hits"] = f"{distress:.0f}"
    for model, printed in zip(MODELS, TABLE_3[alpha, beta], strict=True):
        ours = f"{joint['hits'][model]:.0f}" if model in joint.index else "none"
        row[model.removesuffix("/static").removesuffix("_approximation")] = f"{printed} / {ours}"
    return row


def _margins(workspace: Workspace, returns: pd.DataFrame) -> None:
    distributions = ("student", "nig", "nts")
    quantiles, squares = workspace.panels(
        [f"{n}, {d}" for n in SERIES.values() for d in distributions], "fitted distribution", "residuals", 3
    )
    densities, panels = workspace.panels(list(SERIES.values()), "standardised residual", "density")
    grid = np.linspace(-6, 6, 241)
    for column, axes in zip(SERIES, panels, strict=True):
        for distribution in distributions:
            fit = cc.fit_margin(returns[column].to_numpy(), distribution=distribution, **ORDERS)
            residuals, square = np.sort(fit.residuals), squares.pop(0)
            square.plot(fit.law.ppf((np.arange(residuals.size) + 0.5) / residuals.size), residuals, ".", markersize=2)
            square.axline((0, 0), slope=1, color="grey", linewidth=0.6)
            axes.plot(grid, np.exp(fit.law.logpdf(grid)), label=distribution, linewidth=1)
        axes.hist(residuals, grid[::3], density=True, color="lightgrey")
        axes.legend()
    workspace.save("liu-figures-2-5", quantiles)
    workspace.save("liu-figure-6", densities)


def _two_steps(workspace: Workspace, returns: pd.DataFrame) -> None:
    """Use every 25th of the paper's 500 windows of 2,500 days, which start in 2000."""
    figure, panels = workspace.panels(list(SERIES.values()), "window", "p-value")
    rows, starts = [], range(0, 500, 25)
    for (column, name), axes in zip(SERIES.items(), panels, strict=True):
        series = returns.loc["2000":, column].to_numpy()
        fits = (cc.fit_margin(series[start : start + 2500], distribution="nts", **ORDERS) for start in starts)
        p_values = pd.DataFrame(map(diagnose, fits), index=starts).filter(like="two_step")
        axes.plot(p_values, label=list(p_values))
        axes.set_ylim(0, 1.05)
        axes.legend()
        rows.append({"Figures 7 and 8": name} | {c: f"{p.min():.2f} to {p.max():.2f}" for c, p in p_values.items()})
    workspace.save("liu-figures-7-8", figure)
    workspace.table("liu-7-8", pd.DataFrame(rows))


def _copulas(workspace: Workspace, risk: pd.DataFrame, fits: pd.DataFrame) -> None:
    figure, (points, pits) = workspace.panels(["Standardised residuals", "PITs"], "S&P 500", "Dow")
    residuals = [(risk[f"{of}ret"] - risk[f"{of}mu"]) / risk[f"{of}sigma"] for of in ("system_", "")]
    points.plot(*residuals, ".", markersize=1)
    pits.plot(risk["system_pit"], risk["pit"], ".", markersize=0.5)
    workspace.save("liu-figure-1", figure)

    edges = np.linspace(0, 1, 26)
    ranks = risk[["system_pit", "pit"]].rank(pct=True).to_numpy().T
    cells = {"empirical": np.histogram2d(*ranks, edges)[0] / len(risk)}
    for family in ("nts", "frank"):
        params = fits.loc[family].filter(like="param_").dropna().rename(lambda name: name.removeprefix("param_"))
        cdf = cc.make_copula(family, **params).cdf(*np.meshgrid(edges, edges, indexing="ij"))
        cells[family] = np.diff(np.diff(cdf, axis=0), axis=1)
    figure, panels = workspace.panels(
        [f"{of}, {name}" for of in ("density", "cdf") for name in cells], "S&P 500", "Dow", 3
    )
    for place, mass in enumerate(cells.values()):
        panels[place].pcolormesh(edges, edges, np.sqrt(mass.T.clip(0) * 25**2), vmin=0, vmax=4.5, cmap="Blues")
        panels[place + 3].contour(edges[1:], edges[1:], mass.cumsum(0).cumsum(1).T, np.arange(0.1, 1, 0.1))
    workspace.save("liu-figures-9-10", figure)


def _paths(workspace: Workspace, runs: dict[float, Run]) -> None:
    forecasts = {level: run.table("backtest_forecasts").set_index("date") for level, run in runs.items()}
    for numbers, column in (("11-12", "covar"), ("13-14", "delta_covar"), ("15-16", "coes_gap")):
        figure, panels = workspace.panels([f"α = β = {level:g}" for level in runs], "", column, columns=1)
        for axes, table in zip(panels, forecasts.values(), strict=True):
            table = table.assign(coes_gap=(table["coes"] - table["covar"]) / -table["covar"])
            for model in ("nts/static", "frank/static"):
                axes.plot(table.loc[table["model"] == model, column], label=model, linewidth=0.5)
            axes.legend()
        workspace.save(f"liu-figures-{numbers}", figure)
