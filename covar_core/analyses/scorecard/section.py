"""Which measures predicted later losses: a sentence and a table for each question."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.chart import DotPlot, Estimate
from ...present.grid import Field, Grid, count, make_grid, ratio, text
from ...present.style import Colour
from ...present.view import RunView
from ..indicators.section import measure_label
from .tables import LEVEL

_NAMES = {
    "weakness": "The watch list",
    "drawdown": "Drawdown",
    "value_at_risk_fall": "Own VaR",
    "mes_fall": "Fall in the system's tail",
    "share": "Share of the shortfall",
    "beta": "Beta",
    "lrmes": "LRMES",
    "srisk": "SRISK",
    "distance_to_default": "Distance to default",
    "delta_covar": "ΔCoVaR",
    "delta_covar_comparable": "Comparable ΔCoVaR",
    "delta_covar_cap": "ΔCoVaR × cap",
    "delta_covar_quantile_regression": "ΔCoVaR by quantile regression",
    "delta_covar_dcc_normal": "ΔCoVaR by DCC normal",
    "delta_covar_dcc_student": "ΔCoVaR by DCC Student",
    "to_others": "Spillovers to others",
    "from_others": "Spillovers from others",
    "net": "Net spillovers",
}
_RIVALS = {
    "own_volatility": "Own volatility",
    "size": "Size",
    "market_leverage": "Market leverage",
    "last_year_fall": "Last year's fall",
    "no_information": "A constant forecast",
}
_EXPOSURE = (
    "This score tests whether a measure predicts an institution's own fall. ΔCoVaR, the share of the shortfall and "
    "spillovers to others are not designed for that, so a low score only means that they do not show who is weak."
)


def name_of(view: RunView, question: str, measure: str) -> str:
    if measure in _RIVALS:
        return _RIVALS[measure]
    return measure_label(view, measure).head if question == "next_quarter" else _NAMES.get(measure, measure)


def _within(name: str) -> str:
    """A name as it is written inside a sentence."""
    return name[0].lower() + name[1:] if name[1:2] in " abcdefghijklmnopqrstuvwxyz" else name


def _rows(view: RunView, question: str) -> pd.DataFrame:
    rows = view.tables["scorecard"].query("question == @question")
    return rows.assign(name=[name_of(view, question, measure) for measure in rows["measure"]])


def _doubt(row: pd.Series) -> str:
    return "the difference is significant" if row["p_value"] < 1 - LEVEL else "the difference is not significant"


def ranking_sentence(view: RunView, question: str) -> str:
    """Compare the best measure with the best naive benchmark, on the periods that both cover.

    Only measures that cover more than half as many episodes as the longest are considered.
    """
    rows = _rows(view, question).query("episode == '*'")
    if (compared := rows.dropna(subset="gain")).empty:
        best = rows.loc[rows["score"].idxmax()]
        return (
            f"{best['name']} had the highest rank correlation, {formats.decimal(best['score'])}, with nothing to "
            "compare it to."
        )
    best = compared.loc[compared.loc[compared["n"] > compared["n"].max() / 2, "score"].idxmax()]
    name, rival, margin = _within(best["name"]), _within(_RIVALS[best["rival"]]), formats.decimal(abs(best["gain"]))
    crises = "one crisis" if best["n"] == 1 else f"{best['n']} crises"
    where = f"Over {crises}" if question == "crisis" else f"In the system's {best['n']} worst {view.period}s"
    score = formats.decimal(best["score"])
    if margin == "0.00":
        return (
            f"{where}, the best ranking, {name}, had a rank correlation of {score}, no better than {rival}, which "
            "needs no model."
        )
    if (compared["gain"] < 0).all():
        return (
            f"{where}, {rival}, which needs no model, beat every other ranking. The best of them, {name}, had a rank "
            f"correlation of {score}, which is {margin} less; {_doubt(best)}."
        )
    return (
        f"{where}, the best ranking, {name}, had a rank correlation of {score}, which is {margin} "
        f"{'more' if best['gain'] > 0 else 'less'} than {rival}, the best naive benchmark; {_doubt(best)}."
    )


def quarter_sentence(view: RunView) -> str:
    rows = _rows(view, "next_quarter").sort_values("score", ascending=False)
    useful, rivals = (rows[(rows["is_rival"] == is_rival) & (rows["score"] > 0)] for is_rival in (False, True))
    sure = useful[useful["p_value"] < 1 - LEVEL]
    words = f"{len(sure) or 'None'} of the measures improved significantly on the system's volatility alone"
    if len(useful):
        best = (sure if len(sure) else useful).iloc[0]
        words += f". The best, {_within(best['name'])}, cut the quantile loss by {formats.share(best['score'])}%"
    if len(rivals):
        rival = rivals.iloc[0]
        words += f". {rival['name']}, which needs no model, cut the quantile loss by {formats.share(rival['score'])}%"
    return f"{words}."


def _grid(view: RunView, question: str, title: str, unit: str, scored: str) -> Grid:
    rows, is_ranking = _rows(view, question).query("episode == '*'"), question != "next_quarter"
    show, interval = formats.decimal if is_ranking else formats.share, f"{formats.level(LEVEL)} interval"
    fields = [
        text("name", "Measure", style=lambda row: "strong" if row["is_rival"] else ""),
        Field("score", "Score", "" if is_ranking else "%", show),
        Field("lower", "Score", interval, show, until="upper"),
    ]
    if is_ranking and len(rivals := rows["rival"].dropna()):
        against = f"Gain over {_within(_RIVALS[rivals.iloc[0]])}"
        fields += [
            ratio("gain", against),
            Field("gain_lower", against, interval, show, until="gain_upper", detail=True),
        ]
    fields += [Field("p_value", "p-value", "Holm-adjusted", formats.p_value, lowest_first=True), count("n", scored)]
    fields.append(text("since", "Since", show=lambda date: str(date.year), detail=True))
    rows = rows.assign(name=rows["name"].mask(rows["is_rival"], rows["name"] + " (naive)"))
    notes = [_EXPOSURE] if is_ranking else []
    id = f"scorecard-{question.replace('_', '-')}"
    return make_grid(view, id, title, rows, fields, basis="out of sample", unit=unit, notes=notes)


def scores_plot(view: RunView) -> DotPlot:
    rows = _rows(view, "worst_weeks").query("episode == '*'").sort_values("score", ascending=False)
    kinds: dict[Colour, tuple[str, bool]] = {"blue": ("Risk measures", False), "grey": ("Naive benchmarks", True)}
    estimates = []
    for colour, (label, is_rival) in kinds.items():
        own = rows.where(rows["is_rival"] == is_rival)
        estimates.append(Estimate(own["score"], own["lower"], own["upper"], label, colour))
    return DotPlot(
        "scorecard-plot",
        f"How well each measure ranked the falls of the worst {view.period}s",
        list(rows["name"]),
        estimates,
        "Rank correlation",
        "out of sample",
        f"With {formats.level(LEVEL)} intervals. 1 is the same order, and 0 is unrelated.",
        file="scorecard",
    )


def _crises_grid(view: RunView) -> Grid:
    rows = _rows(view, "crisis").sort_values("since", kind="stable")
    scores = rows.pivot(index="name", columns="episode", values="score").sort_values("*", ascending=False)
    episodes = [episode for episode in rows["episode"].unique() if episode != "*"]
    frame = scores[episodes].set_axis([f"crisis {place}" for place in range(len(episodes))], axis=1).reset_index()
    fields = [text("name", "Measure"), *(ratio(f"crisis {place}", name) for place, name in enumerate(episodes))]
    unit = "With twenty institutions, the score for one crisis has a standard error of about 0.25."
    return make_grid(view, "scorecard-crises", "Each crisis by itself", frame, fields, basis="out of sample", unit=unit)


def describe(view: RunView) -> Iterator[Block]:
    if (table := view.table("scorecard")) is None:
        return
    asked, periods = set(table["question"]), f"{view.period.title()}s"
    correlation = (
        "The mean rank correlation between each measure and the falls in price {}. 1 is the same order, and 0 is "
        "unrelated."
    )
    if "worst_weeks" in asked:
        yield Text(ranking_sentence(view, "worst_weeks"), f"Who falls most in a bad {view.period}?")
        unit = correlation.format(
            f"in the system's worst 5% of {view.period}s, using the measure from the {view.period} before"
        )
        grid = _grid(view, "worst_weeks", f"The worst {view.period}s", unit, periods)
        yield Arrangement("folded", [scores_plot(view), grid], f"Every measure's score in the worst {view.period}s")
    if "crisis" in asked:
        yield Text(ranking_sentence(view, "crisis"), "Who falls most in a crisis?")
        unit = correlation.format("from a quarter before a crisis to its end")
        grids = [_grid(view, "crisis", "The crises", unit, "Crises"), _crises_grid(view)]
        yield Arrangement("folded", grids, "Every measure's score in the crises")
    if "next_quarter" in asked:
        yield Text(quarter_sentence(view), "How far may the system fall in the next quarter?")
        unit = (
            "The reduction in quantile (tick) loss from adding each measure to the system's volatility, when "
            "forecasting the 20% quantile of the system's return over the next quarter. Measures that begin in "
            "different years are scored on different events."
        )
        grid = _grid(view, "next_quarter", "The next quarter", unit, periods)
        yield Arrangement("folded", [grid], "Every measure's score for the next quarter")


SECTIONS = (Section("scorecard", "Which measure saw it coming?", describe, place=69, page="evidence"),)
