"""The system's risk, who carries it, and joint distress."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import pandas as pd

from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.chart import Chart, Layer
from ...present.grid import INSTITUTION, Field, Grid, count, fall, make_grid, money, rank, text
from ...present.style import COLOURS
from ...present.view import RunView

EVENTS = {"2": "At least two", "quarter": "At least a quarter", "half": "At least half"}
_CAUSES = {"due_to_weight": "Weight", "due_to_volatility": "Own volatility", "due_to_dependence": "Dependence"}
_WEIGHT = Field("weight", "Weight", "%", formats.share)
_SHARE = Field("share", "Share of the shortfall", "%", formats.share, style=lambda row: "strong")
_MES = fall("mes_fall", "Fall in the tail")


def next_rows(view: RunView, table: str) -> pd.DataFrame | None:
    """A table's rows for the period after the data."""
    if view.table("joint_margins") is None or (rows := view.table(table)) is None:
        return None
    return rows[rows["date"] == view.tables["system_risk"]["date"].max()]


def with_columns_of(view: RunView, rows: pd.DataFrame, table: str) -> pd.DataFrame:
    if (other := view.table(table)) is None:
        return rows
    return rows.join(other.set_index("institution")[other.columns.difference(rows.columns)], on="institution")


def summary_sentence(view: RunView) -> str:
    if (rows := next_rows(view, "contributions")) is None:
        return ""
    first = rows.sort_values("contribution_rank").iloc[0]
    share = f", {100 * first['share']:.0f}%" if "share" in first else ""
    shortfall = formats.share(view.tables["system_risk"]["expected_shortfall_fall"].iloc[-1])
    return (
        f"The system's {view.beta} expected shortfall is a fall of {shortfall}%, of which "
        f"{view.names[first['institution']]} carries the largest share{share}."
    )


def coverage_sentence(view: RunView) -> str:
    last = view.tables["system_risk"].iloc[-1]
    weighted = "weighted by their market caps" if last["weighting"] == "cap" else "equally weighted"
    part = (
        f" They make up {last['coverage']:.1%} of the weight of all active institutions."
        if last["coverage"] < 1
        else ""
    )
    return f"The system consists of {last['members']:,} institutions, {weighted}.{part}"


def _contributions_grid(view: RunView) -> Grid | None:
    if (rows := next_rows(view, "contributions")) is None:
        return None
    fields = [
        rank("contribution_rank", kind="rank"),
        INSTITUTION,
        _SHARE,
        Field("share_lower", "Share", "%, 90% interval", formats.share, until="share_upper"),
        rank("rank_lower", "Rank", "90% interval", until="rank_upper"),
        _WEIGHT,
        _MES,
        Field(
            "mes_fall_lower", "Fall in the tail", "%, 90% interval", formats.share, until="mes_fall_upper", detail=True
        ),
        money(view, "expected_loss", "Loss in the tail"),
    ]
    return make_grid(
        view,
        "contributions",
        f"Contributions to the system's expected shortfall for {view.horizon}",
        with_columns_of(view, rows, "contribution_intervals"),
        fields,
        basis="forecast",
        unit=f"The tail is the system's worst {view.beta} of {view.period}s. A fall in price is positive.",
        notes=[
            "The fall in the tail (MES) shows who loses most. A share is proportional to the weight times that fall, "
            "so size dominates it, and a bank that has already lost its value has a small share."
        ],
    )


def _groups_grid(view: RunView) -> Grid | None:
    if (rows := next_rows(view, "group_contributions")) is None:
        return None
    fields = [
        text("name", "Country or group"),
        text("by", "By"),
        count("size", "Members"),
        _SHARE,
        _WEIGHT,
        _MES,
        money(view, "expected_loss", "Loss in the tail"),
    ]
    rows = rows.sort_values(["by", "share"], ascending=[True, False])
    return make_grid(view, "group-contributions", "Contributions by country and group", rows, fields, basis="forecast")


def _moves_grid(view: RunView) -> Grid | None:
    if (rows := view.table("contribution_moves")) is None:
        return None
    fields = [
        INSTITUTION,
        Field("share", "Share", "%", formats.percent),
        Field("change", "Change", "points", formats.signed_percent, style=lambda row: "strong"),
        *(Field(column, head, "points", formats.signed_percent) for column, head in _CAUSES.items()),
    ]
    return make_grid(
        view,
        "contribution-moves",
        f"Change in the shares since the {view.period} before",
        rows.sort_values("change", key=abs, ascending=False, kind="stable"),
        fields,
        basis="forecast",
        unit="The three parts add up to the change. Shares are relative, so a share also rises when the other "
        "institutions become less risky.",
    )


