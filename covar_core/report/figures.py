"""A run's figures, for notebooks and papers.

Each function takes a run from `open_run` or the tables from `estimate`, and returns a new matplotlib
`Figure`. Save it with ``figure.savefig("name.pdf")``.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm

from ..errors import SettingsError, StoreError, unknown
from ..present.canvas import BLUE, GREY, INK, LITERAL, MUTED, ORANGE, PALE, RED, RULE, finish_history, new_figure
from ..present.series import COMPARABLE, Tables, mean_history, network_matrix, optional, price_change, ranked_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..store.runs import Run

__all__ = ["dependence_history", "institution", "level", "network", "ranking", "risk_history", "var_scatter"]

_LOG_RETURN = "log return, % (a loss is negative)"
_DELTA_COVAR = "ΔCoVaR, log return, %"
_MATRIX_SIZE = 40


def level(source: Run | Tables) -> Figure:
    """Mean ΔCoVaR across institutions: its in-sample history, and the forecast."""
    past = 100 * mean_history(_table(source, "risk"))["delta_covar"]
    figure, (axes,) = new_figure("The level of systemic risk: mean ΔCoVaR across institutions")
    axes.axhline(0, color=GREY, linewidth=0.6)
    axes.plot(past, color=BLUE, linewidth=1, label="History, in sample")
    axes.axhline(past.median(), color=GREY, linewidth=1, linestyle="--", label="Its median")
    if (forecast := optional(source, "forecast")) is not None:
        point = forecast["date"].max(), 100 * forecast["delta_covar"].mean()
        axes.plot(*point, "o", color=ORANGE, label="Forecast", clip_on=False)
    finish_history(axes, past.index, optional(source, "crises"), _LOG_RETURN)
    return figure


def risk_history(source: Run | Tables) -> Figure:
    """Mean VaR, CoVaR and CoES across institutions over time, in sample, with crises shaded."""
    means = 100 * mean_history(_table(source, "risk"))
    figure, (axes,) = new_figure("Mean VaR, CoVaR and CoES across institutions, in sample")
    axes.plot(means["value_at_risk"], color=GREY, linewidth=1, label="Own VaR")
    axes.plot(means["covar"], color=BLUE, linewidth=1, label="CoVaR", zorder=3)
    axes.plot(means["coes"], color=ORANGE, linewidth=1, label="CoES")
    finish_history(axes, means.index, optional(source, "crises"), _LOG_RETURN)
    return figure


def dependence_history(source: Run | Tables) -> Figure:
    """Mean Kendall's tau and tail dependence over time, in sample, with crises shaded."""
    means = mean_history(_table(source, "risk"))
    figure, (axes,) = new_figure("Mean dependence between an institution and its system, in sample")
    axes.plot(means["kendall_tau"], color=BLUE, linewidth=1, label="Kendall's tau")
    axes.plot(means["lambda_lower"], color=ORANGE, linewidth=1, label="Lower tail dependence")
    axes.plot(means["lambda_upper"], ":", color=GREY, linewidth=1, label="Upper tail dependence")
    axes.set_ylim(min(0, means["kendall_tau"].min()), 1)
    finish_history(axes, means.index, optional(source, "crises"), "0 is none, 1 is complete")
    return figure


def ranking(source: Run | Tables, *, top: int = 30) -> Figure:
    """The first `top` ranks' comparable ΔCoVaRs, with their bootstrap intervals if there are any."""
    if top < 1:
        raise SettingsError(f"top must be at least 1, not {top}.")
    forecast = _table(source, "forecast")
    rows = forecast.sort_values("risk_rank").head(top).set_index("institution")
    column = ranked_by(forecast)
    measure = "comparable ΔCoVaR" if column == COMPARABLE else "ΔCoVaR"
    title = f"Forecast {measure} for the period ending {rows['date'].max():%Y-%m-%d}"
    title += f": the first {top} of {len(forecast)}" * (len(forecast) > top)
    figure, (axes,) = new_figure(title, height=1.3 + 0.22 * len(rows))
    places = np.arange(len(rows))
    axes.plot(100 * rows[column], places, "o", color=BLUE, markersize=5, zorder=3)
    if (intervals := optional(source, "uncertainty")) is not None:
        ends = 100 * intervals.set_index("institution").reindex(rows.index)[[f"{column}_lower", f"{column}_upper"]]
        label = f"{100 * intervals['level'].max():g}% bootstrap interval"
        axes.hlines(places, *ends.to_numpy().T, color=PALE, linewidth=4, label=label)
        axes.legend(frameon=False, fontsize=8.5, loc="lower left", bbox_to_anchor=(0, 1), borderpad=0)
    names = _table(source, "ranking").set_index("institution")["name"].dropna()
    axes.set_yticks(places, [_short(names.get(name, name)) for name in rows.index], color=INK, **LITERAL)
    axes.set(ylim=(len(rows) - 0.4, -0.6), xlabel=f"{_DELTA_COVAR} (more negative is more systemic)")
    axes.grid(axis="x", color=RULE, linewidth=0.6)
    return figure


