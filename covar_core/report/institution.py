"""One institution's charts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..analyses.risk.section import history_chart, tau_chart
from ..present.chart import Chart, Layer
from ..present.series import price_change
from ..present.view import RunView
from .diagnostics import LAGS
from .histories import HISTORIES

SERIES = (
    *("ret", "value_at_risk", "own_hits", "system_ret", "covar", "system_hits"),
    *("delta_covar", "kendall_tau", "lambda_lower"),
)
_KNOWN = ("drawdown", "value_at_risk_fall", "srisk", "distance_to_default", "share", "delta_covar_comparable")


def chart_series(view: RunView, own: Any) -> dict[str, np.ndarray]:
    """`SERIES`, from an institution's columns of `returns` and `risk`. Returns are in percent, with the view's sign."""
    series = {name: view.in_percent(price_change(own[name])) for name in ("ret", "value_at_risk")}
    series |= {name: view.in_percent(own[name]) for name in ("system_ret", "covar", "delta_covar")}
    in_distress = own["ret"] <= own["value_at_risk"]
    return series | {
        "own_hits": np.where(in_distress, series["ret"], np.nan),
        "system_hits": np.where(in_distress & (own["system_ret"] <= own["covar"]), series["system_ret"], np.nan),
        **{name: own[name] for name in ("kendall_tau", "lambda_lower")},
    }


def history_charts(view: RunView, series: Mapping[str, Any], dates: pd.Index) -> list[Chart]:
    """Four charts: the institution's VaR, the system's CoVaR, the ΔCoVaR, and the dependence between the two."""
    has_returns = view.table("returns") is not None

    def against(returns: str, limit: str, violations: str, label: str, measure: str) -> list[Layer]:
        line = Layer(series[limit], measure)
        marked = Layer(series[violations], f"{measure} violations", "red", "dots", counted=True)
        return [Layer(series[returns], label, "pale", "bars"), line, marked] if has_returns else [line]

    if view.for_committee:
        titles, way = (
            ("The institution's falls in price against its VaR", "The system's losses against CoVaR"),
            "positive",
        )
        own_label, system_label = "Fall in price", "System's loss"
    else:
        titles, way = ("The institution's returns against its VaR", "The system's returns against CoVaR"), "negative"
        own_label, system_label = "Change in price", "System's return"
    own = history_chart(
        view,
        "own-chart",
        titles[0] if has_returns else "The institution's VaR",
        against("ret", "value_at_risk", "own_hits", own_label, "VaR"),
        dates,
        f"{view.levels} {own_label} in %; a loss is {way}.",
    )
    violation = " In a CoVaR violation, the institution's loss reaches its VaR and the system's loss reaches CoVaR."
    system = history_chart(
        view,
        "system-chart",
        titles[1] if has_returns else "The system's CoVaR",
        against("system_ret", "covar", "system_hits", system_label, "CoVaR"),
        dates,
        view.convention + (violation if has_returns else ""),
    )
    mean = Layer(
        view.in_percent(view.means["delta_covar"].reindex(dates)), "Mean of all institutions", "grey", width=0.8
    )
    return [
        replace(own, y_label=f"{own_label.lower()}, %"),
        system,
        history_chart(
            view,
            "delta-chart",
            "The institution's ΔCoVaR",
            [mean, Layer(series["delta_covar"], "ΔCoVaR")],
            dates,
            view.convention,
        ),
        tau_chart(view, "pair-chart", "Dependence between the institution and its system", series, dates),
    ]


def known_charts(view: RunView, histories: Mapping[str, pd.DataFrame], dates: pd.Index) -> list[Chart]:
    """For the report: the institution's point-in-time measures, each beside the median of all institutions."""
    charts = []
    for name in (name for name in _KNOWN if name in histories):
        median = Layer(histories[name].median(axis=1).reindex(dates), "Median of all institutions", "grey", width=0.8)
        layers = [median, Layer(f"history_{name}", HISTORIES[name].head)]
        charts.append(replace(HISTORIES[name].chart(view, f"known-{name}", layers, dates), x="days", height=200))
    return charts


def diagnostic_charts() -> list[Chart]:
    """For the report: QQ plots and autocorrelations, whose series `profiles` supplies."""
    quantiles = [
        Chart(
            f"qq-{role}",
            f"QQ plot, {whose} margin",
            [Layer(f"{role}_quantiles", colour="grey"), Layer(f"{role}_residuals", mark="dots")],
            f"{role}_quantiles",
            "in sample",
            "Standardised residuals. A good fit follows the line.",
            "Fitted distribution",
            "Residuals",
        )
        for role, whose in (("institution", "institution's"), ("system", "system's"))
    ]
    lags = np.arange(1, LAGS + 1)
    layers = [
        *(Layer(side, colour="grey", x=[0.6, LAGS + 0.4], dashed=True) for side in ("band_above", "band_below")),
        Layer("autocorrelation", "Residuals", mark="bars", width=11),
        Layer("autocorrelation_squared", "Squared residuals", "orange", "bars", width=4),
    ]
    unit = "The dashed lines are the 95% band under no autocorrelation."
    return [
        *quantiles,
        Chart(
            "autocorrelation",
            "Autocorrelation of the institution's residuals",
            layers,
            lags,
            "in sample",
            unit,
            "Lag, in periods",
        ),
    ]