def _levels_grid(view: RunView, system: pd.DataFrame, distress: pd.DataFrame) -> Grid | None:
    if view.table("joint_margins") is None:
        return None
    histories = {
        f"The system's {view.beta} VaR, fall in price": system["value_at_risk_fall"],
        "The system's expected shortfall, fall in price": system["expected_shortfall_fall"],
        **{f"{words} of the members in distress, probability": distress[event] for event, words in EVENTS.items()},
    }
    rows = pd.DataFrame(
        {
            "measure": name,
            "now": own.iloc[-1],
            "before": own.shift().iloc[-1],
            "median": own.median(),
            "peak": own.max(),
        }
        for name, own in histories.items()
    )
    heads = {"now": "Forecast", "before": f"A {view.period} earlier", "median": "Median", "peak": "Highest"}
    return make_grid(
        view,
        "system-risk",
        f"The whole system in {view.horizon}",
        rows,
        [text("measure", "Measure"), *(Field(column, head, "%", formats.share) for column, head in heads.items())],
        basis="forecast",
        sortable=False,
        unit=f"Compared with the out-of-sample forecasts since {system['date'].iloc[0].year}.",
    )


def _history(view: RunView, id: str, title: str, layers: list[Layer], y_label: str, file: str = "") -> Chart:
    dates, unit = view.tables["system_risk"]["date"], f"{y_label.capitalize()}. Higher is riskier."
    chart = Chart(id, title, layers, dates, "out of sample", unit, y_label=y_label, include=(0,), file=file)
    return replace(chart, crises=view.crises(dates), dated=f"Forecast for the {view.period} ending")


def shortfall_chart(view: RunView) -> Chart:
    system = view.tables["system_risk"]
    layers = [
        Layer(100 * system["expected_shortfall_fall"], "Expected shortfall"),
        Layer(100 * system["value_at_risk_fall"], "VaR", "orange"),
    ]
    if "observed_fall" in system and len(hits := system[system["observed_fall"] >= system["value_at_risk_fall"]]):
        layers.append(Layer(100 * hits["observed_fall"], "Falls beyond VaR", "red", "dots", hits["date"], counted=True))
    return _history(view, "system-shortfall", "The system's VaR and expected shortfall", layers, "fall in price, %")


def distress_chart(view: RunView) -> Chart:
    chances = 100 * _chances(view)
    layers = [Layer(chances[event], EVENTS[event], colour) for event, colour in zip(EVENTS, COLOURS, strict=False)]
    title = "The probability of joint distress"
    return _history(view, "distress-chart", title, layers, "probability, %", "joint-distress")


def _chances(view: RunView) -> pd.DataFrame:
    return view.tables["joint_distress"].pivot(index="date", columns="at_least", values="probability")


def describe_system(view: RunView) -> Iterator[Block | None]:
    if (system := view.table("system_risk")) is None:
        return
    yield Text(
        f"{coverage_sentence(view)} Distress means a fall in price of {formats.level(system['fall'].iloc[-1])} or "
        f"more in one {view.period}, not default. On the data used to develop it, the model predicted too few weeks "
        "in which nearly all members crash at once.",
        label=summary_sentence(view) or f"The joint model has no forecast for {view.horizon}: see the findings.",
    )
    yield from (shortfall_chart(view), distress_chart(view))
    yield Arrangement("folded", [_levels_grid(view, system, _chances(view))], "Table of the latest forecasts")


def describe_shares(view: RunView) -> Iterator[Block | None]:
    yield from (_contributions_grid(view), _groups_grid(view))
    yield Arrangement("folded", [_moves_grid(view)], "Why the shares have changed")


SECTIONS = (
    Section(
        "system",
        "How high has the system's risk been?",
        describe_system,
        place=10,
        names=("contributions",),
        artifact="contributions",
        page="history",
    ),
    Section(
        "shares",
        "Who carries the system's risk?",
        describe_shares,
        place=15,
        names=("contributions",),
        artifact="contributions",
        folded=True,
    ),
)
