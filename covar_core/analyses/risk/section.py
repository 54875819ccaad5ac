"""The rankings, and the charts of risk over time."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.chart import Chart, Layer
from ...present.grid import (
    INSTITUTION,
    OWN_VAR,
    RANK,
    TAU,
    Field,
    Grid,
    count,
    delta_fields,
    fall,
    log_return,
    make_grid,
    rank,
    ratio,
    text,
)
from ...present.view import RunView, readable

TAILS = (log_return("covar", "CoVaR"), log_return("coes", "CoES"))
RELATIVE = ratio("relative_delta_covar", "Relative to median", "ratio")
_OWN_NOTE = (
    "Own VaR is the institution's VaR as a fall in price, so a loss is positive. It is fitted on the whole sample, and "
    "so differs a little from the watch list's."
)
_COMPARABLE_NOTE = (
    "Ranks follow the comparable ΔCoVaR, which uses the same system for every institution: the portfolio of all "
    "members. The papers' ΔCoVaR (“own system”) leaves the institution out of its system."
)


def interval_fields(view: RunView, rows: pd.DataFrame, column: str) -> list[Field]:
    """The bootstrap interval of `column` as a bar and as numbers, and the interval of the rank."""
    if "level" not in rows or rows["level"].isna().all():
        return []
    interval = f"{formats.level(rows['level'].max())} interval"
    return [
        Field(
            f"{column}_lower",
            "",
            "riskier →" if view.for_committee else "← more systemic",
            kind="bar",
            until=f"{column}_upper",
        ),
        log_return(f"{column}_lower", interval, until=f"{column}_upper"),
        rank("rank_lower", "Rank", interval, until="rank_upper"),
    ]


def tier_breaks(rows: pd.DataFrame) -> set[int]:
    tiers = rows["tier"].fillna(0).tolist() if "tier" in rows else []
    return {place for place in range(1, len(tiers)) if tiers[place] != tiers[place - 1]}


def forecast_grid(view: RunView) -> Grid:
    rows = view.latest
    rows = rows.assign(copula=rows["copula"].where(rows["status"] == "ok", rows["copula"] + " (fallback)"))
    ranked, *plain = delta_fields(view)
    intervals = interval_fields(view, rows, ranked.column)[
        len(plain) :
    ]  # With two ΔCoVaR columns, the bars do not fit.
    fields = [RANK, INSTITUTION, rank("tier", "Tier"), ranked, *intervals, *plain]
    if "family_lower" in rows and (rows["family_lower"] < rows["family_upper"]).any():
        fields.append(log_return("family_lower", "Across families", until="family_upper", detail=True))
    own = fall("own_var", "Own VaR", style=lambda row: "alarm" if row.get("in_distress") is True else "")
    notes = [_OWN_NOTE]
    if len(weak := distressed(view)):
        notes.append(f"In distress: {formats.listed(weak['institution'])}.")
    if view.is_comparable:
        notes.append(_COMPARABLE_NOTE)
    if "draws" in rows:
        failed = int(rows["failed_draws"].sum())
        notes.append(
            f"Intervals come from {rows['draws'].max():.0f} bootstrap draws of the selected models. They are widened "
            "on the riskier side, because a sample may lack extreme losses. The range across families shows how "
            "much the choice of copula matters. "
            "No institution in a tier is significantly different from the first in that tier."
            + (f" The intervals exclude {formats.counted(failed, 'failed refit')}." if failed else "")
        )
    return make_grid(
        view,
        "forecast",
        f"Ranking for {view.horizon}",
        rows,
        [*fields, *TAILS, own, TAU, text("copula", "Copula")],
        basis="forecast",
        unit=view.convention,
        notes=notes,
        breaks=tier_breaks(rows),
    )


def distressed(view: RunView) -> pd.DataFrame:
    """The rows of `view.latest` that are flagged `in_distress`, the largest own VaR first."""
    rows = view.latest
    flags = rows["in_distress"].fillna(False).astype(bool) if "in_distress" in rows else [False] * len(rows)
    return rows.loc[flags].sort_values("own_var", ascending=False)


def history_grid(view: RunView) -> Grid:
    fields = [
        RANK,
        INSTITUTION,
        RELATIVE,
        *delta_fields(view),
        log_return("delta_coes", "ΔCoES", detail=True),
        *TAILS,
        OWN_VAR,
        TAU,
        replace(ratio("lambda_lower", "Lower tail", "dependence"), detail=True),
        count("n", f"{view.period.title()}s"),
        text("copula", "Copula"),
        text("status", "Status", style=lambda row: "faint" if row["status"] == "ok" else ""),
    ]
    note = (
        f"Institutions cover different years, so each {view.ranked} is divided by that date's median across "
        "institutions. The rank follows the mean of this ratio. Own VaR is the mean VaR as a fall in price, so a "
        "loss is positive."
    )
    return make_grid(
        view,
        "history",
        "Historical average",
        view.history,
        fields,
        basis="in sample",
        unit=view.convention,
        notes=[note],
    )


def level_chart(view: RunView) -> Chart:
    past = 100 * view.means["delta_covar"]
    ends = past.index[[0, -1]]
    layers = [
        Layer(past, "History, in sample", width=1.5),
        Layer([past.median()] * 2, "Its median", "grey", x=ends, dashed=True),
    ]
    if (forecast := view.table("forecast")) is not None:
        date, now = forecast["date"].max(), forecast["delta_covar"].mean()
        layers += [
            Layer([100 * now] * 2, colour="orange", x=pd.DatetimeIndex([ends[0], date]), width=0.7),
            Layer([100 * now], f"Forecast, {formats.percent(now)}%", "orange", "dots", pd.DatetimeIndex([date]), 10),
        ]
    unit = f"Mean ΔCoVaR across institutions, one-{view.period} log return in %. More negative is riskier."
    chart = history_chart(view, "level-chart", "The level of systemic risk", layers, past.index, unit)
    return replace(chart, basis="", height=165, file="level")


def risk_chart(view: RunView) -> Chart:
    means = view.in_percent(view.means)
    layers = [
        Layer(means["value_at_risk"], "Own VaR", "grey"),
        Layer(means["coes"], "CoES", "orange"),
        Layer(means["covar"], "CoVaR"),
    ]
    title, unit = "Mean VaR, CoVaR and CoES across institutions", view.convention
    return replace(history_chart(view, "risk-chart", title, layers, means.index, unit), height=280, file="risk-history")


def dependence_chart(view: RunView) -> Chart:
    chart = tau_chart(
        view, "dependence-chart", "Mean dependence between an institution and its system", view.means, view.means.index
    )
    upper = Layer(view.means["lambda_upper"], "Upper tail dependence", "grey", dashed=True)
    unit = f"{chart.unit} A family without tail dependence counts as 0."
    return replace(chart, layers=[*chart.layers, upper], unit=unit, height=220, file="dependence-history")


def history_chart(view: RunView, id: str, title: str, layers: list[Layer], dates: pd.Index, unit: str) -> Chart:
    """A chart of in-sample log returns in percent, with the crises shaded."""
    return Chart(
        id, title, layers, dates, "in sample", unit, y_label=view.return_unit, include=(0,), crises=view.crises(dates)
    )


def tau_chart(view: RunView, id: str, title: str, series: Any, dates: pd.Index) -> Chart:
    layers = [
        Layer(series["kendall_tau"], "Kendall's tau"),
        Layer(series["lambda_lower"], "Lower tail dependence", "orange"),
    ]
    chart = history_chart(
        view, id, title, layers, dates, "Implied by the selected copula; 0 is none and 1 is complete."
    )
    return replace(chart, y_label="dependence", percent=False, include=(0, 1))


def scatter_chart(view: RunView, *, historical: bool) -> Chart | None:
    if (rows := view.table("ranking" if historical else "forecast")) is None:
        return None
    points = readable(rows).set_index("institution")[["own_var", "delta_covar"]].dropna() * [100, 100 * view.sign]
    # The points farthest from the crowd come first, and so are labelled first.
    apart = ((points - points.median()) / points.std()).pow(2).sum(axis=1)
    points = points.loc[apart.sort_values(ascending=False).index]
    return Chart(
        "scatter-past" if historical else "scatter-now",
        f"Own VaR against ΔCoVaR, {'historical average' if historical else f'for {view.horizon}'}",
        [Layer(points["delta_covar"], mark="dots", width=4 if len(points) > 100 else 7)],
        points["own_var"],
        "in sample" if historical else "forecast",
        view.levels,
        x_label="Own VaR: fall in price, %",
        y_label=f"ΔCoVaR: {view.return_unit}",
        institutions=list(points.index),
        height=340,
        file="var-scatter-historical" if historical else "var-scatter",
    )


def describe_ranking(view: RunView) -> Iterator[Block]:
    yield forecast_grid(view)


def describe_historical(view: RunView) -> Iterator[Block]:
    yield history_grid(view)


def describe_over_time(view: RunView) -> Iterator[Block]:
    yield Text(
        "These models were fitted on the whole sample, so they use information that was not available at the time."
    )
    yield from (risk_chart(view), dependence_chart(view))


def describe_own_risk(view: RunView) -> Iterator[Block]:
    yield Text(
        "Each point is an institution. Further right, its own VaR is larger. Further up, its distress goes with a "
        "larger loss for the system."
    )
    yield Arrangement("two", [scatter_chart(view, historical=False), scatter_chart(view, historical=True)])


SECTIONS = (
    # The terminal and Prefect show the forecast's ranking under the summary.
    Section(
        "ranking",
        "How do institutions rank by ΔCoVaR, and how certain are the ranks?",
        describe_ranking,
        place=18,
        names=(),
        artifact="",
        folded=True,
    ),
    Section(
        "historical",
        "Who has had the highest ΔCoVaR?",
        describe_historical,
        place=19,
        names=("ranking",),
        folded=True,
    ),
    Section(
        "over-time",
        "How does the past look in hindsight?",
        describe_over_time,
        place=40,
        names=(),
        artifact="chart",
        page="history",
        folded=True,
    ),
    Section(
        "own-risk",
        "Is the riskiest institution also the most systemic?",
        describe_own_risk,
        place=41,
        names=(),
        artifact="",
        folded=True,
    ),
)