def var_scatter(source: Run | Tables, *, historical: bool = False) -> Figure:
    """Own VaR against ΔCoVaR: the forecasts, or the in-sample time means if `historical`."""
    rows = _table(source, "ranking" if historical else "forecast").dropna(subset="delta_covar")
    basis = "historical average, in sample" if historical else "forecast"
    figure, (axes,) = new_figure(f"Own VaR against ΔCoVaR, {basis}", height=5)
    x, y = -100 * price_change(rows["value_at_risk"]), 100 * rows["delta_covar"]
    axes.plot(x, y, "o", color=BLUE, markersize=5)
    # A name goes only where no other point lies under it, in shares of the axes.
    across, up = ((values - values.min()) / (np.ptp(values) or 1) for values in (x, y))
    for row in rows.index:
        if ((across - across[row]).between(0, 0.07) & (up - up[row]).between(-0.02, 0.04)).sum() > 1:
            continue
        name = _short(rows.loc[row, "institution"])
        axes.annotate(name, (x[row], y[row]), (4, 3), textcoords="offset points", size=7, color=MUTED, **LITERAL)
    axes.set(xlabel="Own VaR: fall in price, %", ylabel=_DELTA_COVAR)
    return figure


def institution(source: Run | Tables, name: str) -> Figure:
    """One institution in sample: its returns and VaR, the system's and CoVaR, and their dependence."""
    risk, returns = _table(source, "risk"), optional(source, "returns")
    if (rows := risk[risk["institution"] == name].set_index("date")).empty:
        raise SettingsError(unknown("measured institution", name, risk["institution"].unique()))
    figure, (own, system, dependence) = new_figure(f"{_short(name)}, in sample", height=7.5, rows=3)
    if returns is not None:
        # Its empty periods too, so that no line is drawn across a gap.
        observed = returns[returns["institution"] == name].set_index("date")[["ret", "system_ret"]]
        rows = observed.loc[rows.index.min() : rows.index.max()].join(rows)
        hit = rows["ret"] <= rows["value_at_risk"]
        for axes, values, hits, labels in (
            (own, price_change(rows["ret"]), hit, ("Change in price", "At or below VaR")),
            (
                system,
                rows["system_ret"],
                hit & (rows["system_ret"] <= rows["covar"]),
                ("System's return", "Both at or below"),
            ),
        ):
            axes.vlines(rows.index, 0, 100 * values, color=PALE, linewidth=0.6, label=labels[0])
            axes.plot(100 * values[hits], "o", color=RED, markersize=2.5, label=labels[1], zorder=3)
    own.plot(100 * price_change(rows["value_at_risk"]), color=BLUE, linewidth=1, label="VaR")
    system.plot(100 * rows["covar"], color=BLUE, linewidth=1, label="CoVaR")
    dependence.plot(rows["kendall_tau"], color=BLUE, linewidth=1, label="Kendall's tau")
    dependence.plot(rows["lambda_lower"], color=ORANGE, linewidth=1, label="Lower tail dependence")
    dependence.set_ylim(min(0, rows["kendall_tau"].min()), 1)
    crises = optional(source, "crises")
    for axes, unit in ((own, "change in price, %"), (system, "log return, %"), (dependence, "dependence")):
        finish_history(axes, rows.index, crises, unit)
    return figure


def network(source: Run | Tables) -> Figure:
    """The forecast pairwise ΔCoVaR. It needs the setting `network.by`."""
    whole = -100 * price_change(network_matrix(_table(source, "network")))
    matrix = whole.iloc[:_MATRIX_SIZE, :_MATRIX_SIZE]
    title = "Forecast ΔCoVaR of each column, when the row is in distress"
    figure, (axes,) = new_figure(title + f": {len(matrix)} of {len(whole)}" * (len(whole) > len(matrix)), height=7)
    scale = PowerNorm(0.5, vmin=0, clip=True)
    mesh = axes.pcolormesh(matrix.to_numpy(), cmap="Blues", norm=scale, edgecolors="white", linewidth=0.3)
    middles, names = np.arange(len(matrix)) + 0.5, [_short(name) for name in matrix.index]
    axes.set_xticks(middles, names, rotation=90, **LITERAL)
    axes.set_yticks(middles, names, **LITERAL)
    axes.invert_yaxis()
    axes.grid(visible=False)
    figure.colorbar(mesh, ax=axes, label="further fall in price, 1 − exp(ΔCoVaR), %", shrink=0.6)
    return figure


def _table(source: Run | Tables, name: str) -> pd.DataFrame:
    if (frame := optional(source, name)) is None:
        raise StoreError(f"this figure needs the table {name}, which is absent or empty here.")
    return frame


def _short(name: str) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name)
    return name if len(name) <= 50 else f"{name[:49]}…"
