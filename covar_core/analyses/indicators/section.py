"""The present against past crises, each indicator's history, and the spillovers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import NamedTuple

import pandas as pd

from ...indicators.connectedness import directions
from ...indicators.indicator import Indicator
from ...plugins import all_of
from ...present import formats
from ...present.blocks import Arrangement, Block, Section, Text
from ...present.chart import Chart, Layer, Matrix
from ...present.grid import INSTITUTION, Field, Grid, make_grid, prose, text
from ...present.view import RunView
from .tables import BETWEEN


class MeasureLabel(NamedTuple):
    head: str
    unit: str = ""
    show: Callable[[float], str] = formats.decimal
    meaning: str = ""


_OF_MEANS = "Connectedness between the {}' mean volatilities."
#: The measures of the whole system, in the order in which they are shown.
MEASURES = {
    "value_at_risk_fall": MeasureLabel("System VaR"),
    "expected_shortfall_fall": MeasureLabel("Expected shortfall", "fall, %", formats.share),
    "joint_distress_2": MeasureLabel("Two in distress"),
    "joint_distress_quarter": MeasureLabel("A quarter in distress", "probability, %", formats.share),
    "joint_distress_half": MeasureLabel("Half in distress"),
    "delta_covar": MeasureLabel("Mean ΔCoVaR", "%", formats.percent),
    "delta_covar_cap": MeasureLabel("Total ΔCoVaR × cap"),
    "srisk": MeasureLabel("Total SRISK", "money", formats.significant),
    "market_leverage": MeasureLabel("Market leverage", "times", formats.tenths),
    "stress_index": MeasureLabel(
        "Stress index", meaning="From 0 to 1. It is high when its inputs are all high relative to their own history."
    ),
    "connectedness": MeasureLabel(
        "Connectedness",
        "%",
        formats.tenths,
        "The share of an institution's volatility shocks that comes from the others, in %.",
    ),
    "connectedness_between_countries": MeasureLabel(
        "Connectedness of countries", meaning=_OF_MEANS.format("countries")
    ),
    "connectedness_between_groups": MeasureLabel("Connectedness of groups", meaning=_OF_MEANS.format("groups")),
    "absorption_ratio": MeasureLabel(
        "Absorption ratio",
        meaning="The share of total variance that the largest fifth of the principal components explains.",
    ),
    "turbulence": MeasureLabel(
        "Turbulence",
        "",
        formats.tenths,
        "How unusual the period's returns were, taken together. 1 is the expected value.",
    ),
    "mean_distance_to_default": MeasureLabel(
        "Mean distance to default", "lower is weaker", formats.tenths, "Weighted by debt plus equity. Lower is weaker."
    ),
    "portfolio_distance_to_default": MeasureLabel(
        "Portfolio distance to default", meaning="The distance to default of all members taken as one firm."
    ),
    "distance_to_default_gap": MeasureLabel(
        "Gap between the distances",
        meaning="Portfolio minus mean distance to default. It narrows when the members move together.",
    ),
    "system_volatility": MeasureLabel(
        "System volatility", meaning="Exponentially weighted and annualised, as a decimal."
    ),
    "system_drawdown": MeasureLabel("System drawdown", meaning="The fall from the last year's high, as a decimal."),
}
_CHARTED = ("stress_index", "turbulence", "mean_distance_to_default")
_CONNECTED = ("connectedness", "absorption_ratio")
_MOST_IN_MATRIX = 30
_PARTIAL = (
    "† Incomplete: the figure excludes members with no SRISK on that date, or the crisis is not over, or it began "
    "before the measure's first value."
)


def measure_label(view: RunView, name: str) -> MeasureLabel:
    """How a measure is labelled.

    A registered indicator may have the name of a built-in one, and need not be installed where the run is read.
    """
    if f"indicator {name}" in view.manifest.get("plugins", {}) or name not in MEASURES:
        record = all_of(Indicator).get(name)
        return MeasureLabel(name, meaning=record.meaning if record else "")
    return MEASURES[name]


def _peaks_grid(view: RunView) -> Grid | None:
    if (table := view.table("crisis_peaks")) is None:
        return None
    names = [name for name in MEASURES if name in set(table["measure"])]
    episodes = table.assign(whole=table["episode"] == "*").sort_values(["whole", "date"]).groupby("episode", sort=False)

    def cells(own: pd.DataFrame, column: str, partial: str) -> dict[str, str]:
        known = own.dropna(subset=column)[["measure", column, partial]].itertuples(index=False)
        signs = {"delta_covar": view.sign}
        return {
            name: f"{'†' if marked else ''}{MEASURES[name].show(signs.get(name, 1) * value)}"
            for name, value, marked in known
        }

    rows = [{"episode": "Now"} | cells(table, "now", "now_partial")]
    for episode, own in episodes:
        rows.append({"episode": "The whole history" if episode == "*" else episode} | cells(own, "peak", "partial"))
    fields = [
        Field(name, about.head, view.money_unit if about.unit == "money" else about.unit)
        for name, about in ((name, MEASURES[name]) for name in names)
    ]
    return make_grid(
        view,
        "crisis-peaks",
        "The latest values and the worst values of each crisis",
        pd.DataFrame(rows),
        [text("episode", "When"), *fields],
        basis="out of sample",
        sortable=False,
        breaks={1},
        unit="Every value uses only what was known at the time, so mean ΔCoVaR differs from that in the ranking. "
        + ("Mean ΔCoVaR is weighted by market cap. " if view.settings["system"]["kind"] == "cap" else "")
        + "Membership and the value of money change over the years.",
        notes=[_PARTIAL] if (table["partial"] | table["now_partial"]).any() else [],
    )


def _latest_grid(view: RunView, system: dict[str, pd.DataFrame]) -> Grid:
    rows = []
    for name, own in system.items():
        about, last = measure_label(view, name), own.dropna(subset="value").iloc[-1]
        how = f" From {last['members']:,} series. Method: {last['method']}." if pd.notna(last.get("method")) else ""
        history = own["value"].agg(["median", "min", "max"])
        rows.append({**last, **history, "indicator": about.head, "meaning": about.meaning + how or None})
    numbers = {"value": "Latest", "null_value": "If unrelated", "median": "Median", "min": "Lowest", "max": "Highest"}
    fields = [
        text("indicator", "Indicator"),
        text("date", "Date", show=formats.iso_date),
        *(Field(column, head, show=formats.significant) for column, head in numbers.items()),
        prose("meaning", "Meaning"),
    ]
    unit = (
        "Each value uses only what was known at its date. “If unrelated” is the value that unrelated series would give."
    )
    return make_grid(
        view, "latest-indicators", "The latest indicators and their history", pd.DataFrame(rows), fields, unit=unit
    )


def _is_built_in(view: RunView, name: str) -> bool:
    return measure_label(view, name) is MEASURES.get(name)


def system_indicators(view: RunView) -> dict[str, pd.DataFrame]:
    """The rows of each indicator of the whole system, the built-in indicators first."""
    if (table := view.table("indicators")) is None:
        return {}
    system = dict(iter(table[table["scope"] == "*"].groupby("indicator")))
    return {name: system[name] for name in (*MEASURES, *system) if name in system}


def indicator_chart(view: RunView, system: dict[str, pd.DataFrame], name: str) -> Chart:
    about, rows = measure_label(view, name), system[name]
    layers = [Layer(rows["value"], about.head)]
    if "null_value" in rows and rows["null_value"].notna().any():
        layers.append(Layer(rows["null_value"], "If unrelated", "grey"))
    if name == "mean_distance_to_default" and (firm := system.get("portfolio_distance_to_default")) is not None:
        layers.append(Layer(firm["value"], "All as one firm", "orange", x=firm["date"]))
    inverted = view.for_committee and _is_built_in(view, name) and name.endswith("distance_to_default")
    return Chart(
        f"indicator-{name}",
        about.head,
        layers,
        rows["date"],
        unit=about.meaning + (" The axis is inverted, so up is riskier." if inverted else ""),
        percent=False,
        crises=view.crises(rows["date"]),
        dated="Known on",
        inverted=inverted,
    )


def _flows(view: RunView, by: str, shares: pd.DataFrame) -> Grid:
    """Spillovers to and from each member, from `spillover_matrix`, which `--without-data` keeps."""
    given, received = directions(shares.to_numpy())
    rows = pd.DataFrame({"to_others": given, "from_others": received}, shares.index)
    rows = rows.assign(net=rows["to_others"] - rows["from_others"]).sort_values("net", ascending=False)
    heads = {"to_others": "To others", "from_others": "From others", "net": "Net"}
    return make_grid(
        view,
        f"spillovers-{by}",
        f"Spillovers of volatility by {by}",
        rows.rename_axis(by).reset_index(),
        [INSTITUTION if by == "institution" else text(by, by.title())]
        + [Field(column, head, "%", formats.tenths) for column, head in heads.items()],
        unit=f"The mean spillover is {formats.tenths(rows['from_others'].mean())}%{_unrelated(view, by)}. Spillovers "
        "show what moved together or moved first, not what causes what.",
    )


def _unrelated(view: RunView, by: str) -> str:
    table = view.table("spillovers" if by == "institution" else "indicators")
    if table is not None and by != "institution":
        table = table[table["indicator"] == BETWEEN[by]]
    if table is None or table.empty or pd.isna(value := table["null_value"].iloc[-1]):
        return ""
    return f", where unrelated series would give {formats.tenths(value)}%"


def spillover_tables(view: RunView) -> dict[str, pd.DataFrame]:
    """The spillover matrices by institution, country and group, with a row for each receiver."""
    if (table := view.table("spillover_matrix")) is None:
        return {}
    return {
        str(by): rows.pivot(index="name", columns="source", values="share")
        for by, rows in table.groupby("by", sort=False)
    }


def spillover_matrix(by: str, shares: pd.DataFrame) -> Matrix:
    unit = "The share of each row's volatility shocks that comes from each column, in %. Each row adds up to 100."
    return Matrix(
        f"spillover-matrix-{by}", f"Spillovers to each {by} in a row from each in a column, %", shares, unit=unit
    )


def describe_crises(view: RunView) -> Iterator[Block | None]:
    yield _peaks_grid(view)


def describe_indicators(view: RunView) -> Iterator[Block | None]:
    if system := system_indicators(view):
        yield _latest_grid(view, system)
        charted = [name for name in system if name in _CHARTED or not _is_built_in(view, name)]
        yield Arrangement("two", [indicator_chart(view, system, name) for name in charted])


def describe_spillovers(view: RunView) -> Iterator[Block | None]:
    tables = spillover_tables(view)
    if (shares := tables.get("institution")) is not None:
        given, received = (pd.Series(flow, shares.index) for flow in directions(shares.to_numpy()))
        yield Text(
            f"{view.names[given.idxmax()]} transmits the most.",
            f"{formats.tenths(received.mean())}% of an institution's volatility shocks come from the "
            f"others{_unrelated(view, 'institution')}.",
        )
    system = system_indicators(view)
    names = [name for name in _CONNECTED if name in system and _is_built_in(view, name)]
    yield Arrangement("two", [indicator_chart(view, system, name) for name in names])
    yield Arrangement("two", [_flows(view, by, shares) for by, shares in tables.items()])
    matrices = [spillover_matrix(by, shares) for by, shares in tables.items() if len(shares) <= _MOST_IN_MATRIX]
    yield Arrangement("folded", matrices, "Who receives from whom")


SECTIONS = (
    Section(
        "crises",
        "How does the present compare with past crises?",
        describe_crises,
        place=13,
        names=("indicators",),
        artifact="indicators",
        page="history",
    ),
    Section(
        "indicators",
        "What do the other indicators say?",
        describe_indicators,
        place=18,
        page="history",
        folded=True,
    ),
    Section("spillovers", "How connected is the system?", describe_spillovers, place=62, page="connectedness"),
)
